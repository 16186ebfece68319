"""Builds step.onnx: one frame, with the six states as inputs and outputs. Needs no torch.

In an fp16 graph only the large products are fp16. The embeddings, LayerNorm, the gates and the
states stay fp32, where fp16 would overflow on raw features or drift over a long recording.
"""

import json

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from estanet import __version__
from estanet.errors import InputError
from estanet.spec import DETECTORS, GRUS, HALVES, STATES, TAD_OF, Shape, Spec
from estanet_train.onnx_builder import GraphBuilder
from estanet_train.weights import Weights, parameter_shapes

_MAX_BYTES = 2_000_000_000  # of one protobuf file


class _Builder(GraphBuilder):
    def __init__(self, weights: Weights, half: bool) -> None:
        super().__init__()
        self.weights = weights
        self.half = half

    def parameter(self, name: str) -> str:
        array = self.weights[name]
        return self.weight(name, array.T.astype("f2") if self.half and array.ndim == 2 else array.T)

    def linear(self, x: str, layer: str, suffix: str = "", wide: bool = False) -> str:
        """With `wide`, fp16 weights are multiplied in fp32."""
        weight = self.parameter(f"{layer}.weight{suffix}")
        if not self.half:
            product = self.add("MatMul", x, weight)
        elif wide:
            product = self.add("MatMul", x, self.add("Cast", weight, to=TensorProto.FLOAT))
        else:
            narrow = self.add("MatMul", self.add("Cast", x, to=TensorProto.FLOAT16), weight)
            product = self.add("Cast", narrow, to=TensorProto.FLOAT)
        return self.add("Add", product, self.parameter(f"{layer}.bias{suffix}"))


def _embed(graph: _Builder, half: str) -> str:
    name = f"embeddings.{half}"
    x = graph.linear("features", f"{name}.linear", wide=True)
    affine = graph.parameter(f"{name}.norm.weight"), graph.parameter(f"{name}.norm.bias")
    return graph.add("Relu", graph.add("LayerNormalization", x, *affine, axis=-1, epsilon=1e-5))


def _gru(graph: _Builder, gru: str, x: str, width: int) -> str:
    """Writes the next state, and returns its ReLU."""
    h = STATES[GRUS.index(gru)]
    from_input = graph.linear(x, f"grus.{gru}", "_ih_l0")
    from_state = graph.linear(h, f"grus.{gru}", "_hh_l0")
    input_gates, input_new = graph.split(from_input, [2 * width, width])
    state_gates, state_new = graph.split(from_state, [2 * width, width])
    gates = graph.add("Sigmoid", graph.add("Add", input_gates, state_gates))
    reset, update = graph.split(gates, [width, width])
    new = graph.add("Tanh", graph.add("Add", input_new, graph.add("Mul", reset, state_new)))
    kept = graph.add("Mul", update, graph.add("Sub", h, new))
    return graph.add("Relu", graph.add("Add", new, kept, out=f"{h}_out"))


def build_graph(spec: Spec, weights: Weights, precision: str) -> onnx.ModelProto:
    """An int8 bundle's graph is the fp16 one."""
    shape, graph = spec.shape, _Builder(weights, half=precision != "fp32")
    if shape.parameters * (2 if graph.half else 4) > _MAX_BYTES:
        raise InputError(f"{shape.parameters:,} parameters pass the 2 GB that an ONNX file holds")
    embedded = {half: _embed(graph, half) for half in HALVES}
    logits = []
    for detector in DETECTORS:
        tad = TAD_OF.get(detector)
        x = embedded["sensitive" if tad else "standard"]
        if tad:
            dynamic = _gru(graph, tad, x, shape.width(tad))
            weight, bias = graph.split(dynamic, [shape.embedding] * 2)
            x = graph.add("Add", graph.add("Mul", weight, x), bias)
        hidden = _gru(graph, detector, x, shape.hidden)
        logits.append(graph.linear(hidden, f"heads.{detector}", wide=True))
    stacked = np.array([1, len(DETECTORS), shape.classes], np.int64)
    graph.add("Reshape", graph.add("Concat", *logits, axis=1), stacked, out="logits")

    states = {name: (1, shape.width(gru)) for name, gru in zip(STATES, GRUS, strict=True)}
    inputs = {"features": (1, shape.features), **states}
    outputs = {"logits": stacked.tolist()} | {f"{name}_out": size for name, size in states.items()}
    model = graph.model("estanet_step", inputs, outputs)
    model.producer_name, model.producer_version = "estanet", __version__
    settings = spec.to_json() | {
        "detectors": DETECTORS,
        "precision": "fp16" if graph.half else "fp32",
    }
    helper.set_model_props(model, {key: json.dumps(value) for key, value in settings.items()})
    return model


def graph_weights(graph: bytes, shape: Shape) -> Weights:
    """The weights that build_graph stored, as float32."""
    stored = {tensor.name: tensor for tensor in onnx.load_from_string(graph).graph.initializer}
    return {
        name: np.array(numpy_helper.to_array(stored[name]).T, np.float32, order="C")
        for name in parameter_shapes(shape)
    }
