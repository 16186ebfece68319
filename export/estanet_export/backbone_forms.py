"""An extractor's fp32 graph in smaller and faster forms."""

import math
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from estanet.backends.onnxruntime import import_onnxruntime
from estanet.extras import require
from estanet.io.arrays import Array
from estanet_train.extract.motion_graph import PATCH_PROJECTION

_PRODUCTS = ("MatMul", "Gemm", "Conv")
_MOVES = ("Reshape", "Transpose", "Gather", "Slice", "Split", "Squeeze", "Unsqueeze")
_BETWEEN = ("MatMul", "Softmax", "Add", "Mul", "Div", "Erf", "Relu")
_LEAST_HALF, _MOST_HALF = 1e-4, 6e4  # what fp16 holds at its full precision


def to_fp16(graph: bytes) -> bytes:
    """Products with weights become fp16, and so do the attention and activations between them.

    Norms, and the sums that carry one block's result to the next, stay fp32.
    """
    model = onnx.load_from_string(graph)
    weights = {w.name: w for w in model.graph.initializer if w.data_type == TensorProto.FLOAT}
    halves: dict[str, onnx.TensorProto] = {}
    narrowed: dict[str, str] = {}  # the fp16 name of each result that is computed so
    nodes = []
    for number, node in enumerate(model.graph.node):
        if not _can_narrow(node, weights, narrowed):
            nodes.append(node)
            continue
        for place, name in enumerate(node.input[: 1 if node.op_type in _MOVES else None]):
            if name in weights:
                array = numpy_helper.to_array(weights[name]).astype(np.float16)
                halves[name] = numpy_helper.from_array(array, f"{name}.fp16")
                node.input[place] = halves[name].name
            elif name in narrowed:
                node.input[place] = narrowed[name]
            elif name:
                node.input[place] = f"fp16.{number}.{place}"
                nodes.append(_cast(name, node.input[place], TensorProto.FLOAT16))
        nodes.append(node)
        for place, result in enumerate(node.output):
            node.output[place] = narrowed[result] = f"{result}.fp16"
            nodes.append(_cast(narrowed[result], result, TensorProto.FLOAT))
    # Branches may read a weight without naming it as an input.
    has_branches = any(each.HasField("g") for node in nodes for each in node.attribute)
    used = {name for node in nodes for name in node.input}
    used |= {output.name for output in model.graph.output}
    unused = set() if has_branches else {*halves, *narrowed} - used
    nodes = [node for node in nodes if node.output[0] not in unused]
    kept = [weight for weight in model.graph.initializer if weight.name not in unused]
    inputs = [each for each in model.graph.input if each.name not in unused]
    narrow = helper.make_graph(
        nodes, model.graph.name, inputs, model.graph.output, [*kept, *halves.values()]
    )
    model.graph.CopyFrom(narrow)
    return bytes(model.SerializeToString())


def _can_narrow(
    node: onnx.NodeProto, weights: Mapping[str, onnx.TensorProto], narrowed: Mapping[str, str]
) -> bool:
    if node.op_type in _PRODUCTS and node.input[1] in weights:
        return True
    if node.op_type in _MOVES:
        return node.input[0] in narrowed
    results = [name for name in node.input if name not in weights]
    if node.op_type not in _BETWEEN or (node.op_type == "Add" and len(results) > 1):
        return False
    constants = (numpy_helper.to_array(weights[name]) for name in node.input if name in weights)
    fits = all(_LEAST_HALF < np.abs(each).max(initial=0) < _MOST_HALF for each in constants)
    return fits and bool(results) and all(name in narrowed for name in results)


def is_convolutional(graph: bytes) -> bool:
    """Whether convolutions hold most of the weights."""
    sizes = onnx.load_from_string(graph).graph.initializer
    counts = [(len(weight.dims) > 3, math.prod(weight.dims)) for weight in sizes]
    return 2 * sum(count for is_kernel, count in counts if is_kernel) > sum(c for _, c in counts)


def to_int8(graph: bytes, target: Path, calibration: Sequence[Array] = ()) -> None:
    """Matrix products find their inputs' range on each frame. Convolutions are fast only with
    fixed ranges, so they are quantised only if `calibration` has inputs to learn those from."""
    import_onnxruntime()
    tools = require("onnxruntime.quantization")
    model = onnx.load_from_string(graph)
    # Else it asks, through the root logger, for an optimiser pass that loading the graph repeats.
    helper.set_model_props(model, {"onnx.quant.pre_process": "onnxruntime.quant"})
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        source = Path(scratch) / "fp32.onnx"  # it writes further files beside its input
        onnx.save(model, source)
        if calibration:
            weights = {weight.name for weight in model.graph.initializer}
            (name,) = (each.name for each in model.graph.input if each.name not in weights)
            feeds = _Feeds([{name: array} for array in calibration])
            tools.quantize_static(
                *(source, target, feeds),
                per_channel=True,
                activation_type=tools.QuantType.QUInt8,
                extra_options={"CalibMovingAverage": True},  # one bright image sets no range
            )
        else:
            tools.quantize_dynamic(
                source, target, ["MatMul"], per_channel=True, nodes_to_exclude=[PATCH_PROJECTION]
            )


class _Feeds:
    def __init__(self, feeds: list[dict[str, Array]]) -> None:
        self._feeds = iter(feeds)

    def get_next(self) -> dict[str, Array] | None:
        return next(self._feeds, None)


def _cast(source: str, result: str, to: int) -> onnx.NodeProto:
    return helper.make_node("Cast", [source], [result], f"cast.{result}", to=to)
