import itertools
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tfsep import TfsepError, audio, corpora
from tfsep.corpora import Recording, Track
from tfsep.corpora.manifest import read_manifest
from tfsep.curation.splitting.artists import divide
from tfsep.curation.splitting.genres import read_target, rebalance
from tfsep.curation.splitting.metadata import with_metadata
from tfsep.curation.splitting.sampling import Sampling

SHARES = {"train": 0.8, "valid": 0.1, "test": 0.1}


def track(name, artist=None, genre=None, stem="vocals"):
    return Track(name, artist or name, {stem: Recording(Path(name))}, genre=genre)


def of_genres(**counts):
    return [track(f"{g}{i}", genre=g) for g, count in counts.items() for i in range(count)]


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    """Twelve songs of 6 s by six artists, and a table that makes two of the artists jazz."""
    root = tmp_path_factory.mktemp("library")
    rows = ["Track Name,Genre"]
    for number, (artist, title) in enumerate(itertools.product("ABCDEF", "xy")):
        for stem in corpora.TWO_STEMS:
            samples = np.random.default_rng([number, len(stem)]).uniform(-0.1, 0.1, 48000)
            audio.write(root / f"songs/{artist} - {title}/{stem}.wav", samples, 8000)
        rows.append(f"{artist} - {title},{'Jazz' if artist in 'AB' else 'Pop'}")
    (root / "tracklist.csv").write_text("\n".join(rows))
    return root


@given(st.lists(st.integers(1, 12), min_size=3, max_size=15), st.integers(0, 9))
def test_every_track_is_in_one_part_and_no_artist_in_two(sizes, seed):
    tracks = [track(f"{a}/{i}", f"artist{a}") for a, size in enumerate(sizes) for i in range(size)]
    parts = divide(tracks, SHARES, seed)
    assert all(parts.values())
    assert Counter(itertools.chain(*parts.values())) == Counter(tracks)
    assert sum(len({each.artist for each in part}) for part in parts.values()) == len(sizes)
    assert divide(tracks[::-1], SHARES, seed) == parts


def test_guests_and_spellings_tie_artists_together():
    credits = ["The A", "a feat. B", "B & Cé", "CE", "D", "E"]
    for seed in range(5):
        parts = divide([track(credit) for credit in credits], SHARES, seed)
        assert {each.artist for each in parts["train"]} == set(credits[:4])


def test_each_part_gets_its_share_of_each_genre_and_the_seed_matters():
    tracks = of_genres(pop=60, rock=30, jazz=10)
    parts = divide(tracks, SHARES, 0)
    for part in ("valid", "test"):
        assert Counter(each.genre for each in parts[part]) == {"pop": 6, "rock": 3, "jazz": 1}
    assert divide(tracks, SHARES, 1) != parts


@pytest.mark.parametrize("seed", range(3))
def test_held_out_parts_get_songs_with_vocals(seed):
    tracks = [track(f"a{i}", stem="vocals" if i < 10 else "accompaniment") for i in range(50)]
    parts = divide(tracks, SHARES, seed).values()
    assert [sum("vocals" in each.stems for each in part) for part in parts] == [8, 1, 1]


def test_too_few_artists_are_explained():
    with pytest.raises(TfsepError, match='3 parts: all tracks are by "A", "B", or'):
        divide([track("A"), track("B"), track("C feat. B")], SHARES, 0)


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        ("uniform", {"pop": 4, "HipHop": 4, "jazz": 4}),
        ("Pop=2, hip-hop=1", {"pop": 20, "HipHop": 10}),
        ("pop=50%,jazz=50%,polka=0", {"pop": 4, "jazz": 4}),
        ("genres.csv", {"pop": 12, "jazz": 4}),
    ],
)
def test_rebalancing_keeps_the_most_tracks_with_the_shares(target, expected, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("genres.csv").write_text("Weight;Genre\n0,75;POP\n0,25;Jazz\n", encoding="utf-16")
    tracks = of_genres(pop=20, HipHop=50, jazz=4)
    kept = rebalance(tracks, read_target(target, tracks), 0)
    assert Counter(each.genre for each in set(kept)) == expected


def test_rebalancing_drops_songs_before_artists():
    tracks = [track(f"p{i}", "Prolific", "pop") for i in range(30)] + of_genres(pop=2, jazz=3)
    kept = rebalance(tracks, {"pop": 1, "jazz": 1}, 0)
    assert {each.artist for each in kept if each.genre == "pop"} == {"Prolific", "pop0", "pop1"}


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("popp=1", 'Did you mean "pop"'),
        ("pop=1,Pop=2", "twice"),
        ("pop=-1", "negative"),
        ("pop=0", "no genre a share"),
        ("pop=many", "not a number"),
        ("pop=1,5", "GENRE=SHARE"),
        ("pop", "no such file"),
    ],
)
def test_a_bad_target_is_explained(target, message):
    with pytest.raises(TfsepError, match=message):
        read_target(target, of_genres(pop=1))


