"""Where a run computes: one device, those of one machine, or a cluster of workers."""

import functools
import io
import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import tensorflow as tf

from tfsep.core.errors import TfsepError, first_line, raise_if_out_of_memory

_LOST_WORKER = (
    tf.errors.AbortedError,
    tf.errors.CancelledError,
    tf.errors.DeadlineExceededError,
    tf.errors.UnavailableError,
)


_OUT_OF_MEMORY = "Out of memory. Lower batch_size, shorten the examples, or use a smaller network."


@contextmanager
def explaining_lack_of_memory() -> Iterator[None]:
    """In one line, where TensorFlow gives a graph's whole stack."""
    try:
        try:
            yield
        except tf.errors.OpError as error:
            # XLA and the GPU's libraries report it as an internal or an unknown error.
            raise_if_out_of_memory(error)
            raise
    except (MemoryError, tf.errors.ResourceExhaustedError) as error:
        raise TfsepError(_OUT_OF_MEMORY) from error


def usual_precision() -> str:
    return "mixed_float16" if tf.config.list_physical_devices("GPU") else "float32"


@functools.cache
def strategy_named(name: str) -> tf.distribute.Strategy | None:
    """One for the process: a second would reuse the keys of the first one's collective ops."""
    # Take GPU memory as it is needed. Unlike `set_memory_growth`, this is no error when too late.
    os.environ.setdefault("TF_FORCE_GPU_ALLOW_GROWTH", "true")
    if name == "mirrored":
        devices = tf.config.list_logical_devices("GPU") or tf.config.list_logical_devices("CPU")
        return tf.distribute.MirroredStrategy([device.name for device in devices])
    if name != "multi-worker":
        return None
    _check_cluster()
    try:
        return tf.distribute.MultiWorkerMirroredStrategy()
    except RuntimeError as error:
        raise TfsepError(
            "multi-worker must be chosen before TensorFlow has computed anything in this process."
        ) from error
    except (ValueError, tf.errors.OpError) as error:
        raise TfsepError(f"Cannot join the cluster in TF_CONFIG: {first_line(error)}") from error


def _check_cluster() -> None:
    """TensorFlow would take a missing cluster for one of a single worker, on every machine."""
    try:
        content = json.loads(os.environ["TF_CONFIG"])
        kind, index = content["task"]["type"], int(content["task"]["index"])
        is_member = kind in ("chief", "worker") and 0 <= index < len(content["cluster"][kind])
    except (KeyError, TypeError, ValueError):
        is_member = False
    if not is_member:
        raise TfsepError(
            "multi-worker needs the variable TF_CONFIG, naming all workers and this one: "
            '{"cluster": {"worker": ["a:2222", "b:2222"]}, "task": {"type": "worker", "index": 0}}'
        )


class Cluster:
    """The processes of a run, of which only the chief touches its folder."""

    def __init__(self, strategy: str) -> None:
        self._strategy = strategy_named(strategy) if strategy == "multi-worker" else None
        self.is_chief = self._strategy is None or self._strategy.extended.should_checkpoint

    def follow_chief(self, restore: Callable[[], Any], variables: Sequence[Any]) -> Any:
        """Call `restore` on the chief. All get its JSON result or error, and its `variables`."""
        if self._strategy is None:
            return restore()
        message = io.BytesIO()
        if self.is_chief:
            try:
                outcome = {"result": restore()}
            except (TfsepError, OSError) as error:
                outcome = {"error": str(error)}
            np.savez(message, json.dumps(outcome), *(each.numpy() for each in variables))
        header, *values = np.load(io.BytesIO(self._broadcast(message.getvalue()))).values()
        outcome = json.loads(str(header))
        if "error" in outcome:
            raise TfsepError(outcome["error"])
        for variable, value in zip(variables, values, strict=True):
            variable.assign(value)
        return outcome["result"]

    def _broadcast(self, content: bytes) -> bytes:
        """As a sum, to which all replicas but the first add zeros."""
        strategy: Any = self._strategy

        def total(own: np.ndarray) -> np.ndarray:
            parts = strategy.experimental_distribute_values_from_function(
                lambda replica: tf.constant(own * (replica.replica_id_in_sync_group == 0))
            )
            return strategy.reduce("SUM", parts, axis=None).numpy()

        size = int(total(np.array([len(content)], np.int64))[0])
        words = np.frombuffer(content.ljust(size + -size % 8, b"\0"), np.int64)
        return total(words).tobytes()[:size]

    @contextmanager
    def explaining_lost_workers(self) -> Iterator[None]:
        try:
            yield
        except _LOST_WORKER as error:
            if self._strategy is None:
                raise
            raise TfsepError(
                "Lost another worker. Start all of them again, and the run carries on from its "
                "last epoch."
            ) from error
