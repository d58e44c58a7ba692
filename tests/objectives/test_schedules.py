import keras
import numpy as np
import pytest

from tfsep.objectives import schedules


def compiled(kind=schedules.AdjustableAdam):
    """Its rates are 0.05, 0.1, 0.1, 0.1, 0.1, 0.075, 0.05, 0.025 and 0."""
    model = keras.Sequential([keras.Input((1,)), keras.layers.Dense(1, use_bias=False)])
    model.compile(kind(schedules.Trapezoid(0.1, 2, 4, 8)), "mae", jit_compile=False)
    return model


def steps_taken(model, callback, epochs=8):
    """Under a constant gradient, each of Adam's steps is as long as its rate."""
    weights = [model.get_weights()[0].item()]
    note = keras.callbacks.LambdaCallback(
        on_epoch_end=lambda *_: weights.append(model.get_weights()[0].item())
    )
    schedules.give_way_to([callback], [model.optimizer])
    data = np.ones((1, 1)), np.full((1, 1), 99.0)
    model.fit(*data, epochs=epochs, callbacks=[callback, note], verbose=0)
    return list(np.diff(weights))


def plateau():
    return keras.callbacks.ReduceLROnPlateau("loss", 0.5, patience=3, min_delta=99)


def test_a_plateau_scales_the_rest_of_the_schedule():
    expected = [0.05, 0.1, 0.1, 0.1, 0.1 / 2, 0.075 / 2, 0.05 / 2, 0.025 / 4]
    assert steps_taken(compiled(), plateau()) == pytest.approx(expected, rel=1e-3)


def test_a_scheduler_takes_the_place_of_the_schedule_and_starts_from_its_peak():
    scheduler = keras.callbacks.LearningRateScheduler(lambda epoch, rate: 0.9 * rate)
    expected = [0.1 * 0.9**epoch for epoch in range(1, 9)]
    assert steps_taken(compiled(), scheduler) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("kind", [schedules.AdjustableAdam, schedules.AdjustableMuon])
def test_a_changed_rate_is_saved(kind, tmp_path):
    steps_taken(model := compiled(kind), plateau(), epochs=5)
    model.save(tmp_path / "model.keras")
    model.save_weights(tmp_path / "model.weights.h5")
    (other := compiled(kind)).optimizer.build(other.trainable_weights)
    other.load_weights(tmp_path / "model.weights.h5")
    for loaded in (keras.saving.load_model(tmp_path / "model.keras"), other):
        assert float(loaded.optimizer.learning_rate) == pytest.approx(0.075 / 2)


def test_a_rate_can_be_set_where_the_schedule_has_ended():
    optimizer = keras.optimizers.LossScaleOptimizer(compiled().optimizer)
    optimizer.iterations.assign(8)
    assert schedules.is_settable(optimizer) and float(optimizer.learning_rate) == 0
    optimizer.learning_rate = 0.3
    assert float(optimizer.learning_rate) == pytest.approx(0.3)
    assert not schedules.is_settable(keras.optimizers.Adam(schedules.Trapezoid(0.1, 2, 4, 8)))
