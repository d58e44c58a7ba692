import numpy as np
import pytest
import scipy.io

from tests import tiny
from tfsep import TfsepError
from tfsep.data import sequence_set, vocabulary
from tfsep.objectives import Autoregressive
from tfsep.sequences import alphabets


def objective(steps, **network):
    return Autoregressive(tiny.network("tcn", **network), steps=steps)


def test_each_element_of_a_part_is_a_target_once_after_the_one_before_it(tmp_path):
    text = "".join(map(chr, range(0x400, 0x400 + 100)))
    (tmp_path / "a.txt").write_text(text, "utf-8")
    assert vocabulary(tmp_path / "a.txt") == ("<unk>", *text[:90])
    model = objective(7, kind="characters", vocabulary=["<unk>", *text])

    def part(name):
        batches = sequence_set(tmp_path / "a.txt", model, name, batch_size=4).take(30)
        return map(np.concatenate, zip(*batches.as_numpy_iterator(), strict=True))

    for name, numbers in (("valid", range(91, 101)), ("test", range(1, 101))):
        _, targets = part(name)
        assert list(targets[targets >= 0]) == list(numbers)
    inputs, targets = part("train")
    assert set(targets.ravel()) == {-1, *range(1, 91)}
    np.testing.assert_array_equal(inputs[:, -7:][targets > 1], targets[targets > 1] - 1)
    assert set(inputs[:, -7:][targets == 1]) == {-1}


def test_the_loss_of_a_piano_roll_is_summed_over_keys_and_averaged_over_frames(tmp_path):
    pieces = np.array([np.ones((3, 88)), np.zeros((9, 88))], object)
    scipy.io.savemat(tmp_path / "a.mat", {"traindata": pieces[:1], "testdata": pieces})
    model = objective(4, kind="piano-roll")
    model.compile(jit_compile=False)
    model.network.head.set_weights([0 * model.network.head.kernel, np.full(88, np.log(1 / 3))])
    loss = model.evaluate(sequence_set(tmp_path / "a.mat", model, "test", batch_size=3), verbose=0)
    assert loss == pytest.approx(-88 * (3 * np.log(0.25) + 9 * np.log(0.75)) / 12, rel=1e-5)

    scipy.io.savemat(tmp_path / "b.mat", {"traindata": np.ones((4, 12))})
    with pytest.raises(TfsepError, match="frames by 88 keys"):
        sequence_set(tmp_path / "b.mat", model)
    with pytest.raises(TfsepError, match="this is piano-roll, but the model is of audio"):
        sequence_set(tmp_path / "a.mat", objective(4, kind="audio"))


def test_an_accent_is_one_character_however_it_is_stored():
    assert alphabets.tokens_of("a\u0308\u00e4", "characters") == ["ä", "ä"]


def test_the_copy_task():
    inputs, targets = next(sequence_set(None, objective(26, kind="copy")).as_numpy_iterator())
    digits = list(targets[0, -10:])
    assert list(inputs[0, -26:]) == [*digits, *[0] * 5, *[9] * 11]
    assert set(targets[:, -10:].ravel()) == set(range(1, 9)) and not targets[:, :-10].any()


def test_mu_law_is_finest_near_silence():
    levels = np.arange(256)
    samples = alphabets.from_mu_law(levels)
    np.testing.assert_array_equal(alphabets.to_mu_law(samples), levels)
    assert list(alphabets.to_mu_law(np.array([-9, -1, 0, 15 / 255, 1]))) == [0, 0, 128, 191, 255]


def test_the_shared_corpora_have_their_published_sizes(shared_data):
    model = objective(200, kind="piano-roll")
    batches = sequence_set(shared_data / "sequences/JSB_Chorales.mat", model, "test", batch_size=1)
    assert len(list(batches)) == 77
