import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests import tiny
from tfsep import Separator, TfsepError, model_files, models
from tfsep.export.preset import write_preset
from tfsep.inference import runtimes


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Three sources, and a hop that does not divide the FFT."""
    folder = tmp_path_factory.mktemp("preset")
    network = tiny.network(**tiny.BUNDLED, hop=48, sources=("vocals", "bass", "other"))
    models.save(network, folder / "run")
    write_preset(folder / "run", folder)
    return folder


@pytest.fixture(scope="module")
def forms(folder):
    keras = runtimes.keras_runtime(models.load(folder))
    return keras, runtimes.open_runtime(folder / model_files.ONNX)


@given(st.integers(1, 2), st.integers(1, 3000))
def test_masks_with_numpys_stft_give_what_the_network_gives(forms, batch, samples):
    expected, found = (form.run(tiny.noise(batch, samples, 2)) for form in forms)
    assert forms[0].contract == forms[1].contract
    assert found.keys() == expected.keys() == {"vocals", "bass", "other", "activity"}
    for name in expected:
        np.testing.assert_allclose(found[name], expected[name], atol=1e-5)


def test_the_weights_are_rounded_to_half_precision(folder):
    pairs = zip(
        *(models.load(each).get_weights() for each in (folder, folder / "run")), strict=True
    )
    for stored, trained in pairs:
        np.testing.assert_array_equal(stored, trained.astype(np.float16))


@pytest.mark.filterwarnings("error")
def test_input_that_overflows_is_refused_without_warnings(folder):
    with pytest.raises(TfsepError, match="not finite"):
        Separator(folder / model_files.ONNX).separate(np.full(100, 1e30), 8000)


def test_a_network_without_phase_is_refused(tmp_path):
    models.save(tiny.network(), tmp_path / "run")
    with pytest.raises(TfsepError, match="with phase"):
        write_preset(tmp_path / "run", tmp_path / "preset")
    assert not (tmp_path / "preset").exists()


def test_the_bundled_model_takes_at_most_25_mb():
    assert sum(path.stat().st_size for path in model_files.BUNDLED.iterdir()) <= 25e6
