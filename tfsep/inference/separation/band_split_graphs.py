"""`BandSplit.call` between its transforms, as a chain of ONNX graphs: one for each block.

They are written from the weights each time that a model is opened, which takes milliseconds and
no TensorFlow. So they cannot go stale. Each function mirrors the Keras code of the same name, and
a test holds the two equal.
"""

from collections.abc import Callable, Iterator
from functools import partial, reduce

import numpy as np

from tfsep.core.contract import ACTIVITY
from tfsep.inference.onnx_graph import Graph, Value, concat
from tfsep.inference.separation.band_split_folder import (
    HEAD_FEATURES,
    HEADS,
    LEVEL_REACH,
    Sizes,
    Weights,
)
from tfsep.inference.winograd import Tiles

# A graph cannot give an output the name of an input, so outputs carry this prefix.
NEW = "new_"

Values = dict[str, Value]
Complex = tuple[Value, Value]
Shape = tuple[int | str, ...]


class Graphs:
    """A state is `(bands, batch, frames, features)`, and a frame `(batch, frames, features)`."""

    def __init__(self, sizes: Sizes, weights: Weights) -> None:
        self._sizes, self._weights = sizes, weights
        self._state_shape = (sizes.bands, "batch", "frames", sizes.features)
        self._frame_shape = ("batch", "frames", sizes.frame_features)

    def __iter__(self) -> Iterator[tuple[int, Callable[[], bytes]]]:
        """How many frames to either side each stage looks, and what writes its graph."""
        return ((reach, partial(_written, stage)) for reach, stage in self.stages())

    def stages(self) -> Iterator[tuple[int, Callable[[Graph], Values]]]:
        sizes = self._sizes
        yield LEVEL_REACH + sizes.phase, self._from_cells
        for block, dilation in enumerate(sizes.dilations):
            yield 3 * dilation, partial(self._block, block)
            if sizes.attends(block):
                # Attention needs a long context, which the costly first half is spared.
                yield sizes.attention, partial(self._attending_half, block)
        yield 0, self._heads

    def _extended(self, x: Value, shape: Shape, reach: int) -> Value:
        return x.pad(len(shape), -2, reach, reach)

    def _taps(self, x: Value, shape: Shape, dilation: int) -> Value:
        around = self._extended(x, shape, dilation)
        if self._sizes.latency:
            later = [around.slice(-2, dilation, -dilation), x]
        else:
            later = [x, around.slice(-2, 2 * dilation)]
        return concat([around.slice(-2, 0, -2 * dilation), *later], -1)

    def _from_cells(self, graph: Graph) -> Values:
        sizes, widths = self._sizes, self._sizes.widths
        power = graph.input("power", "batch", sizes.channels, "frames", len(widths))
        reach, loudness = LEVEL_REACH * sizes.frames_per_hop, power.apply("ReduceMean", axes=(1, 3))
        loudness = self._extended(loudness, ("batch", 1, "frames", 1), reach)
        loudness = loudness.apply("AveragePool", kernel_shape=(2 * reach + 1, 1))
        hertz = (np.cumsum(widths) - widths / 2) * sizes.sample_rate / sizes.fft_size
        scale = (1 + hertz / 500) ** 1.5 / widths / (loudness + 1e-10)
        roots = (power * scale + 1e-6).sqrt().sqrt()
        levels = self._by_band((roots - 0.8) * 1.5)

        # Each kind of map meets its own rows of the kernel, which spares copying them together.
        kernel, bias = (each[:, None] for each in self._weights["embed"])
        starts = [sizes.channels * sizes.cells, (sizes.channels + 4) * sizes.cells]
        of_levels, of_motion, of_leaning = np.split(kernel, starts, axis=2)
        state = levels @ of_levels + bias
        if sizes.phase:
            low_bands = sizes.low_bins // sizes.cells
            motion = self._by_band(self._motion(graph, scale, roots.slice(1, 0, 1)))
            state += (motion @ of_motion[:low_bands]).pad(4, 0, 0, sizes.bands - low_bands)
        if sizes.phase and sizes.channels == 2:
            leaning = graph.input("leaning", "batch", 1, "frames", len(widths))
            both = (power.slice(1, 0, 1) + power.slice(1, 1)) * scale + 1e-6
            state += self._by_band(leaning * 2 * scale * both.sqrt().sqrt() / both) @ of_leaning
        return {"state": state, "levels": levels}

    def _by_band(self, maps: Value) -> Value:
        """`(batch, maps, frames, bands × cells)` → `(bands, batch, frames, maps × cells)`."""
        bands = maps.reshape(0, 0, 0, -1, self._sizes.cells)
        return bands.transpose(3, 0, 2, 1, 4).reshape(0, 0, 0, -1)

    def _motion(self, graph: Graph, scale: Value, roots: Value) -> Value:
        sizes, bins = self._sizes, self._sizes.low_bins
        roots = roots.slice(3, 0, bins)
        to_unit = scale.slice(3, 0, bins).sqrt() / (roots * roots)
        lag, shape = sizes.frames_per_hop, ("batch", 1, "frames", bins)
        real, imag = (
            self._extended(graph.input(name, *shape) * to_unit, shape, lag)
            for name in ("low_real", "low_imag")
        )
        advances = _times_conjugate(_frames((real, imag), lag), _frames((real, imag), 0, -lag))
        earlier, later = _frames(advances, 0, -lag), _frames(advances, lag)
        change, advance = _times_conjugate(later, earlier), later if sizes.latency else earlier
        centres = 2 * np.pi * sizes.hop / sizes.fft_size * np.arange(bins)
        maps = concat([*change, *_times_conjugate(advance, (np.cos(centres), np.sin(centres)))], 1)
        return maps * (roots * 0.8)

    def _block(self, block: int, graph: Graph) -> Values:
        sizes, state = self._sizes, self._state(graph)
        dilation = sizes.dilations[block] * sizes.frames_per_hop
        mixed = self._over_time(f"{block}.over_time", rms_normalise(state), dilation)
        state += self._project(f"{block}.back", mixed)

        normalised = rms_normalise(state)
        summary = self._project(f"{block}.summarise", normalised).transpose(1, 2, 0, 3)
        frame = self._project(f"{block}.gather", summary.reshape(0, 0, -1)).relu()
        if sizes.gated and block:
            frame = rms_normalise(frame + self._frame(graph))
        followed = self._convolved(f"{block}.follow", frame, self._frame_shape, 2 * dilation)
        frame += followed * 0.3 if sizes.gated else followed
        if not sizes.attends(block):
            state = self._advise(block, state, normalised, frame)
        return {"state": state, "frame": frame} if sizes.gated else {"state": state}

    def _over_time(self, name: str, x: Value, dilation: int) -> Value:
        """Over half of the network's multiplications, so it is worth a faster algorithm."""
        tiles, (kernel, bias) = Tiles(x, self._sizes.features, dilation), self._weights[name]
        mixed = self._activated(name, lambda part: tiles.convolved(kernel[:, part]) + bias[:, part])
        return tiles.in_order(mixed, kernel.shape[1] // (1 + self._sizes.gated))

    def _convolved(self, name: str, x: Value, shape: Shape, dilation: int) -> Value:
        return self._activated(name, partial(self._project, name, self._taps(x, shape, dilation)))

    def _attending_half(self, block: int, graph: Graph) -> Values:
        state, frame = self._state(graph), self._attend(block, self._frame(graph))
        return {"state": self._advise(block, state, rms_normalise(state), frame), "frame": frame}

    def _advise(self, block: int, state: Value, normalised: Value, frame: Value) -> Value:
        advice = self._project(f"{block}.scatter", frame)
        advice = advice.reshape(0, 0, self._sizes.bands, -1).transpose(2, 0, 1, 3)
        offset, gain = (self._project(f"{block}.{name}", advice) for name in ("offset", "gain"))
        return state + offset + normalised * gain

    def _attend(self, block: int, frame: Value) -> Value:
        graph, reach = frame.graph, self._sizes.attention
        frames = frame.apply("Shape", start=1, end=2)
        tail = frames.apply("Neg").apply("Mod", [reach])
        asked = self._project(f"{block}.ask", rms_normalise(frame))
        asked = asked.apply("Pad", graph.apply("Concat", [0, 0, 0, 0], tail, [0], axis=0))
        # Each (batch, runs, heads, reach, head features).
        heads = asked.reshape(0, -1, reach, 3 * HEADS, HEAD_FEATURES).transpose(0, 1, 3, 2, 4)
        queries, keys, values = (heads.slice(2, n * HEADS, (n + 1) * HEADS) for n in range(3))

        exists = frames.apply("ConstantOfShape") + 1
        exists = exists.apply("Pad", graph.apply("Concat", [0], tail, axis=0)).reshape(-1, reach)
        distances = np.arange(-reach, 2 * reach) - np.arange(reach)[:, None]
        exists = self._taps(exists, ("runs", reach), 1)
        seen = exists.reshape(-1, 1, 1, 3 * reach) * (np.abs(distances) <= reach)
        scores = (queries * HEAD_FEATURES**-0.5) @ _with_neighbours(keys).transpose(0, 1, 2, 4, 3)
        found = (scores + (1 - seen) * -1e4).apply("Softmax") @ _with_neighbours(values)
        found = found.transpose(0, 1, 3, 2, 4).reshape(0, -1, HEADS * HEAD_FEATURES)
        return frame + self._project(f"{block}.answer", found.apply("Slice", [0], frames, [1]))

    def _heads(self, graph: Graph) -> Values:
        sizes = self._sizes
        count, width = len(sizes.sources) - 1, sizes.channels * sizes.cells
        state = rms_normalise(self._state(graph))
        levels = graph.input("levels", sizes.bands, "batch", "frames", width)
        head = self._project("head", state)
        parts = [head.slice(3, n * width, (n + 1) * width) for n in range(2 * count)]
        logits = [parts[n] + parts[count + n] * levels for n in range(count)]
        masks = [
            mask.reshape(0, 0, 0, sizes.channels, -1).transpose(1, 3, 2, 0, 4).reshape(0, 0, 0, -1)
            for mask in _shares(logits)
        ]
        outputs = dict(zip(sizes.sources, [*masks, 1 - reduce(Value.__add__, masks)], strict=True))
        if sizes.detector:
            votes = self._project("detection_head", state).apply("ReduceSum", [0])
            outputs[ACTIVITY] = votes.transpose(1, 0, 2, 3).apply("Sigmoid")
        return outputs

    def _state(self, graph: Graph) -> Value:
        return graph.input("state", *self._state_shape)

    def _frame(self, graph: Graph) -> Value:
        return graph.input("frame", *self._frame_shape)

    def _project(self, name: str, x: Value, units: slice = slice(None)) -> Value:
        # Weights per band serve the whole batch.
        kernel, *bias = (w[:, None] if w.ndim == 3 else w for w in self._weights[name])
        x = x @ kernel[..., units]
        return x + bias[0][..., units] if bias else x

    def _activated(self, name: str, project: Callable[[slice], Value]) -> Value:
        """`project` gives that part of the projection's units."""
        if not self._sizes.gated:
            return project(slice(None)).relu()
        half = self._weights[name][0].shape[-1] // 2
        return project(slice(half)).relu() * project(slice(half, None))


def _written(stage: Callable[[Graph], Values]) -> bytes:
    graph = Graph()
    return graph.serialised({NEW + name: value for name, value in stage(graph).items()})


def rms_normalise(x: Value) -> Value:
    return x * ((x * x).apply("ReduceMean", axes=(-1,)) + 1e-5).sqrt().apply("Reciprocal")


def _with_neighbours(runs: Value) -> Value:
    padded = runs.pad(5, 1, 1, 1)
    return concat([padded.slice(1, 0, -2), runs, padded.slice(1, 2)], 3)


def _shares(logits: list[Value]) -> list[Value]:
    """Written out, since `Softmax` is slow on an axis of a few."""
    if len(logits) == 1:
        return [logits[0].apply("Sigmoid")]
    top = logits[0].apply("Max", *logits[1:]).relu()
    powers = [(each - top).apply("Exp") for each in logits]
    total = reduce(Value.__add__, powers, top.apply("Neg").apply("Exp"))
    return [each / total for each in powers]


def _times_conjugate(a: Complex, b: Complex | tuple[np.ndarray, np.ndarray]) -> Complex:
    return a[0] * b[0] + a[1] * b[1], a[1] * b[0] - a[0] * b[1]


def _frames(values: Complex, start: int, end: int | None = None) -> Complex:
    return values[0].slice(2, start, end), values[1].slice(2, start, end)
