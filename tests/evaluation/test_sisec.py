import json
import math
from types import SimpleNamespace

import numpy as np
import pytest

from tfsep.core.errors import TfsepError
from tfsep.corpora import FOUR_STEMS, TWO_STEMS, open_corpus
from tfsep.evaluation import Scores, compare, evaluate


def publish(path, duration=1.0, **sdrs):
    """As SiSEC 2018 did, with NaN for a dropped window."""
    targets = [
        {
            "name": name,
            "frames": [
                {"time": n * duration, "duration": duration, "metrics": {"SDR": sdr, "SIR": sdr}}
                for n, sdr in enumerate(values)
            ],
        }
        for name, values in sdrs.items()
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps({"targets": targets}))


@pytest.fixture
def songs(tmp_path, save, noise):
    for name in ("A - One", "B feat. C - Two"):
        save(f"data/{name}", **{stem: noise(3.2) for stem in FOUR_STEMS})
    return open_corpus(tmp_path / "data")


@pytest.fixture
def submissions(tmp_path, songs):
    for system, lead in {"ABC1": 0, "XYZ.2": 2}.items():
        for number, track in enumerate(songs):
            sdrs = [math.nan if lead else 9, lead + number, math.inf]
            path = tmp_path / f"submissions/{system}/test/{track.name}.json"
            publish(path, vocals=sdrs, other=sdrs)
        (path.parents[1] / "description.md").write_text("# A method")
        (path.parent / "._A - One.json").write_bytes(b"\0\5")
    return tmp_path / "submissions"


def test_a_model_is_set_beside_published_systems(cli, tmp_path, songs, leaky, submissions):
    mine = evaluate(songs, leaky, FOUR_STEMS)
    mine.save(tmp_path / "mine.json")
    result = cli("compare", tmp_path / "mine.json", submissions)
    rows = [line.split() for line in result.out.splitlines()]
    assert ["ABC1", "9.00", "9.00"] in rows
    assert ["XYZ.2", "51.25", "51.25"] in rows
    assert ["mine", *[f"{mine.summary['vocals'].sdr:.2f}"] * 2] in rows
    assert "ABC1, XYZ.2: museval's files do not say what audio they are of" in result.out
    assert "XYZ.2: dropped 2 windows of vocals" in result.out
    assert "not every system has them: drums, bass" in result.out
    named = cli("compare", tmp_path / "mine.json", submissions / "ABC1/test", submissions / "XYZ.2")
    assert named.out == result.out
    assert "only SDR, SIR, SAR and ISR" in cli("compare", submissions, "--metric", "si-sdr").err


def test_other_is_compared_only_where_it_is_the_same_rest(songs, leaky, submissions):
    theirs = Scores.load(submissions / "ABC1")
    four, two = (evaluate(songs, leaky, each) for each in (FOUR_STEMS, ("vocals", "other")))
    assert "other" in compare({"a": four, "b": theirs}).scores
    for other in (four, theirs):
        comparison = compare({"a": two, "b": other})
        assert list(comparison.scores) == ["vocals"]
        assert "Not compared: other" in str(comparison)


@pytest.mark.parametrize("seconds", [1, 7])
def test_a_track_of_another_length_is_refused(songs, leaky, submissions, seconds):
    publish(submissions / "ABC1/test/A - One.json", vocals=[1.0] * seconds)
    systems = {"a": evaluate(songs, leaky, TWO_STEMS), "b": Scores.load(submissions / "ABC1")}
    with pytest.raises(
        TfsepError, match=f"not scored on the same audio: it lasts 3 s and {seconds}"
    ):
        compare(systems)


def test_another_mixture_is_refused_and_another_encoding_named(tmp_path, save, noise, leaky):
    def scores(folder, gains):
        for name, (vocals, accompaniment) in stems.items():
            save(f"{folder}/{name}", vocals=vocals * gains, accompaniment=accompaniment * gains)
        return evaluate(open_corpus(tmp_path / folder), leaky, TWO_STEMS)

    stems = {name: (noise(3), noise(3)) for name in "ab"}
    first = scores("first", 1)
    assert not compare({"x": first, "y": scores("copy", 1)}).notes
    [note] = compare({"x": first, "y": scores("quieter", 0.5)}).notes
    assert "Not the same audio to the sample" in note
    with pytest.raises(TfsepError, match="loud in different places"):
        compare({"x": first, "y": scores("faded", np.linspace(1, 0.7, 24000)[:, None])})


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda path: publish(path, 30.0, vocals=[1, 2]), "window of 30 s"),
        (lambda path: publish(path, vocals=["loud"]), "cannot use these scores"),
        (lambda path: path.write_text(path.read_text()[:50]), "truncated"),
        (lambda path: path.write_text('{"targets": [{"name": "x"}]}'), "'frames' is missing"),
        (lambda path: path.write_text("[]"), "not museval's scores"),
    ],
)
def test_a_bad_file_is_named(tmp_path, damage, cause):
    with pytest.raises(TfsepError, match="found no scores"):
        Scores.load(tmp_path)
    publish(tmp_path / "song.json", vocals=[1, 2])
    damage(tmp_path / "song.json")
    with pytest.raises(TfsepError, match=rf"song\.json: .*{cause}"):
        Scores.load(tmp_path)


def test_what_museval_writes_is_read_as_our_own_scores(museval, tmp_path, tracks, leaky):
    song = tracks[1].load(TWO_STEMS)
    estimates = leaky(tracks[1], song)
    targets = {name: SimpleNamespace(audio=stem) for name, stem in song.stems.items()}
    track = SimpleNamespace(name="song", subset="test", rate=8000, targets=targets)
    museval.eval_mus_track(track, estimates, output_dir=str(tmp_path / "theirs"))
    assert "NaN" in (tmp_path / "theirs/test/song.json").read_text()

    theirs = Scores.load(tmp_path / "theirs")
    [ours] = evaluate(tracks[1:], lambda *_: estimates, TWO_STEMS).tracks
    assert theirs.tracks[0].name == ours.name
    for source, own in ours.sources.items():
        found = theirs.tracks[0].sources[source].windows["sdr"]
        assert found == pytest.approx(own.windows["sdr"], abs=0.01)
    theirs.save(tmp_path / "converted.json")
    assert Scores.load(tmp_path / "converted.json") == theirs
