"""Corpora with more stems than four, or with their own names for them."""

import json

import numpy as np
import pytest
import yaml

from tests.corpora.formulas import shares
from tfsep import TfsepError, audio
from tfsep.corpora import FOUR_STEMS, TWO_STEMS, open_corpus
from tfsep.corpora.annotations import published


def names(tracks):
    return [track.name for track in tracks]


def test_moisesdb(corpus, caplog):
    stems = {
        "vocals": {"v1": "lead male singer", "v2": "background vocals", "v3": "other (vocoder)"},
        "bass": {"b1": "tuba (bass of brass)"},
        "drums": {"d1": "overheads", "d2": "overheads"},
        "percussion": {"p1": "a-tonal percussion (claps, shakers, congas, cowbell etc)"},
        "guitar": {"g1": "acoustic guitar"},
        "other_keys": {"k1": "synth lead"},
    }
    files = [f"v0.1/id/{stem}/{each}.wav" for stem, tracks in stems.items() for each in tracks]
    root = corpus(*files)
    listed = [
        {"stemName": stem, "tracks": [{"id": i, "trackType": kind} for i, kind in tracks.items()]}
        for stem, tracks in stems.items()
    ]
    document = {"artist": "Band", "song": "Song", "genre": "rock", "stems": listed}
    (root / "v0.1/id/data.json").write_text(json.dumps(document))

    [track] = open_corpus(root)
    assert (track.name, track.artist, track.genre) == ("v0.1/id", "Band", "rock")
    assert shares(track, FOUR_STEMS) == ["v2+v1+v3", "d1+d2", "b1", "g1+k1+p1"]
    assert shares(track, ["guitar", "piano", "other_keys"]) == ["g1", "0", "k1"]
    assert names(open_corpus(root / "v0.1/id")) == ["id"]

    (root / files[0]).unlink()
    with pytest.raises(TfsepError, match="found no audio"):
        open_corpus(root)
    assert "v0.1/id, which has no file for v1" in caplog.text


@pytest.mark.parametrize("place", ["Audio/A_B", "Metadata"])
def test_medleydb(corpus, place):
    instruments = ["male singer", "drum set", "double bass", ["tack piano", "oud"], "Main System"]
    root = corpus(
        "Audio/A_B/A_B_MIX.wav",
        "Audio/A_B/A_B_RAW/A_B_RAW_01_01.wav",
        *(f"Audio/A_B/A_B_STEMS/A_B_STEM_0{n}.wav" for n in range(1, 6)),
        f"{place}/A_B_METADATA.yaml",
    )
    stems = {f"S0{n}": {"instrument": each} for n, each in enumerate(instruments, 1)}
    document = {"artist": "The A", "genre": "Jazz", "instrumental": "no", "stems": stems}
    (root / place / "A_B_METADATA.yaml").write_text(yaml.safe_dump(document))

    [track] = open_corpus(root)
    assert (track.name, track.artist, track.genre) == ("Audio/A_B", "The A", "Jazz")
    with pytest.raises(TfsepError, match="whether main_system is a voice"):
        track.terms("vocals")
    (root / "tfsep-stems.csv").write_text("main_system,ignore\n")
    assert shares(open_corpus(root)[0], FOUR_STEMS) == [f"A_B_STEM_0{n}" for n in range(1, 5)]
    [song] = published.songs(root)
    assert (song.name, song.mixture.path.name) == ("Audio/A_B/A_B", "A_B_MIX.wav")


def test_medleydb_without_its_metadata_says_what_is_missing(corpus):
    root = corpus("A_B/A_B_MIX.wav", "A_B/A_B_STEMS/A_B_STEM_01.wav")
    with pytest.raises(TfsepError, match=r"A_B_METADATA\.yaml"):
        open_corpus(root, sources=TWO_STEMS)


