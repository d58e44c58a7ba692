"""A dilated convolution of three taps in an ONNX graph, with half the multiplications.

This is Winograd's F(4, 3) (Lavin and Gray, 2016). Four outputs read six frames d, and take six
matrix products where the plain form takes twelve:

    y = Aᵀ·[(Bᵀ·d) @ (G·kernel)]

G and A evaluate a polynomial at six points, and Bᵀ is the transpose of interpolating from them.
"""

import numpy as np

from tfsep.inference.onnx_graph import Value, concat

_OUTPUTS, _TAPS = 4, 3
_READ = _OUTPUTS + _TAPS - 1
# With infinity, these give less rounding error than the usual 0, ±1 and ±2.
_POINTS = (0, 1, -1, 0.5, -2)


def _evaluation(terms: int) -> np.ndarray:
    """`(6, terms)`. The value at infinity is the highest coefficient."""
    return np.vstack([np.vander(_POINTS, terms, increasing=True), np.eye(terms)[-1]])


class Tiles:
    """The frames of `x`, `(bands, batch, frames, features)`, transformed once for many kernels."""

    def __init__(self, x: Value, features: int, dilation: int) -> None:
        graph, self._dilation = x.graph, dilation
        self._leading, self._frames = x.apply("Shape", end=2), x.apply("Shape", start=2, end=3)
        tail = self._frames.apply("Neg").apply("Mod", [_OUTPUTS * dilation])
        before, after = [0, 0, dilation, 0], [0, 0]
        pads = graph.apply("Concat", before, after, tail.apply("Add", [dilation]), [0], axis=0)
        padded = x.apply("Pad", pads)
        # Which of all bands' rows each tile reads, `(6, bands × batch, tiles × dilation)`.
        firsts = _numbered(self._frames + tail).reshape(-1, _OUTPUTS, dilation).slice(1, 0, 1)
        offsets = graph.apply("Reshape", list(range(0, _READ * dilation, dilation)), [-1, 1, 1])
        starts = _numbered(self._leading.apply("ReduceProd")) * padded.apply(
            "Shape", start=2, end=3
        )
        rows = offsets + starts.reshape(-1, 1) + firsts.reshape(-1)
        read = padded.reshape(-1, features).apply("Gather", rows).reshape(_READ, -1)
        transformed = graph.apply("MatMul", np.linalg.inv(_evaluation(_READ)).T, read)
        self._transformed = transformed.reshape(_READ, -1, features)

    def convolved(self, kernel: np.ndarray) -> Value:
        """By `(3 × features, units)`. The result, `(4, rows, units)`, is not yet `in_order`."""
        graph, units = self._transformed.graph, kernel.shape[1]
        # In the graph, so that the kernel is stored as it is until ONNX Runtime folds this.
        spread = graph.apply("MatMul", _evaluation(_TAPS), kernel.reshape(_TAPS, -1))
        products = self._transformed @ spread.reshape(_READ, -1, units)
        outputs = graph.apply("MatMul", _evaluation(_OUTPUTS).T, products.reshape(_READ, -1))
        return outputs.reshape(_OUTPUTS, -1, units)

    def in_order(self, y: Value, units: int) -> Value:
        """`(4, rows, units)` → `(bands, batch, frames, units)`."""
        y = y.reshape(_OUTPUTS, -1, self._dilation * units).transpose(1, 0, 2)
        y = y.apply("Reshape", concat([self._leading, [-1, units]], 0))
        return y.apply("Slice", [0], self._frames, [2])


def _numbered(count: Value) -> Value:
    """0, 1, … up to a `count` of the shape `(1,)`."""
    zero, one = (count.graph.apply("Squeeze", [each]) for each in (0, 1))
    return zero.apply("Range", count.apply("Squeeze"), one)
