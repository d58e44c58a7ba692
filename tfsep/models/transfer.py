"""Start one network from the weights of another."""

import logging
from typing import Any

import keras
import numpy as np

from tfsep.core.errors import TfsepError
from tfsep.models.network import Network
from tfsep.models.separation import heads
from tfsep.models.separation.band_split import BandSplit
from tfsep.models.separation.separator import SeparatorModel
from tfsep.models.tasks.task_model import TaskModel

logger = logging.getLogger(__name__)

_FREE_TO_DIFFER = {
    "sources",
    "detector",
    "latency",
    "frames_per_hop",
    "remainder",
    "griffin_lim",
    "chunk_samples",
    "chunk_overlaps",
    "tasks",
    "head_units",
    "masking",
    "tempo_spread",
    "dropout",
    "embedding_dropout",
    "name",
    "dtype",
}
# An output counts as kept when it is this close to the earlier one, relative to its RMS.
_KEPT = 0.01
# How many of a user's last layers are tried as the output layer.
_LAST_LAYERS = 3


def start_from(network: Network, start: Network) -> None:
    """Copy the weights of `start` into `network`. Both must be built.

    A separator keeps its outputs by name, and new sources share what no kept one takes. Of a
    model of tasks only the backbone is copied.
    """
    _refuse_unlike(network, start)
    if isinstance(network, TaskModel):
        network.shared.set_weights(start.shared.get_weights())
        return
    # A detection head comes last, so the weights before it still pair up.
    for variable, source in zip(network.weights, start.weights, strict=False):
        if variable.shape == source.shape:
            variable.assign(source.numpy())
    if isinstance(network, BandSplit) and network.causal and not start.causal:
        for block in network.blocks:
            block.fold_taps()
    if isinstance(network, SeparatorModel) and tuple(network.sources) != tuple(start.sources):
        _keep_outputs(network, start)


def _refuse_unlike(network: Network, start: Network) -> None:
    # By name, since running a notebook's cell again makes a new class.
    if type(network).__qualname__ != type(start).__qualname__:
        raise TfsepError(f"Cannot start a {type(network).__name__} from a {type(start).__name__}.")
    if network.is_builtin:
        ours, theirs = network.get_config(), start.get_config()
    else:
        # A user's other settings are free to differ, as long as the weights fit.
        names = ("sample_rate", "channels", "fft_size", "hop")
        ours, theirs = ({n: getattr(each, n, None) for n in names} for each in (network, start))
    for name in ours.keys() - _FREE_TO_DIFFER:
        if ours[name] != theirs[name]:
            raise TfsepError(
                f"network.{name} is {ours[name]}, but {theirs[name]} in the model to start from."
            )
    if isinstance(network, BandSplit) and start.causal and not network.causal:
        raise TfsepError("The model to start from is causal, so network.latency must be set.")
    counts = {len(getattr(each, "sources", ())) for each in (network, start)}
    if len(counts) == 1 and not isinstance(network, TaskModel):
        for variable, source in zip(network.weights, start.weights, strict=False):
            if variable.shape != source.shape:
                raise TfsepError(
                    f"The weight {variable.path} has the shape {tuple(variable.shape)}, but "
                    f"{tuple(source.shape)} in the model to start from."
                )


def _keep_outputs(network: SeparatorModel, start: SeparatorModel) -> None:
    shares = heads.inheritance(network.sources, start.sources)
    shape = (1, max(4096, start.stride), start.channels)
    mixture = np.random.default_rng(0).uniform(-0.2, 0.2, shape).astype(np.float32)
    with start.computing_in_float32():
        earlier = start(mixture)
    wanted = np.tensordot(shares, np.stack([earlier[source] for source in start.sources]), 1)
    is_kept = np.array([source in start.sources for source in network.sources])
    is_kept &= (shares.max(1) == 1) & (shares.sum(1) == 1)

    def errors() -> np.ndarray:
        with network.computing_in_float32():
            stems = network(mixture)
        found = np.stack([stems[source] for source in network.sources])
        error, level = (np.mean(x**2, axis=(1, 2, 3)) ** 0.5 for x in (found - wanted, wanted))
        return error / (level + 1e-9)

    if not network._carry_outputs(start, shares):
        _find_head(network, start, shares, lambda: float(errors() @ np.where(is_kept, 100, 1)))
    is_same = is_kept & (errors() < _KEPT)
    same, new = (np.array(network.sources)[each].tolist() for each in (is_same, ~is_same))
    if new:
        logger.warning(
            "The model to start from gives other sources (%s). %sMust be learned: %s.",
            ", ".join(start.sources),
            f"Kept as they were: {', '.join(same)}. " if same else "",
            ", ".join(new),
        )


def _find_head(network: SeparatorModel, start: SeparatorModel, shares: Any, error: Any) -> None:
    """Only its output tells how a user's network is laid out, so keep what fits best."""
    best, least = network.get_weights(), error()
    pairs = zip(_with_kernels(network)[::-1], _with_kernels(start)[::-1], strict=False)
    for layer, earlier in list(pairs)[:_LAST_LAYERS]:
        shape, old_shape = (tuple(each.kernel.shape) for each in (layer, earlier))
        if shape[:-1] != old_shape[:-1] or "Transpose" in type(layer).__name__:
            continue
        before = layer.get_weights()
        for head in heads.possible_heads(shape[-1], old_shape[-1], shares, network.channels):
            head.carry(layer, earlier, shares)
            if (found := error()) < least:
                best, least = network.get_weights(), found
        layer.set_weights(before)
    network.set_weights(best)


def _with_kernels(network: SeparatorModel) -> list[keras.layers.Layer]:
    """In the order of `weights`, which is usually that in which they are applied."""
    places = {id(weight): place for place, weight in enumerate(network.weights)}
    layers = [
        each for each in network._flatten_layers() if id(getattr(each, "kernel", 0)) in places
    ]
    return sorted(layers, key=lambda layer: places[id(layer.kernel)])
