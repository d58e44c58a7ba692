"""Teach tf2onnx three operations that users' networks often have: `log1p`, `expm1` and GELU's."""

from typing import Any

import numpy as np
from tf2onnx import utils
from tf2onnx.handler import tf_op


@tf_op("Log1p")
class _Log1p:
    @classmethod
    def version_7(cls, graph: Any, node: Any, **_: Any) -> None:
        _rewrite(graph, node, "Log", [graph.make_node("Add", [*node.input, _one(graph)]).output[0]])


@tf_op("Expm1")
class _Expm1:
    @classmethod
    def version_7(cls, graph: Any, node: Any, **_: Any) -> None:
        _rewrite(graph, node, "Sub", [graph.make_node("Exp", node.input).output[0], _one(graph)])


@tf_op("Erfc")
class _Erfc:
    @classmethod
    def version_9(cls, graph: Any, node: Any, **_: Any) -> None:
        _rewrite(graph, node, "Sub", [_one(graph), graph.make_node("Erf", node.input).output[0]])


def _one(graph: Any) -> str:
    return graph.make_const(utils.make_name("one"), np.array(1, np.float32)).output[0]


def _rewrite(graph: Any, node: Any, operation: str, inputs: list[str]) -> None:
    node.type = operation
    graph.replace_inputs(node, inputs)
