import csv
import json
from dataclasses import asdict, replace
from pathlib import Path

import pytest

from tfsep.core.errors import TfsepError
from tfsep.corpora import TWO_STEMS
from tfsep.evaluation import Scores, evaluate

FIXTURES = Path(__file__).parents[1] / "fixtures"


def test_scores_survive_being_saved_again_by_an_editor(tmp_path, scores):
    path = tmp_path / "scores.json"
    scores.save(path)
    path.write_text(path.read_text(), encoding="utf-16", newline="\r\n")
    assert Scores.load(path) == scores


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:200], "truncated or not JSON"),
        (lambda text: "[1, 2]", "not a tfsep-scores file"),
        (lambda text: text.replace('"version": 3', '"version": 4'), "version 4.*Upgrade"),
        (lambda text: text.replace('"seconds": 2.0', '"seconds": 0'), "0 is not a length"),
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


def holds(whole, part):
    """Whether everything in the JSON value `part` is in `whole`."""
    if isinstance(part, dict):
        return all(holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == pytest.approx(part)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_stored_file_opens_whole_and_is_saved_as_the_present_version(tmp_path, version):
    path = FIXTURES / f"version-{version}" / "scores.json"
    stored, scores = json.loads(path.read_text()), Scores.load(path)
    assert stored["version"] == version
    assert holds({name: asdict(each) for name, each in scores.summary.items()}, stored["summary"])
    scores.save(tmp_path / "scores.json")
    assert holds(json.loads((tmp_path / "scores.json").read_text()), stored | {"version": 3})
    assert Scores.load(tmp_path / "scores.json") == scores


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"sung": "AA=="}, "one likelihood for each"),
        ({"sung": "AA==", "likelihoods": "AADAfw=="}, "NaN"),
        ({"likelihoods": "?"}, "base64"),
    ],
)
def test_damaged_detection_scores_get_a_clear_error(tmp_path, change, cause):
    content = json.loads((FIXTURES / "version-2" / "scores.json").read_text())
    content["tracks"][0]["detection"] |= change
    (tmp_path / "scores.json").write_text(json.dumps(content))
    with pytest.raises(TfsepError, match=f"damaged.*{cause}"):
        Scores.load(tmp_path / "scores.json")


def test_csv_keeps_names_as_text_and_scores_as_numbers(tmp_path, scores):
    names = ["=1+1", "@SUM(A1)", "-2", "+2", 'Ñu, "猫"\n2']
    song = scores.tracks[1]
    Scores(tuple(replace(song, name=name) for name in names)).save_csv(tmp_path / "scores.csv")
    with (tmp_path / "scores.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["source"] == "vocals"]
    assert [row["track"] for row in rows] == ["'=1+1", "'@SUM(A1)", "'-2", "'+2", names[-1]]
    assert float(rows[0]["sdr"]) == song.sources["vocals"].median()
    assert float(rows[0]["silent_rms"]) == song.sources["vocals"].silent_rms < 0
    assert rows[0]["nsdr"] == ""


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
    medians, by_track = store.agg_frames_tracks_scores(), store.agg_frames_scores()
    for source, own in scores.tracks[1].sources.items():
        assert by_track["song", source, "SDR"] == pytest.approx(own.median("sdr"), abs=1e-4)
        assert by_track["song", source, "SAR"] == pytest.approx(own.median("sar"), abs=1e-4)
    assert "SAR" in scores.table()
    for source, summary in Scores.load(tmp_path / "sisec").summary.items():
        assert summary.sdr == pytest.approx(medians[source, "SDR"])


def test_sisec_files_need_bss_eval(tmp_path, scores):
    with pytest.raises(TfsepError, match="bss_eval=True"):
        scores.save_sisec(tmp_path)
