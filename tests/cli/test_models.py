import shutil

import pytest

from tests import fresh
from tfsep import Separator, TfsepError
from tfsep.core import model_files
from tfsep.core.presets import presets


def test_it_lists_the_presets_without_tensorflow():
    done = fresh.python("-X", "importtime", "-m", "tfsep", "models")
    assert "tfsep.core.presets" in done.stderr and "tensorflow" not in done.stderr
    for words in ("default: ", "\nlive: ", "vocals, accompaniment", "8.3 dB", "non-commercial"):
        assert words in done.stdout


@pytest.mark.parametrize("preset", presets(), ids=lambda preset: preset.name)
def test_a_preset_is_what_its_card_says(preset):
    assert list(Separator(preset.name).sources) == preset.stems
    card = preset.card.read_text("utf-8")
    assert preset.terms in card and preset.scores
    for scores in preset.scores.values():
        assert scores.keys() <= set(preset.stems)
        assert all(f"| {score:.2f} |".replace("-", "−") in card for score in scores.values())


def test_a_new_folder_is_a_new_preset(cli, tmp_path, monkeypatch):
    shutil.copytree(model_files.BUNDLED, tmp_path / "another")
    monkeypatch.setattr(model_files, "PRESETS", tmp_path)
    assert cli("models").out.startswith("another: ")
    assert Separator("another").sources == ("vocals", "accompaniment")
    with pytest.raises(TfsepError, match='a bundled one: "another"'):
        Separator("anther")
