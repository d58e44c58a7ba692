import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests import tiny
from tfsep import Separator, TfsepError, models
from tfsep.core import model_files
from tfsep.export.preset import write_preset
from tfsep.inference import runtimes
from tfsep.inference.separation.stages import StagedRuntime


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
    return keras, StagedRuntime(folder / model_files.STAGES)


@given(st.integers(1, 2), st.integers(1, 3000))
def test_masks_with_numpys_stft_give_what_the_network_gives(forms, batch, samples):
    expected, found = (form.run(tiny.noise(batch, samples, 2)) for form in forms)
    assert forms[0].contract == forms[1].contract
    assert found.keys() == expected.keys() == {"vocals", "bass", "other", "activity"}
    for name in expected:
        np.testing.assert_allclose(found[name], expected[name], atol=1e-5)


@given(st.floats(0.001, 0.5), st.integers(1, 2000), st.integers(1, 3))
def test_how_the_signal_is_cut_changes_nothing(forms, block_seconds, given_at_once, groups):
    mixture = tiny.noise(groups, 6000, 2)
    blocks = np.split(mixture.swapaxes(0, 1), range(given_at_once, 6000, given_at_once))
    found = [each["bass"] for each in forms[1].stream(blocks, ["bass"], block_seconds)]
    expected = forms[0].run(mixture)["bass"]
    np.testing.assert_allclose(np.concatenate(found).swapaxes(0, 1), expected, atol=1e-5)


@pytest.mark.parametrize("channels", [1, 2, 3, 6])
def test_both_forms_separate_and_detect_any_layout_alike(folder, monkeypatch, channels):
    keras = Separator(models.load(folder))
    monkeypatch.setattr(model_files, "BUNDLED", folder)
    staged, song = Separator(), tiny.noise(5000, channels)
    expected = keras.separate(song, 11025)
    for name, stem in staged.separate(song, 11025).items():
        np.testing.assert_allclose(stem, expected[name], atol=1e-5)
    np.testing.assert_allclose(staged.activity(song, 11025), keras.activity(song, 11025), atol=1e-5)


def test_the_weights_are_rounded_to_half_precision(folder):
    pairs = zip(
        *(models.load(each).get_weights() for each in (folder, folder / "run")), strict=True
    )
    for stored, trained in pairs:
        np.testing.assert_array_equal(stored, trained.astype(np.float16))


@pytest.mark.filterwarnings("error")
def test_input_that_overflows_is_refused_without_warnings():
    with pytest.raises(TfsepError, match="not finite"):
        Separator().separate(np.full(100, 1e30), 8000)


def test_stages_that_fail_their_check_replace_nothing(folder, tmp_path, monkeypatch):
    (tmp_path / model_files.WEIGHTS).write_text("earlier")
    run = StagedRuntime.run
    monkeypatch.setattr(StagedRuntime, "run", lambda self, batch: run(self, batch * 2))
    with pytest.raises(TfsepError, match="differ"):
        write_preset(folder / "run", tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_network_without_phase_is_refused(tmp_path):
    models.save(tiny.network(), tmp_path / "run")
    with pytest.raises(TfsepError, match="with phase"):
        write_preset(tmp_path / "run", tmp_path / "preset")
    assert not (tmp_path / "preset").exists()


def test_the_bundled_model_takes_at_most_25_mb():
    assert sum(path.stat().st_size for path in model_files.BUNDLED.rglob("*")) <= 25e6
