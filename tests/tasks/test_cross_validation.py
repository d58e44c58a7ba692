import pytest

from tfsep.core.errors import TfsepError
from tfsep.corpora import Track
from tfsep.tasks import Example, folds


def corpus(artists, part=None):
    names = [f"{part}/{artist} - {number}" for number, artist in enumerate(artists)]
    return [
        Example(name, artist, Track(name, artist, {}), 0.0, part)
        for name, artist in zip(names, artists, strict=True)
    ]


def test_each_example_is_tested_once_and_no_artist_is_shared():
    examples = corpus("aaaAbbbccddefg")
    divided = folds(examples)
    assert sorted(e.name for *_, test in divided for e in test) == sorted(e.name for e in examples)
    for fold in divided:
        assert sorted(map(len, fold)) == [4, 5, 5]
        assert sum(len({example.artist.lower() for example in part}) for part in fold) == 7


def test_the_seed_decides_and_the_order_does_not():
    examples = corpus("abcdefghijkl")
    assert folds(examples) == folds(examples[::-1]) != folds(examples, seed=1)


@pytest.mark.parametrize("artists", ["a" * 30, "a" * 28 + "bc"])
def test_too_few_artists_are_divided_with_a_warning(artists, caplog):
    assert list(map(len, folds(corpus(artists))[0])) == [10, 10, 10]
    assert "Too few artists" in caplog.text


def test_a_corpus_s_own_parts_make_one_fold():
    train, valid, test = corpus("abcde", "train"), corpus("f", "valid"), corpus("g", "test")
    assert folds(train + valid + test) == [(train, valid, test)]
    for held_out in valid, test:
        ((kept, taken, tested),) = folds(train + held_out)
        assert (len(kept), set(kept + taken), tested) == (4, set(train), held_out)


def test_too_few_examples_or_folds():
    with pytest.raises(TfsepError, match=r"Cannot divide 2 examples into 3.*a - 0, .*b - 1"):
        folds(corpus("ab"))
    with pytest.raises(TfsepError, match="at least 3 folds"):
        folds(corpus("abcd"), count=2)