def test_slakh(corpus):
    stems = {
        "S00": {"inst_class": "Guitar", "midi_program_name": "Distortion Guitar"},
        "S01": {"inst_class": "Drums", "is_drum": True, "midi_program_name": "Drums"},
        "S02": {"inst_class": "Strings (continued)", "midi_program_name": "Choir Aahs"},
        "S03": {"inst_class": "Synth Lead", "midi_program_name": "Lead 8 (bass + lead)"},
        "S04": {"inst_class": "Bass", "audio_rendered": False},
    }
    songs = ["train/Track00001", "train/Track00002", "validation/Track01501", "omitted/Track00049"]
    files = ["mix.flac", *(f"stems/S0{n}.flac" for n in range(4)), "stems/band/residuals.wav"]
    root = corpus(*(f"{song}/{name}" for song in songs for name in files))
    for song in songs:
        (root / song / "metadata.yaml").write_text(yaml.safe_dump({"stems": stems}))

    first, second = open_corpus(root, "train")
    assert first.artist != second.artist
    assert names(open_corpus(root, "valid")) == [songs[2]]
    assert shares(first, FOUR_STEMS) == ["0", "S01", "0", "S00+S02+S03"]
    assert shares(first, ["guitar", "other"]) == ["S00", "S01+S02+S03"]

    (root / songs[0] / "metadata.yaml").write_text("stems: [inst_class")
    with pytest.raises(TfsepError, match=r"metadata\.yaml: not valid YAML"):
        open_corpus(root)


@pytest.mark.parametrize(
    "pattern",
    ["train/{stem}/{song}.wav", "{stem}/train/{song}.flac", "train/{stem}/{song}_{stem}.wav"],
)
def test_one_folder_per_stem(corpus, pattern):
    pairs = [(stem, song) for stem in ("Vocals", "drums", "Synth") for song in ("A - x", "B - y")]
    root = corpus(*(pattern.format(stem=stem, song=song) for stem, song in pairs[1:]))
    one, other = open_corpus(root, "train")
    assert (one.name, one.artist, set(one.stems)) == ("train/A - x", "A", {"drums", "synth"})
    assert set(other.stems) == {"vocals", "drums", "synth"}


def test_a_sub_folder_of_a_song_is_one_of_its_stems(corpus):
    [track] = open_corpus(corpus("song/vocals.wav", "song/Drums/1.wav", "song/Drums/2.wav"))
    assert shares(track, ["drums"]) == ["1+2"]


@pytest.mark.parametrize(
    "files",
    [
        "vocals/anna.wav vocals/bob.wav accompaniment/waltz.wav",
        "rock/1.wav pop/1.wav",
        "1_vocals.wav 1_drums.wav 2_vocals.wav 2_drums.wav",
        "Piano_Man.mp3 The_Voice.mp3 Guitar_Town.mp3",
        "singer1.wav singer2.wav",
    ],
)
def test_unrelated_recordings_are_not_taken_for_stems(corpus, files):
    tracks = open_corpus(corpus(*files.split()), sources=TWO_STEMS)
    assert [track.stems for track in tracks] == [{}] * len(files.split())


def test_own_names_are_stems_if_they_are_wanted_or_recur(tmp_path):
    for name in ("a/kit", "a/band", "b/kit", "b/band"):
        audio.write(tmp_path / f"{name}.wav", np.zeros((800, 1)), 8000)
    assert names(open_corpus(tmp_path)) == ["a", "b"]
    assert names(open_corpus(tmp_path / "a", sources=["kit", "band"])) == ["a"]
    assert len(open_corpus(tmp_path, sources=())) == 4
    for name in ("vocals", "uno", "dos", "tres", "cuatro"):
        audio.write(tmp_path / f"c/{name}.wav", np.zeros((800, 1)), 8000)
    assert names(open_corpus(tmp_path, sources=TWO_STEMS)) == ["a", "b", "c"]
    audio.write(tmp_path / "b/band.wav", np.zeros((8000, 1)), 8000)
    assert names(open_corpus(tmp_path)) == ["a", "b/band", "b/kit", "c"]
