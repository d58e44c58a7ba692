"""A discriminator that is the sum of smaller ones (thesis, section 3.3.1).

    log p(x)/q(x) = d_p(x) − d_q(x) + Σᵢ dᵢ(xⁱ)                                  (3.7, 3.8)

Each dᵢ tells real from generated values of one part, so it needs no pairs. d_p tells real samples
from real samples with their parts shuffled, and d_q does the same for generated ones.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import keras
import tensorflow as tf

from tfsep.core.errors import TfsepError

Parts = Mapping[str, tf.Tensor]
# A name in `factorise`, or nested lists of part names.
Factorisation = Literal["flat", "autoregressive", "joint"] | tuple[Any, ...]

_TOO_SMALL = (
    "FactorGAN shuffles {0} parts across a batch, so each replica needs a batch of at least {0}. "
    "Raise the batch size."
)


@dataclass(frozen=True)
class Factor:
    """One sub-discriminator. A "p" or "q" judges how its `groups` of parts depend on each other."""

    kind: Literal["marginal", "p", "q"]
    groups: tuple[tuple[str, ...], ...]

    @property
    def names(self) -> tuple[str, ...]:
        return sum(self.groups, ())


def factorise(
    factorisation: Factorisation,
    names: Sequence[str],
    conditions: Sequence[str] = (),
    p_dependency: bool = True,
) -> list[Factor]:
    """The factors for parts of those `names`.

    "flat" is equation 3.7, "autoregressive" 3.13, nested lists 3.12, and "joint" the plain GAN.
    Real and generated `conditions` are distributed alike, so they need no factor (3.9).
    """
    if factorisation == "joint":
        return [Factor("marginal", (tuple(names),))]
    tree: Any = tuple(names) if factorisation == "flat" else factorisation
    if factorisation == "autoregressive":
        tree = names[0]
        for name in names[1:]:
            tree = (tree, name)
    if sorted(map(str, tf.nest.flatten(tree))) != sorted(names):
        raise TfsepError(f"The factorisation {tree} must name each of {list(names)} once.")
    return [
        factor
        for factor in _factors(tree)
        if not set(factor.names) <= set(conditions)
        # An output always depends on its conditions.
        and (p_dependency or factor.kind != "p" or set(factor.names) & set(conditions))
    ]


def _factors(tree: Any) -> Iterator[Factor]:
    if isinstance(tree, str):
        yield Factor("marginal", ((tree,),))
        return
    for branch in tree:
        yield from _factors(branch)
    if len(tree) > 1:
        groups = tuple(tuple(tf.nest.flatten(branch)) for branch in tree)
        yield from (Factor("p", groups), Factor("q", groups))


class FactorisedDiscriminator(keras.layers.Layer):
    """Holds one `network()` per factor. Calling it gives the combined logit, `(batch,)`."""

    def __init__(
        self, factors: Sequence[Factor], network: Callable[[], keras.layers.Layer], **kwargs: Any
    ) -> None:
        super().__init__(**{**kwargs, "autocast": False})
        self.factors = tuple(factors)
        self.networks = [network() for _ in factors]

    def build(self, input_shape: Any = None) -> None:
        """Each network builds itself on its first input."""

    def call(self, parts: Parts) -> tf.Tensor:
        return sum(self.logits(parts))

    def logits(self, parts: Parts) -> list[tf.Tensor]:
        """Each factor's term of the sum, `(batch,)`."""
        return [
            (-1 if factor.kind == "q" else 1)
            * network(_join(parts, factor.names), training=False)[:, 0]
            for factor, network in zip(self.factors, self.networks, strict=True)
        ]

    def generator_loss(self, fake: Parts) -> tf.Tensor:
        """−E log D(x), the non-saturating loss (equation 2.8)."""
        return tf.reduce_mean(tf.nn.softplus(-self(dict(fake))))

    def discriminator_loss(
        self, real: Callable[[tuple[str, ...]], Parts], fake: Parts
    ) -> tf.Tensor:
        """The sum of the factors' cross-entropies. `real(names)` gives those parts, paired."""
        total = 0.0
        for factor, network in zip(self.factors, self.networks, strict=True):
            positive = fake if factor.kind == "q" else real(factor.names)
            negative = fake if factor.kind == "marginal" else _shuffled(positive, factor.groups)
            both = [_join(each, factor.names) for each in (positive, negative)]
            logits = network(tf.concat(both, 0), training=network.trainable)
            count = tf.shape(both[0])[0]
            total += tf.reduce_mean(tf.nn.softplus(-logits[:count]))
            total += tf.reduce_mean(tf.nn.softplus(logits[count:]))
        return total


def check_shuffle(examples: int, groups: int) -> None:
    if examples < groups:
        raise TfsepError(_TOO_SMALL.format(groups))


def _shuffled(parts: Parts, groups: tuple[tuple[str, ...], ...]) -> Parts:
    """Each group from another example. A batch is in random order, so rotating it will do."""
    example = parts[groups[0][0]]
    if example.shape[0] is None:
        message = _TOO_SMALL.format(len(groups))
        tf.debugging.assert_greater_equal(tf.shape(example)[0], len(groups), message)
    else:
        check_shuffle(example.shape[0], len(groups))
    return {
        name: tf.concat([parts[name][shift:], parts[name][:shift]], 0)
        for shift, group in enumerate(groups)
        for name in group
    }


def _join(parts: Parts, names: tuple[str, ...]) -> tf.Tensor:
    """Side by side along the channels, or flattened if their sizes differ."""
    values = [parts[name] for name in names]
    if len({tuple(value.shape[1:-1]) for value in values}) > 1:
        values = [tf.reshape(value, (-1, math.prod(value.shape[1:]))) for value in values]
    return tf.concat(values, -1)
