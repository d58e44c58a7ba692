import json
from pathlib import Path

import pytest

from tfsep.corpora import TWO_STEMS
from tfsep.errors import TfsepError
from tfsep.evaluation import Scores, evaluate


def test_scores_survive_being_saved_again_by_an_editor(tmp_path, scores):
    path = tmp_path / "scores.json"
    scores.save(path)
    path.write_text(path.read_text(), encoding="utf-16", newline="\r\n")
    assert Scores.load(path) == scores


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:200], "cut short"),
        (lambda text: "[1, 2]", "not a file of scores"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "version 2.*Upgrade"),
        (lambda text: text.replace('"seconds"', '"length"'), "'seconds' is missing"),
        (lambda text: text.replace("null", "NaN"), "nan is not a score"),
        (lambda text: json.dumps(json.loads(text) | {"tracks": []}), "one or more tracks"),
    ],
)
def test_a_bad_file_gets_a_clear_error(tmp_path, scores, damage, cause):
    path = tmp_path / "scores.json"
    scores.save(path)
    path.write_text(damage(path.read_text()))
    with pytest.raises(TfsepError, match=f"scores.json.*{cause}"):
        Scores.load(path)


def test_museval_accepts_the_sisec_files(museval, tmp_path, tracks, leaky):
    jsonschema = pytest.importorskip("jsonschema")
    scores = evaluate(tracks, leaky, TWO_STEMS, bss_eval=True)
    scores.save_sisec(tmp_path / "sisec")

    schema = json.loads(Path(museval.__path__[0], "musdb.schema.json").read_text())
    for track in tracks:
        text = (tmp_path / "sisec" / f"{track.name}.json").read_text()
        jsonschema.validate(json.loads(text, parse_constant=pytest.fail), schema)
    store = museval.EvalStore()
    store.add_eval_dir(tmp_path / "sisec")
    medians = store.agg_frames_tracks_scores()
    for source, summary in scores.summary.items():
        assert medians[source, "SDR"] == pytest.approx(summary.sdr, abs=1e-4)
        assert medians[source, "SAR"] == pytest.approx(summary.sar, abs=1e-4)
    assert "SAR" in scores.table()


def test_sisec_files_need_bss_eval(tmp_path, scores):
    with pytest.raises(TfsepError, match="bss_eval=True"):
        scores.save_sisec(tmp_path)
