"""A user's module for `--import`, with none of tfsep's habits."""

import os
import time
from pathlib import Path

import keras
import tensorflow as tf

import tfsep


@tfsep.models.register("MyFilter")
class Filter(tfsep.models.SeparatorModel):
    def __init__(self, n_Taps=3, activation="linear", bias=None, **kwargs):
        super().__init__(sample_rate=8000, channels=1, **kwargs)
        self.first = keras.layers.Conv1D(1, n_Taps, padding="same", use_bias=bool(bias))
        self.bend = {"linear": keras.layers.Identity, "LeakyReLU": keras.layers.LeakyReLU}[
            activation
        ]()
        self.context, self.stride = n_Taps, 1

    def call(self, mixture):
        vocals = self.bend(self.first(mixture))
        return {"vocals": vocals, "accompaniment": mixture - vocals}


@tfsep.objectives.register("absolute")
class Absolute(tfsep.objectives.SeparationObjective):
    """It logs no "loss", but a score that is never defined and names that a run's log has too."""

    def __init__(self, separator, weight=1.0):
        super().__init__(separator)
        self.weight = weight

    @property
    def goals(self):
        return ["voice, abs_loss"]

    def _errors(self, data, training):
        _, stems, estimates = self.separated(data, training)
        return {
            self.goals[0]: self.weight * tf.reduce_mean(abs(stems["vocals"] - estimates["vocals"]))
        }

    def train_step(self, data):
        if (flag := os.environ.get("STUCK_WHILE")) and Path(flag).exists():
            Path(f"{flag}.reached").touch()
            time.sleep(600)
        errors = self.minimise("separator", lambda: self._errors(data, True), self.goals[0])
        return self.report(
            {**errors, "epoch": tf.constant(7.0), "ratio": tf.constant(float("nan"))}
        )

    def test_step(self, data):
        return self.report(self._errors(data, False))
