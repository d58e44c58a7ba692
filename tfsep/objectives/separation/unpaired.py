"""The base of the objectives that learn from more than paired stems."""

from collections.abc import Mapping
from typing import Any

import tensorflow as tf

from tfsep.core.batch_spec import BatchSpec
from tfsep.core.errors import TfsepError
from tfsep.models.separation.separator import SeparatorModel
from tfsep.objectives.separation.objective import SeparationObjective
from tfsep.objectives.separation.spectra import Spectra


class UnpairedObjective(SeparationObjective):
    """Takes the batches that its `needs` describe: `tfsep.data.training_set(..., like=self)`.

    A subclass defines `needs`, and a `train_step` that takes each batch with `draw`.

    Attributes:
        spectra: Gives the magnitudes `of` a waveform and the separator's `estimates` of them,
            for excerpts of `spectra.samples`.

    >>> import keras
    >>> class WithInstrumentals(tfsep.objectives.UnpairedObjective):
    ...     @property
    ...     def needs(self):
    ...         return tfsep.objectives.BatchSpec(self.spectra.samples, solos={"accompaniment": 1})
    ...     def train_step(self, data):
    ...         music = self.draw(data, "solos")["accompaniment"]
    ...         def losses():
    ...             vocals = self.spectra.estimates(music, training=True)["vocals"]
    ...             return {"loss": keras.ops.mean(vocals)}
    ...         return self.report(self.minimise("separator", losses))
    >>> WithInstrumentals(tfsep.models.WaveUNet(levels=1, filters=2)).needs.solos
    {'accompaniment': 1}
    """

    def __init__(self, separator: SeparatorModel, **kwargs: Any) -> None:
        super().__init__(separator, **kwargs)
        self.spectra = Spectra(self.separator)

    @property
    def needs(self) -> BatchSpec:
        raise NotImplementedError

    def _check_arguments(self, arguments: Mapping[str, Any]) -> None:
        super()._check_arguments(arguments)
        if arguments.get("validation_split") and arguments.get("validation_data") is None:
            raise TfsepError(
                f"{type(self).__name__} is validated on other batches than it is trained on, so it "
                "takes no validation_split. Pass validation_data=tfsep.data.validation_set(...)."
            )

    def blank_picture(self) -> tf.Tensor:
        """An input from which a discriminator learns its size."""
        return tf.zeros((1, *self.spectra.shape))

    def require_sources(self, *sources: str) -> None:
        if missing := [source for source in sources if source not in self.separator.sources]:
            raise TfsepError(
                f"{type(self).__name__} needs the source {missing[0]}, and this "
                f"{type(self.separator).__name__} gives {', '.join(self.separator.sources)}."
            )

    def draw(self, data: Any, kind: str, index: int = 0) -> Any:
        """Batch number `index` of one `kind` in a step's `data`."""

        def pick(array: tf.Tensor) -> tf.Tensor:
            if len(array.shape) < 3 or array.shape[1] <= index or array.shape[2] != samples:
                raise TfsepError(f"{advice} Its {kind} have the shape {array.shape}.")
            return array[:, index]

        samples = self.spectra.samples
        advice = (
            f"{type(self).__name__} needs batches with {kind} of {samples} samples. "
            "Make them with tfsep.data.training_set(..., like=objective)."
        )
        if not isinstance(data, Mapping) or kind not in data:
            raise TfsepError(advice)
        return tf.nest.map_structure(pick, data[kind])