def test_metadata_names_tracks_as_people_do(tmp_path, caplog):
    table = tmp_path / "tracks.csv"
    table.write_text(
        "genre,file,artist\nPop,A – IT’S.stem.mp4,\n,b\\two,Z\nJazz,'=x,\nRock,gone,\n", "utf-8"
    )
    tracks = with_metadata(
        [track(name, "A") for name in ("a/A - It's", "a/two", "b/two", "=x")], table
    )
    credits = [(each.artist, each.genre) for each in tracks]
    assert credits == [("A", "Pop"), ("A", None), ("Z", None), ("A", "Jazz")]
    assert "1 rows name no track: gone" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("track,genre\na,Pop\nA,Rock", "line 3: line 2"),
        ("track,genre\nb,Pop", "no artist or genre"),
    ],
)
def test_unusable_metadata_is_refused(tmp_path, text, message):
    (tmp_path / "tracks.csv").write_text(text)
    with pytest.raises(TfsepError, match=message):
        with_metadata([track("a")], tmp_path / "tracks.csv")


@given(st.floats(0, 300), st.integers(1, 30))
def test_segments_avoid_both_ends_and_each_other(duration, count):
    starts = Sampling(count).starts(duration, np.random.default_rng(count))
    assert len(starts) == np.clip((duration - 40 + 1e-8) // 11.88, 0, count)
    if starts:
        assert np.diff([20 - 11.88, *starts, duration - 20]).min() > 11.88 - 1e-6


def test_segments_start_anywhere_between_the_margins():
    rng = np.random.default_rng(0)
    starts = [Sampling().starts(61.88, rng)[0] for _ in range(500)]
    assert np.histogram(starts, 5, (20, 30))[0].min() > 70


def test_the_command_balances_samples_and_moves_nothing(cli, library, tmp_path):
    before = sorted(library.rglob("*"))
    flags = ["--metadata", library / "tracklist.csv", "--genres", "uniform", "--segments", 2]
    flags += ["--segment-seconds", 1.5, "--margin", 1]
    result = cli("data", "split", library / "songs", "-o", tmp_path / "m.json", *flags)
    assert (result.status, sorted(library.rglob("*"))) == (0, before)
    parts = read_manifest(tmp_path / "m.json")
    songs = {each.name.partition("@")[0]: each.genre for part in parts.values() for each in part}
    assert Counter(songs.values()) == {"Jazz": 4, "Pop": 4}
    assert {each.segment for each in parts["test"]} == {None}
    segments = parts["train"] + parts["valid"]
    assert len(segments) == 2 * (8 - len(parts["test"]))
    for each in segments:
        assert 1 <= each.segment.start <= 3.5
        assert len(each.load([]).mixture) == 12000

    first = (tmp_path / "m.json").read_bytes()
    again = ["data", "split", library / "songs", "-o", tmp_path / "m.json", *flags]
    assert "--overwrite" in cli(*again, "--seed", 1).err
    assert (cli(*again, "--overwrite").status, (tmp_path / "m.json").read_bytes()) == (0, first)


def test_evaluate_scores_the_test_part(cli, library, tmp_path):
    cli("data", "split", library / "songs", "-o", tmp_path / "m.json")
    result = cli("evaluate", tmp_path / "m.json", "--estimates", library / "songs")
    assert result.status == 0
    assert "2 tracks, 0 min 12 s" in result.out


def test_tags_count_and_a_bad_file_stops_nothing(cli, library, encode, tmp_path):
    for number, genre in enumerate(["Pop", "Pop", "Jazz", "Polka"]):
        encode(tmp_path / f"loose/{number}.flac", np.zeros((99, 2)), artist="A", genre=genre)
    (tmp_path / "loose/bad.flac").write_text("not audio")
    data = [tmp_path / "loose", library / "songs", library / "songs/A - x"]
    result = cli("data", "split", *data, "-o", tmp_path / "m.json")
    assert "Left out bad" in result.err
    assert "A - x, which is the same audio" in result.err
    parts = read_manifest(tmp_path / "m.json").values()
    assert sorted(sum(each.artist == "A" for each in part) for part in parts) == [0, 0, 6]
    like = read_target(str(tmp_path / "loose"), of_genres(pop=9, jazz=9, rock=9))
    assert like == {"pop": 2, "jazz": 1}


def test_short_songs_are_left_out_aloud(cli, library, encode, tmp_path):
    short = encode(tmp_path / "G - short.mp3", np.zeros((16000, 2)))
    flags = ["-o", tmp_path / "m.json", "--segment-seconds", 1, "--margin", 1]
    assert "Left out 1 of 13" in cli("data", "split", library / "songs", short, *flags).err
    assert len(corpora.open_corpus(tmp_path / "m.json")) == 12


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--valid", 10], "fractions"),
        (["--test", "nan"], "fractions"),
        (["--segments", 0], "at least 1"),
        (["--segments", 1], "No track lasts the 51.88 s"),
        (["--margin", -1], "margin"),
        (["--genres", "uniform"], "No track has a genre"),
        (["-o", "m.csv"], "ends in .json"),
    ],
)
def test_bad_arguments_write_nothing(cli, library, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    result = cli("data", "split", library / "songs", "-o", "m.json", *flags)
    assert (result.status, list(tmp_path.iterdir())) == (1, [])
    assert message in result.err
