"""Write a small ONNX graph in memory.

Importing the `onnx` package would add to the time and memory of every `separate`. A graph needs
only a few of its messages, whose field numbers are those of `onnx.proto`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

_IR_VERSION, _OPSET = 8, 17
_FLOAT = 1
_DATA_TYPES = {"float32": _FLOAT, "int64": 7, "float16": 10}
_INT, _INTS = 2, 7
_END = 2**62


class Graph:
    """Collects operations on float32 `Value`s. Arrays and numbers among them become constants."""

    def __init__(self) -> None:
        self._fields: list[bytes] = []

    def input(self, name: str, *shape: int | str) -> "Value":
        """A size that is given as a name may be any."""
        self._fields.append(_field(11, _value_info(name, shape)))
        return Value(self, name)

    def apply(self, operation: str, *inputs: Any, **attributes: int | Sequence[int]) -> "Value":
        names = [each.name if isinstance(each, Value) else self._constant(each) for each in inputs]
        return Value(self, self._node(operation, names, f"v{len(self._fields)}", attributes))

    def serialised(self, outputs: Mapping[str, "Value"]) -> bytes:
        for name, value in outputs.items():
            self._node("Identity", [value.name], name, {})
            self._fields.append(_field(12, _value_info(name, None)))
        graph = b"".join([_field(2, "stage"), *self._fields])
        return _field(1, _IR_VERSION) + _field(8, _field(2, _OPSET)) + _field(7, graph)

    def _node(
        self, operation: str, inputs: Sequence[str], output: str, attributes: Mapping[str, Any]
    ) -> str:
        node = _repeated(1, inputs) + _field(2, output) + _field(3, output) + _field(4, operation)
        for name, value in attributes.items():
            kind, content = (
                (_INT, _field(3, value)) if isinstance(value, int) else (_INTS, _repeated(8, value))
            )
            node += _field(5, _field(1, name) + content + _field(20, kind))
        self._fields.append(_field(1, node))
        return output

    def _constant(self, value: Any) -> str:
        """A list holds sizes or axes. Float16 stays so until ONNX Runtime loads the graph."""
        array = np.asarray(value, np.int64 if isinstance(value, list) else None)
        if not isinstance(value, list) and array.dtype != np.float16:
            array = array.astype(np.float32, copy=False)
        name = f"c{len(self._fields)}"
        content = array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
        header = _repeated(1, array.shape) + _field(2, _DATA_TYPES[array.dtype.name])
        self._fields.append(_field(5, header + _field(8, name) + _field(9, content)))
        if array.dtype == np.float16:
            return self._node("Cast", [name], f"{name}_float", {"to": _FLOAT})
        return name


@dataclass(frozen=True)
class Value:
    """A tensor in a `Graph`."""

    graph: Graph
    name: str

    # Or NumPy would apply `array * value` to each element.
    __array_ufunc__ = None

    def apply(self, operation: str, *others: Any, **attributes: int | Sequence[int]) -> "Value":
        return self.graph.apply(operation, self, *others, **attributes)

    def __add__(self, other: Any) -> "Value":
        return self.apply("Add", other)

    def __sub__(self, other: Any) -> "Value":
        return self.apply("Sub", other)

    def __rsub__(self, other: Any) -> "Value":
        return self.graph.apply("Sub", other, self)

    def __mul__(self, other: Any) -> "Value":
        return self.apply("Mul", other)

    def __truediv__(self, other: Any) -> "Value":
        return self.apply("Div", other)

    def __rtruediv__(self, other: Any) -> "Value":
        return self.graph.apply("Div", other, self)

    def __matmul__(self, other: Any) -> "Value":
        return self.apply("MatMul", other)

    def sqrt(self) -> "Value":
        return self.apply("Sqrt")

    def relu(self) -> "Value":
        return self.apply("Relu")

    def reshape(self, *shape: int) -> "Value":
        """A size of 0 keeps that of the same axis."""
        return self.apply("Reshape", list(shape))

    def transpose(self, *axes: int) -> "Value":
        return self.apply("Transpose", perm=axes)

    def slice(self, axis: int, start: int, end: int | None = None) -> "Value":
        return self.apply("Slice", [start], [_END if end is None else end], [axis])

    def pad(self, rank: int, axis: int, before: int, after: int) -> "Value":
        sizes = [0] * 2 * rank
        sizes[axis % rank], sizes[axis % rank + rank] = before, after
        return self.apply("Pad", sizes)


def concat(values: Sequence[Any], axis: int) -> Value:
    return values[0].apply("Concat", *values[1:], axis=axis)


def _value_info(name: str, shape: Sequence[int | str] | None) -> bytes:
    tensor = _field(1, _FLOAT)
    if shape is not None:
        sizes = [_field(2 if isinstance(size, str) else 1, size) for size in shape]
        tensor += _field(2, _repeated(1, sizes))
    return _field(1, name) + _field(2, _field(1, tensor))


def _repeated(number: int, values: Sequence[int | str | bytes]) -> bytes:
    return b"".join(_field(number, value) for value in values)


def _field(number: int, value: int | str | bytes) -> bytes:
    """In the wire format of Protocol Buffers: an integer, or else bytes after their length."""
    if isinstance(value, int):
        return _varint(number << 3) + _varint(value)
    content = value.encode() if isinstance(value, str) else value
    return _varint(number << 3 | 2) + _varint(len(content)) + content


def _varint(value: int) -> bytes:
    value %= 1 << 64
    groups = bytearray()
    while value > 0x7F:
        groups.append(value & 0x7F | 0x80)
        value >>= 7
    return bytes([*groups, value])
