"""Let Keras' callbacks see all of an objective's optimizers, and which way its scores improve."""

from collections.abc import Mapping
from typing import Any

import keras
import tensorflow as tf
from keras.callbacks import Callback, CallbackList
from keras.optimizers import Optimizer

from tfsep.objectives import optimizers, schedules

_SET_RATES = (keras.callbacks.ReduceLROnPlateau, keras.callbacks.LearningRateScheduler)


def adapted(callbacks: Any, model: keras.Model) -> Any:
    """`callbacks`, as `fit`, `evaluate` or `predict` takes them, between two of our own."""
    is_list = isinstance(callbacks, CallbackList)
    given = list(callbacks.callbacks) if is_list else tf.nest.flatten(callbacks or [])
    if not given or isinstance(given[0], _Adapter):
        return callbacks
    rates = _Rates()
    first = _Adapter(given, rates)
    if not is_list:
        return [first, *given, rates]
    first.set_model(model)
    rates.set_model(model)
    callbacks.callbacks = [first, *given, rates]
    return callbacks


class _View:
    """`target`, but for the attributes in `own`."""

    def __init__(self, target: Any, **own: Any) -> None:
        vars(self).update(own, _target=target)

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_target"), name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._target, name, value)


class _OptimizerView(_View):
    """A rate that is set through this is meant for that optimizer alone."""

    def __init__(self, optimizer: Optimizer, name: str, rates: "_Rates") -> None:
        super().__init__(optimizer, name=name, _rates=rates)
        if optimizer.use_ema:
            variables, averages = optimizers.averaged(optimizer)
            vars(self).update(
                _trainable_variables=variables, _model_variables_moving_average=averages
            )

    def __setattr__(self, name: str, value: Any) -> None:
        self._rates.follow()
        super().__setattr__(name, value)
        self._rates.remember()


class _Adapter(Callback):
    """Comes first, and prepares the `callbacks` that come after it."""

    def __init__(self, callbacks: list[Callback], rates: "_Rates") -> None:
        super().__init__()
        self._callbacks, self._rates = callbacks, rates

    def on_train_begin(self, logs: Any = None) -> None:
        self._rates.watch(list(_by_name(self.model.optimizers).values()))
        self._show_all_optimizers()
        for callback in self._callbacks:
            monitor = getattr(callback, "monitor", None)
            if isinstance(monitor, str) and getattr(callback, "mode", None) == "auto":
                callback.mode = self.model.mode_of(monitor.removeprefix("val_")) or "auto"

    def on_test_begin(self, logs: Any = None) -> None:
        self._show_all_optimizers()

    def on_predict_begin(self, logs: Any = None) -> None:
        self._show_all_optimizers()

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        # With several optimizers, Keras logs each rate under a longer name only.
        if any(isinstance(callback, _SET_RATES) for callback in self._callbacks):
            logs["learning_rate"] = optimizers.rate_of(self.model.optimizer)

    def _show_all_optimizers(self) -> None:
        """These callbacks go through `model.optimizer.optimizers`, where there is such a list."""
        if not self.model.compiled:
            return
        named = _by_name(self.model.optimizers)
        views = [_OptimizerView(each, name, self._rates) for name, each in named.items()]
        shown = _View(next(iter(named.values())), optimizers=views) if views[1:] else views[0]
        for callback in self._callbacks:
            if isinstance(callback, (*_SET_RATES, keras.callbacks.SwapEMAWeights)):
                callback.set_model(_View(self.model, optimizer=shown))


class _Rates(Callback):
    """Comes last. If a callback has set only the first rate, the others keep their ratio to it."""

    def __init__(self) -> None:
        super().__init__()
        self.watch([])

    def watch(self, watched: list[Optimizer]) -> None:
        settable = [each for each in watched if schedules.is_settable(each)]
        self._optimizers = settable if settable[1:] and settable[0] is watched[0] else []
        self._ratios: list[float] | None = None
        self.remember()

    def remember(self) -> None:
        self._seen = self._levels()
        if self._seen and self._seen[0]:
            self._ratios = [level / self._seen[0] for level in self._seen]

    def follow(self) -> None:
        if (now := self._levels()) == self._seen:
            return
        if now[1:] == self._seen[1:]:
            for index, optimizer in enumerate(self._optimizers[1:], 1):
                if self._ratios:
                    _level(optimizer).assign(self._ratios[index] * now[0])
                else:
                    optimizer.learning_rate = optimizers.rate_of(self._optimizers[0])
        self.remember()

    def on_epoch_begin(self, epoch: int, logs: Any = None) -> None:
        # A callback may have frozen a layer.
        self.model.make_train_function()

    def on_train_batch_begin(self, batch: int, logs: Any = None) -> None:
        self.follow()

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        self.follow()

    def _levels(self) -> list[float]:
        return [float(_level(each).numpy()) for each in self._optimizers]


def _level(optimizer: Optimizer) -> Any:
    """The variable that setting the rate changes. A scheduled rate also moves by itself."""
    is_scheduled = isinstance(optimizer, schedules.Adjustable)
    return optimizer.rate_scale if is_scheduled else optimizer.learning_rate


def _by_name(parts: Mapping[str, Optimizer]) -> dict[str, Optimizer]:
    named: dict[str, Optimizer] = {}
    for part, optimizer in parts.items():
        first, *others = optimizers.inner(optimizer)
        named |= {part: first} | {f"{part}_{n}": each for n, each in enumerate(others, 1)}
    return named
