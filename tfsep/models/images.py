"""Generators of samples that have several parts, for `GenerativeFactorGAN`."""

import math
from typing import Annotated, Any

import keras
import pydantic
import tensorflow as tf
from keras import layers
from pydantic import PositiveInt

from tfsep.core.errors import TfsepError
from tfsep.core.settings import checked
from tfsep.layers import noisy_unet
from tfsep.layers.chain import Chain
from tfsep.models.configurable import ConfigurableModel, precision

Shapes = Annotated[dict[str, tuple[PositiveInt, ...]], pydantic.Field(min_length=2)]
Parts = dict[str, tf.Tensor]


class Generator(ConfigurableModel):
    """Maps `{"noise": (batch, noise_size), **conditions}` to the other parts, in float32.

    >>> generator = tfsep.models.DenseGenerator(shapes={"x": (2,), "y": (3,)}, conditions=["x"])
    >>> isinstance(generator, tfsep.models.Generator), generator.shapes["y"], generator.noise_size
    (True, (3,), 50)

    Attributes:
        shapes: The shape of each part of one sample, by name, conditions included.
        conditions: The parts that are given and not generated.
    """

    noise_size = noisy_unet.NOISE_SIZE
    conditions: tuple[str, ...] = ()

    def __init__(self, shapes: dict[str, tuple[int, ...]], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        # A list, since TensorFlow would sort a dict, and the order of the parts matters.
        self._shapes: list[Any] = [(name, *shape) for name, shape in shapes.items()]

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {name: tuple(shape) for name, *shape in self._shapes}

    def build(self, input_shape: Any = None) -> None:
        with tf.init_scope(), precision(self.dtype_policy.name):
            given = {name: tf.zeros((1, *self.shapes[name])) for name in self.conditions}
            self.call({"noise": tf.zeros((1, self.noise_size)), **given})

    @property
    def _generated(self) -> dict[str, tuple[int, ...]]:
        return {name: shape for name, shape in self.shapes.items() if name not in self.conditions}

    def _image_size(self, multiple: int) -> tuple[int, ...]:
        sizes = {shape[:-1] for shape in self.shapes.values()}
        size = sizes.pop()
        if sizes or len(size) != 2 or any(side % multiple for side in size):
            raise TfsepError(
                f"Each shape must be (height, width, channels), with one height and width that "
                f"are multiples of {multiple}, not {self.shapes}."
            )
        return size

    def _images(self, logits: tf.Tensor) -> Parts:
        channels = [shape[-1] for shape in self._generated.values()]
        images = tf.split(tf.sigmoid(tf.cast(logits, tf.float32)), channels, -1)
        return dict(zip(self._generated, images, strict=True))


@keras.saving.register_keras_serializable("tfsep")
class DenseGenerator(Generator):
    """The perceptron of the thesis's table 3.3. With `bounded`, values lie between 0 and 1.

    >>> import numpy as np
    >>> generator = tfsep.models.DenseGenerator(shapes={"top": (4, 8), "bottom": (4, 8)})
    >>> generator({"noise": np.zeros((1, 50), "float32")})["top"].shape
    TensorShape([1, 4, 8])
    """

    @checked
    def __init__(
        self,
        *,
        shapes: Shapes,
        conditions: tuple[str, ...] = (),
        units: PositiveInt = 128,
        bounded: bool = True,
        **kwargs: Any,
    ) -> None:
        super().__init__(shapes, **kwargs)
        self.conditions = _checked_conditions(conditions, shapes)
        self.units = units
        self.bounded = bounded
        self.network = Chain(
            layers.Dense(units, "relu"),
            layers.Dense(units, "relu"),
            layers.Dense(sum(map(math.prod, self._generated.values()))),
        )

    def call(self, inputs: Parts, training: bool = False) -> Parts:
        given = [tf.reshape(inputs[n], (-1, math.prod(self.shapes[n]))) for n in self.conditions]
        values = tf.cast(self.network(tf.concat([inputs["noise"], *given], -1)), tf.float32)
        sizes = [math.prod(shape) for shape in self._generated.values()]
        parts = tf.split(tf.sigmoid(values) if self.bounded else values, sizes, -1)
        return {
            name: tf.reshape(part, (-1, *shape))
            for (name, shape), part in zip(self._generated.items(), parts, strict=True)
        }


@keras.saving.register_keras_serializable("tfsep")
class ConvolutionalGenerator(Generator):
    """Table 3.6: images that belong together, from noise alone. The thesis's are 64 × 64.

    >>> import numpy as np
    >>> shapes = {"photo": (16, 16, 3), "edges": (16, 16, 1)}
    >>> generator = tfsep.models.ConvolutionalGenerator(shapes=shapes, filters=2)
    >>> generator({"noise": np.zeros((1, 50), "float32")})["edges"].shape
    TensorShape([1, 16, 16, 1])
    """

    @checked
    def __init__(self, *, shapes: Shapes, filters: PositiveInt = 64, **kwargs: Any) -> None:
        super().__init__(shapes, **kwargs)
        self.filters = filters
        height, width = self._image_size(16)
        doublings = [filters * scale for scale in (8, 4, 2, 1)]
        self.network = Chain(
            layers.Reshape((1, 1, self.noise_size)),
            layers.Conv2DTranspose(16 * filters, (height // 16, width // 16), activation="relu"),
            *(layers.Conv2DTranspose(n, 4, 2, "same", activation="relu") for n in doublings),
            layers.Conv2D(sum(shape[-1] for shape in shapes.values()), 4, padding="same"),
        )

    def call(self, inputs: Parts, training: bool = False) -> Parts:
        return self._images(self.network(inputs["noise"]))


@keras.saving.register_keras_serializable("tfsep")
class UNetGenerator(Generator):
    """Table 3.8: images from other images, as in segmentation. The thesis's are 128 × 128.

    >>> import numpy as np
    >>> shapes = {"photo": (16, 16, 3), "map": (16, 16, 1)}
    >>> generator = tfsep.models.UNetGenerator(shapes=shapes, conditions=["photo"], filters=2)
    >>> noise, photo = np.zeros((1, 50), "float32"), np.zeros((1, 16, 16, 3), "float32")
    >>> generator({"noise": noise, "photo": photo})["map"].shape
    TensorShape([1, 16, 16, 1])
    """

    @checked
    def __init__(
        self,
        *,
        shapes: Shapes,
        conditions: Annotated[tuple[str, ...], pydantic.Field(min_length=1)],
        filters: PositiveInt = 32,
        **kwargs: Any,
    ) -> None:
        super().__init__(shapes, **kwargs)
        self.conditions = _checked_conditions(conditions, shapes)
        self.filters = filters
        self._image_size(noisy_unet.SHRINK)
        self.unet = noisy_unet.NoisyUNet(filters, sum(s[-1] for s in self._generated.values()))

    def call(self, inputs: Parts, training: bool = False) -> Parts:
        given = tf.concat([inputs[name] for name in self.conditions], -1)
        return self._images(self.unet(given, noise=inputs["noise"], training=training))


def _checked_conditions(conditions: tuple[str, ...], shapes: dict[str, Any]) -> tuple[str, ...]:
    if not set(conditions) < set(shapes):
        raise TfsepError(f"conditions must be some of {list(shapes)}, not {list(conditions)}.")
    return conditions
