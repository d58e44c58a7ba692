import pytest

from tfsep.core.errors import TfsepError
from tfsep.corpora import FOUR_STEMS, open_corpus


def artists(tracks):
    return {track.name: track.artist for track in tracks}


def test_stems_are_found_under_synonyms_among_junk(corpus, caplog):
    files = ["Voice.WAV", "No_Vocals.flac", "Mix.mp3", "._Voice.WAV", ".DS_Store", "README.txt"]
    (track,) = open_corpus(corpus(*(f"rock/Band - Song/{name}" for name in files)))
    assert (track.name, track.artist) == ("rock/Band - Song", "Band")
    assert track.stems["vocals"].path.name == "Voice.WAV"
    assert track.stems["accompaniment"].path.name == "No_Vocals.flac"
    assert track.mixture.path.name == "Mix.mp3"
    assert not caplog.records


def test_two_files_for_one_stem_are_refused(corpus):
    with pytest.raises(TfsepError, match=r"both vocals\.wav and vox\.mp3"):
        open_corpus(corpus("song/vocals.wav", "song/vox.mp3"))


def test_one_track_folder_is_a_corpus(corpus, monkeypatch):
    monkeypatch.chdir(corpus("Band - Song/vocals.wav") / "Band - Song")
    assert artists(open_corpus(".")) == {"Band - Song": "Band"}


def test_dsd100_trees_are_joined(corpus):
    songs = ["Dev/051 - AM Contra - Heart", "Test/001 - ANiMAL - Clinic A"]
    root = corpus(
        *(f"Mixtures/{song}/mixture.wav" for song in songs),
        *(f"Sources/{song}/{stem}.wav" for song in songs for stem in FOUR_STEMS),
    )
    (track,) = open_corpus(root, "train")
    assert artists([track]) == {songs[0]: "AM Contra"}
    assert track.mixture
    assert set(track.stems) == set(FOUR_STEMS)
    assert artists(open_corpus(root, "test")) == {songs[1]: "ANiMAL"}


def test_mir1k_in_both_forms(corpus):
    root = corpus(
        "MIR-1K/Wavfile/amy_1_01.wav",
        "MIR-1K/UndividedWavfile/amy_1.wav",
        "clips/leon_10_02/vocals.opus",
    )
    assert artists(open_corpus(root / "MIR-1K")) == {"amy_1_01": "amy"}
    assert artists(open_corpus(root / "MIR-1K/Wavfile")) == {"amy_1_01": "amy"}
    assert artists(open_corpus(root / "clips")) == {"leon_10_02": "leon"}


def test_loose_recordings(corpus):
    root = corpus("A - B.mp3", "C_-_D.ogg", "Eve/Album/01 - F.flac", "g.mp3", "g.wav", "Bass.mp3")
    tracks = open_corpus(root)
    assert artists(tracks) == {
        "A - B": "A",
        "Bass": "Bass",
        "C_-_D": "C",
        "Eve/Album/01 - F": "Eve",
        "g.mp3": "g",
        "g.wav": "g",
    }
    assert all(track.mixture and not track.stems for track in tracks)


@pytest.mark.parametrize(
    ("songs", "train_valid_test"),
    [
        ("a b", ["a b", "", "a b"]),
        ("train/a valid/b test/c", ["train/a", "valid/b", "test/c"]),
        ("train/a valid/b", ["train/a", "valid/b", "valid/b"]),
        ("x/Train/a x/Test/b", ["x/Train/a", "", "x/Test/b"]),
        ("a test/b", ["a", "", "test/b"]),
        ("a test", ["a test", "", "a test"]),
    ],
)
def test_splits(corpus, songs, train_valid_test):
    root = corpus(*(f"{song}/vocals.wav" for song in songs.split()))
    found = [" ".join(artists(open_corpus(root, split))) for split in ("train", "valid", "test")]
    assert found == train_valid_test


def test_a_test_part_is_never_given_for_training(corpus):
    with pytest.raises(TfsepError, match="no train part"):
        open_corpus(corpus("test/a/vocals.wav"), "train")


def test_bad_arguments_are_errors(corpus):
    root = corpus("empty/notes.txt", "full/a.wav")
    with pytest.raises(TfsepError, match="empty: found no audio"):
        open_corpus(root / "empty", "valid")
    with pytest.raises(TfsepError, match="absent: no such folder"):
        open_corpus(root / "absent")
    with pytest.raises(TfsepError, match='Unknown split "dev"'):
        open_corpus(root / "full", "dev")


def test_real_corpora(shared_data):
    assert len(open_corpus(shared_data / "songs", "train")) == 54
    assert len(open_corpus(shared_data / "songs", "test")) == 21
    assert len(set(artists(open_corpus(shared_data / "mir1k", "train")).values())) == 13
