import csv

import numpy as np
import pytest
import tensorflow as tf

import tfsep
from tests import tiny
from tfsep import TfsepError, audio, data, training
from tfsep.objectives import MultiTask
from tfsep.objectives.separation.levels import cross_entropy


def test_the_losses_worked_by_hand():
    logits = tf.constant([np.log(3), np.log(3), 99], tf.float32)
    entropy = cross_entropy(tf.constant([1.0, 0, -1]), logits)
    assert float(entropy) == pytest.approx(-(np.log(0.75) + np.log(0.25)) / 2)

    network = tiny.network("valid-unet", detector=True)
    assert MultiTask(network).combine(2.0, 10.0)["loss"] == pytest.approx(2.8)
    model = MultiTask(network, criterion="likelihood", paired_share=0.25)
    model.log_sigma.assign(np.log(2))
    expected = 0.25 * (2 / 8 + np.log(2)) + 0.75 * 10 / (2 * 16)
    assert float(model.combine(2.0, 10.0)["loss"]) == pytest.approx(expected)


def test_the_variance_is_learned(songs):
    model = tiny.objective("multitask", objective={"criterion": "likelihood"}, learning_rate=0.05)
    logs = model.fit(tiny.batches(model, songs), steps_per_epoch=20, epochs=6, verbose=0).history
    assert logs["sigma"][-1] ** 2 == pytest.approx(logs["mse"][-1], rel=0.6)


@pytest.mark.parametrize(
    ("alpha", "kinds", "goals"), [(1, {"paired"}, ["sdr"]), (0, {"labelled"}, ["auroc"])]
)
def test_a_single_task_baseline_uses_its_own_data_alone(songs, alpha, kinds, goals):
    model = tiny.objective("multitask", objective={"alpha": alpha})
    assert (set(next(iter(tiny.batches(model, songs)))), model.goals) == (kinds, goals)


def test_labels_and_logits_meet_at_the_same_frames():
    model = tiny.objective("multitask")
    stft, samples = model.separator.stft, model.needs.samples
    numbers = tf.range(110, dtype=tf.float32)[None]
    assert model.spectra.at_frames(stft.to_samples(numbers, samples)).numpy().tolist() == [
        list(range(46, 64))
    ]
    click = np.zeros((1, samples, 1), np.float32)
    click[0, 50 * 16] = 1
    assert np.argmax(model.spectra.of(click)[0, :, 0, 0]) == np.argmax(
        model.spectra.at_frames(click[..., 0])
    )


def test_silent_excerpts_give_way_to_instrumental_passages(tmp_path):
    audio.write(tmp_path / "paired/sung/vocals.wav", np.full((8000, 1), 0.1), 8000)
    audio.write(tmp_path / "paired/played/accompaniment.wav", np.full((8000, 1), 0.2), 8000)
    audio.write(tmp_path / "labelled/a.wav", np.repeat([[0.5], [0.3]], 8000, axis=0), 8000)
    (tmp_path / "labelled/a.lab").write_text("0 1 sing\n1 2 nosing\n")
    model = tiny.objective("multitask", objective={"alpha": 1, "replace_silent": True})
    batches = data.training_set(
        tmp_path / "paired", model, labelled=tmp_path / "labelled", batch_size=300
    )
    stems = next(iter(batches))["paired"]
    levels = np.round(
        [np.mean(stems[s], (1, 2, 3), float) for s in ("vocals", "accompaniment")], 2
    ).T
    kinds, counts = np.unique(np.abs(levels), axis=0, return_counts=True)
    assert kinds.tolist() == [[0, 0.2], [0, 0.3], [0.1, 0]]
    assert counts[1] / counts[:2].sum() == pytest.approx(2 / 3, abs=0.12)


def test_griffin_lim_brings_the_magnitudes_closer():
    mixture, errors = tiny.noise(1, 109 * 16, 1), []
    for iterations in (0, 10):
        model = MultiTask(tiny.network("valid-unet", head="mask", griffin_lim=iterations), alpha=1)
        model.separator.source_heads.kernel.assign(40 * tiny.noise(1, 1, 3, 2))
        wanted = model.spectra.estimates(mixture, training=False)["vocals"]
        errors.append(np.linalg.norm(model.spectra.of(model.separator(mixture)["vocals"]) - wanted))
    assert errors[1] < 0.9 * errors[0]


def test_the_papers_shapes():
    model = training.build(training.configure("multitask", "paper"))
    network = model.separator
    assert network.features(tf.zeros((1, 222, 350, 1))).shape == (1, 130, 258, 17)
    assert tuple(network.across[0].kernel.shape) == (18 * 256, 256)
    assert model.spectra.estimates(tf.zeros((1, model.needs.samples, 1)), False)[
        "activity"
    ].shape == (1, 130)


def test_a_network_that_needs_a_head_and_has_none_is_refused():
    with pytest.raises(TfsepError, match="detection head, and this MaskUNet"):
        MultiTask(tiny.network("mask-unet"), alpha=0)
    with pytest.raises(TfsepError, match="Set detector=True"):
        MultiTask(tiny.network("valid-unet"))


def test_a_run_learns_to_detect_and_keeps_both_best_models(songs, tmp_path, cli):
    settings = tiny.recipe_settings(
        "multitask", "band-split", epochs=2, steps_per_epoch=60, learning_rate=0.01
    )
    training.train("multitask", tmp_path / "run", data=songs, labelled=songs, settings=settings)
    with (tmp_path / "run/log.csv").open() as log:
        assert max(float(row["val_auroc"]) for row in csv.DictReader(log)) > 0.85

    song = tfsep.synthetic.song(seconds=5, seed=50)
    audio.write(tmp_path / "song.wav", sum(song.values()), 44100)
    (tmp_path / "run/weights.npz").unlink()
    assert (
        cli("detect", tmp_path / "song.wav", "--model", tmp_path / "run", "-o", tmp_path).status
        == 0
    )
    sung = np.diff(tfsep.corpora.read_activity(tmp_path / "song.lab")).sum()
    assert 3 < sung < 4.9
