"""The base of the objectives that train a separator."""

from collections.abc import Mapping, Sequence
from typing import Any

import keras
import tensorflow as tf

from tfsep.core.errors import TfsepError
from tfsep.core.settings import unknown
from tfsep.models.separation.separator import SeparatorModel, separator_of
from tfsep.objectives.keras_api import in_float32
from tfsep.objectives.objective import Losses, Objective
from tfsep.objectives.separation.levels import power, power_to_db

# A source this far under the mixture counts as silent, and its SDR as undefined.
_AUDIBLE = 1e-3
_TINY = 1e-10

Stems = Mapping[str, tf.Tensor]
# None, one for each example `(batch,)`, or a dict of those by source.
SampleWeights = Any


class SeparationObjective(Objective):
    """Holds a `separator`, which calling the objective runs. A subclass defines `train_step`.

    All are validated alike, on `(mixture, {source: waveform})` batches, so that their scores can
    be compared: `<source>_sdr` is the mean SDR over the examples in which that source is audible,
    and `sdr` is the mean over all of those.

    >>> import keras
    >>> class VocalsOnly(tfsep.objectives.SeparationObjective):
    ...     def train_step(self, data):
    ...         def losses():
    ...             mixture, stems, estimates = self.separated(data, training=True)
    ...             return {"loss": keras.ops.mean(abs(stems["vocals"] - estimates["vocals"]))}
    ...         return self.report(self.minimise("separator", losses))
    >>> list(VocalsOnly(tfsep.models.WaveUNet(levels=1, filters=2)).parts)
    ['separator']
    """

    _network_argument = "separator"

    def __init__(self, separator: SeparatorModel, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.separator = separator_of(separator)

    @property
    def parts(self) -> dict[str, Sequence[keras.Variable]]:
        return {"separator": self.separator.trainable_weights}

    @property
    def logged(self) -> Sequence[str]:
        return ["loss", "sdr", *(f"{source}_sdr" for source in self.separator.sources)]

    @property
    def goals(self) -> Sequence[str]:
        return ["sdr"]

    def mode_of(self, name: str) -> str | None:
        return super().mode_of(name) or ("max" if name.split("_")[-1] == "sdr" else None)

    @property
    def network(self) -> SeparatorModel:
        return self.separator

    def call(self, mixture: tf.Tensor, training: bool = False) -> dict[str, tf.Tensor]:
        return self.separator(in_float32(mixture), training=training)

    def test_step(self, data: tuple[tf.Tensor, Stems]) -> Losses:
        separated = self.separated(data, training=False)
        return self.report(*self.sdr(*separated, self.sample_weights(data)))

    def separated(
        self, batch: Any, training: bool, activity: bool = False
    ) -> tuple[tf.Tensor, Stems, Stems]:
        """The mixture, its stems and their estimates, all without the network's margins.

        With `activity`, the estimates also hold the logits of the network's detection head.
        """
        mixture, stems = self.paired(batch)
        margin = self.separator.excerpt_margin

        def inner(waveforms: Any) -> Any:
            return tf.nest.map_structure(lambda x: x[:, margin : -margin or None], waveforms)

        if activity:
            estimates = inner(dict(self.separator.outputs(mixture, training)))
        else:
            estimates = self.separator.centre(mixture, training)
        return inner(mixture), inner(stems), in_float32(estimates)

    def sdr(
        self, mixture: tf.Tensor, stems: Stems, estimates: Stems, weights: SampleWeights = None
    ) -> tuple[Losses, Losses]:
        """Each example's SDR = 10·log10(|s|² / |s − ŝ|²), and how much it counts."""
        scores, counts = {}, {}
        for source in self.separator.sources:
            signal, error = power(stems[source]), power(stems[source] - estimates[source])
            is_audible = tf.cast(signal > _AUDIBLE * power(mixture), tf.float32)
            scores[f"{source}_sdr"] = power_to_db((signal + _TINY) / (error + _TINY))
            counts[f"{source}_sdr"] = is_audible * weights_of(weights, source)
        for each in (scores, counts):
            each["sdr"] = tf.concat(list(each.values()), 0)
        return scores, counts

    def paired(self, batch: Any, magnitudes: bool = False) -> tuple[tf.Tensor, Stems]:
        """Check that `batch` is a mixture with all its stems: waveforms, unless `magnitudes`."""
        sources, name = self.separator.sources, type(self).__name__
        is_pair = isinstance(batch, tuple | list) and len(batch) in (2, 3)
        if not (is_pair and isinstance(batch[1], Mapping) and set(batch[1]) >= set(sources)):
            raise TfsepError(
                f"{name} needs batches of (mixture, stems), where stems is a dict "
                f"of {', '.join(sources)}, as tfsep.data makes them."
            )
        mixture, stems = batch[:2]
        if len(mixture.shape) == 4 and not magnitudes:
            raise TfsepError(f"{name} needs waveforms here, not spectrograms.")
        for source in sources:
            shapes = [tf.TensorShape(each.shape) for each in (stems[source], mixture)]
            if len(mixture.shape) < 3 or not shapes[0].is_compatible_with(shapes[1]):
                raise TfsepError(
                    f"{name} needs a mixture and stems of one shape, (batch, samples, channels). "
                    f"The mixture has {shapes[1]}, and {source} {shapes[0]}."
                )
            for dtype in (tf.as_dtype(each.dtype) for each in (stems[source], mixture)):
                if not dtype.is_floating:
                    raise TfsepError(f"{name} needs floats from -1 to 1, not {dtype.name}.")
        return mixture, stems

    def sample_weights(self, batch: Any) -> SampleWeights:
        """The third part of `batch`: None, `(batch,)`, or a dict of those by source."""

        def per_example(weights: Any) -> tf.Tensor:
            shape = tuple(getattr(weights, "shape", ()))
            if shape[1:] not in ((), (1,)) or not shape:
                raise TfsepError(
                    "sample_weight must be an array of one number for each example, or a dict of "
                    f"those by source. It has the shape {shape}."
                )
            return tf.reshape(tf.cast(weights, tf.float32), (-1,))

        if len(batch) < 3 or batch[2] is None:
            return None
        if not isinstance(batch[2], Mapping):
            return per_example(batch[2])
        for name in set(batch[2]) - set(batch[1]):
            raise TfsepError(f"In sample_weight: {unknown('source', name, self.separator.sources)}")
        return {name: per_example(batch[2][name]) for name in batch[2]}


def weights_of(weights: SampleWeights, source: str) -> tf.Tensor | float:
    own = weights.get(source) if isinstance(weights, Mapping) else weights
    return 1.0 if own is None else own
