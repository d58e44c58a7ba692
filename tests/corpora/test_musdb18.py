import numpy as np
import pytest
import soundfile

from tfsep.core.errors import TfsepError
from tfsep.core.optional import require
from tfsep.corpora import FOUR_STEMS, open_corpus
from tfsep.corpora.musdb18 import VALIDATION_TRACKS

SONGS = {"train": "train/A - B", "valid": "train/Leaf - Summerghost", "test": "test/C - D"}
STEM_FILES = [f"/{stem}.wav" for stem in ("mixture", *FOUR_STEMS)]


@pytest.fixture
def musdb():
    try:
        return require("musdb", "musdb", "This test")
    except TfsepError as error:
        pytest.skip(str(error))


@pytest.mark.parametrize("endings", [[".stem.mp4"], STEM_FILES])
def test_both_forms_have_the_standard_split(corpus, endings):
    root = corpus(*(song + ending for song in SONGS.values() for ending in endings))
    for split, song in SONGS.items():
        assert [track.name for track in open_corpus(root, split)] == [song]


def test_a_corpus_with_its_own_validation_part_keeps_it(corpus):
    root = corpus("train/Leaf - Summerghost.stem.mp4", "valid/A - B.stem.mp4")
    assert [track.name for track in open_corpus(root, "valid")] == ["valid/A - B"]


def test_a_database_of_wav_files_gives_the_tracks_of_its_folder(musdb, corpus):
    root = corpus(*(SONGS["valid"] + ending for ending in STEM_FILES))
    for path in root.rglob("*.wav"):
        soundfile.write(path, np.zeros((80, 2)), 44100)
    database = musdb.DB(str(root), is_wav=True)
    assert open_corpus(database, "valid") == open_corpus(root)
    assert set(database.setup["validation_tracks"]) == VALIDATION_TRACKS


def test_stem_files_decode_as_in_musdb(musdb, shared_data):
    root = shared_data / "layouts" / "musdb18"
    database = musdb.DB(str(root), subsets="test")
    (track,) = open_corpus(database)
    assert [track] == open_corpus(root.absolute(), "test")

    loaded = track.load(FOUR_STEMS)
    assert loaded.sample_rate == database[0].rate
    theirs = {"mixture": database[0], **database[0].sources}
    for source, samples in {"mixture": loaded.mixture, **loaded.stems}.items():
        # musdb decodes to 16 bits, which clips the peaks that AAC leaves above full scale.
        np.testing.assert_allclose(samples.clip(-1, 1), theirs[source].audio, atol=1e-4)
