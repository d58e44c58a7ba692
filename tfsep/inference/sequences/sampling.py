"""Draw from a sequence model one element at a time, in a compiled loop."""

import math
from typing import Any

import numpy as np
import tensorflow as tf

from tfsep.core.errors import TfsepError
from tfsep.layers.causal import Memory
from tfsep.models.sequences.sequence import SequenceModel
from tfsep.models.storage import as_network
from tfsep.sequences.alphabets import NOTHING

# The loop returns this often, so that one compilation serves every length and Ctrl-C is heard.
_BURST = 4096


class Sampler:
    """Continues sequences of elements. It keeps its compiled loop from call to call."""

    def __init__(self, model: Any) -> None:
        network = as_network(model)
        if not isinstance(network, SequenceModel):
            raise TfsepError(
                f"A {type(network).__name__} is no sequence model, and cannot generate."
            )
        network.require_weights()
        self.network = network if network.compute_dtype == "float32" else network.in_float32()
        self._burst = tf.function(self._loop, jit_compile=True, autograph=False)

    def sample(
        self, prompt: np.ndarray, length: int, temperature: float = 1.0, seed: int = 0
    ) -> np.ndarray:
        """`length` elements that follow `prompt`, which is `(steps,)` or `(steps, 88)`.

        The logits are divided by `temperature`. At 0, each element is the likeliest one.
        """
        if not 0 <= temperature < math.inf:
            raise TfsepError(f"The temperature must be 0 or more, not {temperature}.")
        if length < 1 or not 0 <= seed < 2**63:
            raise TfsepError(
                f"Expected a length from 1 and a seed from 0, not {length} and {seed}."
            )
        network, memory = self.network, Memory()
        start = np.full((1, *network.element_shape), NOTHING)
        known = np.concatenate([start, np.reshape(prompt, (-1, *network.element_shape))])
        # Only the end of a long prompt matters. Cutting whole strides keeps the clocks' phase.
        cut = max(len(known) - network.context - 1, 0) // network.stride * network.stride
        logits = network.run(known[None, cut:], False, False, memory)[:, -1]

        bursts = []
        for done in range(0, length, _BURST):
            count = min(_BURST, length - done)
            settings = tf.constant(count), tf.constant(temperature, tf.float32)
            elements, logits, memory = self._burst(
                logits, memory, *settings, tf.constant([seed, done], tf.int64)
            )
            bursts.append(elements[:count, 0].numpy())
        return np.concatenate(bursts)

    def _loop(
        self,
        logits: tf.Tensor,
        memory: Memory,
        count: tf.Tensor,
        temperature: tf.Tensor,
        seed: tf.Tensor,
    ) -> tuple[tf.Tensor, tf.Tensor, Memory]:
        network = self.network

        def step(index: tf.Tensor, drawn: tf.Tensor, logits: tf.Tensor, before: Memory) -> Any:
            own_seed = tf.stack([seed[0], seed[1] + tf.cast(index, tf.int64)])
            uniform = tf.random.stateless_uniform(logits.shape, own_seed, 1e-7, 1 - 1e-7)
            if network.is_roll:
                noise = tf.math.log(uniform / (1 - uniform))
                element = tf.cast(logits + temperature * noise > 0, tf.int32)
            else:
                # The largest logit after Gumbel noise is a draw from the softmax.
                noise = -tf.math.log(-tf.math.log(uniform))
                element = tf.argmax(logits + temperature * noise, -1, tf.int32)
            after = dict(before)
            drawn = tf.tensor_scatter_nd_update(drawn, [[index]], element[None])
            return index + 1, drawn, network.step(element, after), after

        drawn = tf.zeros((_BURST, 1, *network.element_shape), tf.int32)
        return tf.while_loop(lambda index, *_: index < count, step, (0, drawn, logits, memory))[1:]
