import numpy as np
import pytest

from tests import tiny
from tfsep import TfsepError, models
from tfsep.core import model_files
from tfsep.export.preset import write_preset
from tfsep.inference.separation.stages import StagedRuntime


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("preset")
    models.save(tiny.network(), folder / "run")
    write_preset(folder / "run", folder)
    return folder


def test_the_weights_are_rounded_to_half_precision(folder):
    pairs = zip(
        *(models.load(each).get_weights() for each in (folder, folder / "run")), strict=True
    )
    for stored, trained in pairs:
        np.testing.assert_array_equal(stored, trained.astype(np.float16))


def test_stages_that_fail_their_check_replace_nothing(folder, tmp_path, monkeypatch):
    (tmp_path / model_files.WEIGHTS).write_text("earlier")
    run = StagedRuntime.run
    monkeypatch.setattr(StagedRuntime, "run", lambda self, batch: run(self, batch * 2))
    with pytest.raises(TfsepError, match="differ"):
        write_preset(folder / "run", tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_another_network_is_refused(tmp_path):
    models.save(tiny.network("wave-u-net"), tmp_path / "run")
    with pytest.raises(TfsepError, match="only a band-split"):
        write_preset(tmp_path / "run", tmp_path / "preset")
    assert not (tmp_path / "preset").exists()


def test_the_bundled_model_takes_at_most_10_mb():
    assert sum(path.stat().st_size for path in model_files.BUNDLED.rglob("*")) <= 10e6


def test_all_presets_together_take_under_60_mb():
    assert sum(path.stat().st_size for path in model_files.PRESETS.rglob("*")) < 60e6
