"""A causal `BandSplit` between its transforms, as one ONNX graph that carries its past.

It takes any number of frames: one for a live stream, and many for a file.
"""

import numpy as np

from tfsep.inference.onnx_graph import Graph, Value, concat
from tfsep.inference.separation.band_split_folder import HEAD_FEATURES, HEADS, Sizes, Weights
from tfsep.inference.separation.band_split_graphs import NEW, Graphs, Shape, Values, rms_normalise

# An input to add to the attention's scores: `(frames, past frames + frames)`.
HIDDEN = "hidden"


class _Chain(Graph):
    """A stage's input is the output of an earlier stage, where there is one."""

    def __init__(self) -> None:
        super().__init__()
        self.known: Values = {}

    def input(self, name: str, *shape: int | str) -> Value:
        return self.known.get(name) or super().input(name, *shape)


class Step(Graphs):
    """Each input in `past` has an output to be fed back, whose name begins with `NEW`.

    Attributes:
        past: The shapes of those inputs, which start as zeros. One size may be "batch".
    """

    def __init__(self, sizes: Sizes, weights: Weights) -> None:
        super().__init__(sizes, weights)
        self.past: dict[str, Shape] = {}
        self._carried: Values = {}

    def written(self) -> bytes:
        graph = _Chain()
        for _, stage in self.stages():
            graph.known |= (outputs := stage(graph))
        return graph.serialised({NEW + n: each for n, each in (outputs | self._carried).items()})

    def _extended(self, x: Value, shape: Shape, reach: int) -> Value:
        return self._after_past(x, shape, 2 * reach)

    def _over_time(self, name: str, x: Value, dilation: int) -> Value:
        # A single frame fills no tile.
        return self._convolved(name, x, self._state_shape, dilation)

    def _after_past(self, x: Value, shape: Shape, frames: int) -> Value:
        # No source can have a dot in its name.
        name = f"past.{len(self.past)}"
        self.past[name] = (*shape[:-2], frames, shape[-1])
        joined = concat([x.graph.input(name, *self.past[name]), x], -2)
        self._carried[name] = joined.slice(-2, -frames)
        return joined

    def _attend(self, block: int, frame: Value) -> Value:
        reach = self._sizes.attention * self._sizes.frames_per_hop
        asked = self._project(f"{block}.ask", rms_normalise(frame))
        heads = asked.reshape(0, 0, 3 * HEADS, HEAD_FEATURES).transpose(0, 2, 1, 3)
        queries, *others = (heads.slice(1, n * HEADS, (n + 1) * HEADS) for n in range(3))
        shape = ("batch", HEADS, "frames", HEAD_FEATURES)
        keys, values = (self._after_past(each, shape, reach) for each in others)
        scores = (queries * HEAD_FEATURES**-0.5) @ keys.transpose(0, 1, 3, 2)
        found = (scores + frame.graph.input(HIDDEN, "frames", "keys")).apply("Softmax") @ values
        found = found.transpose(0, 2, 1, 3).reshape(0, 0, HEADS * HEAD_FEATURES)
        return frame + self._project(f"{block}.answer", found)


def hidden(reach: int, done: int, frames: int) -> np.ndarray:
    """The input `HIDDEN` for the `frames` that follow the first `done` of a signal."""
    own, keys = np.arange(frames)[:, None], np.arange(-reach, frames)
    seen = (keys <= own) & (keys >= np.maximum(own - reach, -min(done, reach)))
    return np.where(seen, np.float32(0), np.float32(-1e4))
