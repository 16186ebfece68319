"""Writes an ONNX graph node by node. Every graph that we do not trace is made here."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from estanet.io.arrays import Array

OPSET = 17
IR_VERSION = 8

Shapes = Mapping[str, Sequence[int]]  # by a tensor's name


class GraphBuilder:
    """Each method that adds something gives the name of its result."""

    def __init__(self) -> None:
        self._nodes: list[onnx.NodeProto] = []
        self._weights: list[onnx.TensorProto] = []

    def add(
        self, operator: str, *inputs: str | Array, out: str = "", node: str = "", **attributes: Any
    ) -> str:
        """An array among `inputs` becomes a weight. `out` names the result, and `node` the node."""
        name = f"{operator}.{len(self._nodes)}"
        names = [each if isinstance(each, str) else self._unnamed(each) for each in inputs]
        made = helper.make_node(operator, names, [out or name], node or name, **attributes)
        self._nodes.append(made)
        return out or name

    def split(self, x: str, sizes: Sequence[int]) -> list[str]:
        """Along the second axis."""
        name = self.add("Split", x, np.array(sizes, np.int64), axis=1)
        self._nodes[-1].output[:] = parts = [f"{name}.{number}" for number in range(len(sizes))]
        return parts

    def weight(self, name: str, array: Array) -> str:
        self._weights.append(numpy_helper.from_array(array, name))
        return name

    def model(
        self, name: str, inputs: Shapes, outputs: Shapes, takes: int = TensorProto.FLOAT
    ) -> onnx.ModelProto:
        """`takes` is the type of the inputs. The outputs are float32."""
        taken = [helper.make_tensor_value_info(n, takes, shape) for n, shape in inputs.items()]
        given = [
            helper.make_tensor_value_info(n, TensorProto.FLOAT, shape)
            for n, shape in outputs.items()
        ]
        graph = helper.make_graph(self._nodes, name, taken, given, self._weights)
        opsets = [helper.make_opsetid("", OPSET)]
        return helper.make_model(graph, opset_imports=opsets, ir_version=IR_VERSION)

    def _unnamed(self, array: Array) -> str:
        array = array.astype(np.float32) if array.dtype.kind == "f" else array
        return self.weight(f"weight.{len(self._weights)}", array)
