"""A corpus with stems, divided into the kinds of data that the methods learn from.

The unpaired pools take turns at the passages of the same songs. A critic therefore cannot tell
them apart by singer or by song (the adversarial paper, section 4.2), and yet no passage is in two
of them. Each pool is written out with only the audio that it stands for, so no run can put a pair
together again.

    few, more       songs with stems; the second holds the first
    instrumentals   songs with stems in which no one sings; only `songs` has them
    mixtures        passages without stems, with labels of when someone sings
    vocals          other passages' voices
    accompaniment   yet other passages' instruments
    selection       other singers, who choose the settings and the epoch
    test            yet other singers, who give the published scores
"""

import itertools
from collections.abc import Sequence
from pathlib import Path

import soundfile

from tfsep import corpora
from tfsep.corpora import TWO_STEMS, Track, activity
from tfsep.corpora.selection import lot
from tfsep.evaluation.scoring import load_track

# Two women and a man, by whose scores no setting was ever chosen.
MIR1K_TEST_SINGERS = ("titon", "yifen", "stool")
_UNPAIRED = {"mixtures": "mixture", "vocals": "vocals", "accompaniment": "accompaniment"}

Division = dict[str, list[Track]]


def open_pools(data: Path, corpus: str, scratch: Path) -> Division:
    """The tracks of each pool of `data / corpus`, which are written under `scratch` once."""
    division = {"mir1k": _mir1k, "songs": _songs}[corpus](data / corpus)
    return {
        pool: [
            _written(track, scratch / corpus / pool, _UNPAIRED.get(pool), corpus == "mir1k")
            for track in tracks
        ]
        for pool, tracks in division.items()
    }


def song_of(track: Track, corpus: str) -> str:
    """MIR-1K's clips are named `singer_song_part`. Those of one song are no independent samples."""
    return track.name.rpartition("_")[0] if corpus == "mir1k" else track.name


def _mir1k(folder: Path) -> Division:
    """The first song of two singers is paired, or that of all ten."""
    clips = corpora.open_corpus(folder / "train")
    train = [clip for clip in clips if clip.artist not in MIR1K_TEST_SINGERS]
    firsts = [clip for clip in train if song_of(clip, "mir1k").endswith("_1")]
    return {
        "few": [clip for clip in firsts if clip.artist in ("abjones", "amy")],
        "more": firsts,
        **_in_turns([clip for clip in train if clip not in firsts]),
        "selection": corpora.open_corpus(folder / "valid"),
        "test": [clip for clip in clips if clip.artist in MIR1K_TEST_SINGERS],
    }


def _songs(folder: Path) -> Division:
    """Of the songs with a voice, six artists' select, and six others' are paired."""
    train = corpora.open_corpus(folder / "train")
    sung = [track for track in train if track.has("vocals")]
    artists = sorted({track.artist for track in sung}, key=lambda artist: lot(artist, 0))

    def by(group: Sequence[str]) -> list[Track]:
        return [track for track in sung if track.artist in group]

    passages = []
    for number, track in enumerate(by(artists[12:])):
        # Rotated, so that no pool gets all the introductions.
        thirds = _thirds(track)
        passages += thirds[number % 3 :] + thirds[: number % 3]
    return {
        "few": by(artists[6:12]),
        "instrumentals": [track for track in train if track.artist not in artists],
        **_in_turns(passages),
        "selection": by(artists[:6]),
        "test": corpora.open_corpus(folder / "valid"),
    }


def _in_turns(passages: list[Track]) -> Division:
    return {pool: passages[first::3] for first, pool in enumerate(_UNPAIRED)}


def _thirds(track: Track) -> list[Track]:
    song = track.load([])
    edges = [round(len(song.mixture) / song.sample_rate * third / 3, 2) for third in range(4)]
    return [track.cut(start, end) for start, end in itertools.pairwise(edges)]


def _written(track: Track, pool: Path, only: str | None, equal_energy: bool) -> Track:
    """MIR-1K is scored at equal energy, so all its pools are mixed like that.

    Otherwise remixing, which sets the levels, would gain from knowing the test's balance.
    """
    folder = pool / track.name
    paths = {name: folder / f"{name}.wav" for name in ([only] if only else TWO_STEMS)}
    labels = folder / "activity.lab"
    if not labels.exists():
        song, _ = load_track(track, TWO_STEMS, equal_energy)
        folder.mkdir(parents=True, exist_ok=True)
        for name, path in paths.items():
            soundfile.write(path, song.stems.get(name, song.mixture), song.sample_rate, "FLOAT")
        if (sung := activity.labelled_activity(track)) is None:
            sung = activity.activity_of_vocals(song.stems["vocals"], song.sample_rate)
        # Last, since it marks the folder as whole.
        labels.write_text("".join(f"{start:.3f} {end:.3f} sing\n" for start, end in sung))
    stems = {name: corpora.Recording(path) for name, path in paths.items()}
    mixture = stems.pop("mixture", None)
    return Track(track.name, track.artist, stems, mixture)
