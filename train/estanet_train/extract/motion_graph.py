"""The dinov2-motion backbone: DINOv2's first blocks on the patches that move, pooled by motion.

The graph is written out, not traced, so that all that is constant is in its weights.
"""

from typing import Any

import numpy as np
from onnx import TensorProto

from estanet.io.arrays import Array
from estanet.video.features.preprocessing import PATCH, Preprocessing
from estanet_train.onnx_builder import GraphBuilder

PATCH_PROJECTION = "patch_projection"  # a node that is small, and suffers most in 8 bits
BLOCKS = 7  # of twelve; later ones cost accuracy on left-out runs
MOVING_PATCHES = Preprocessing(
    height=140, width=140, short_side=None, filter="bilinear", frames=4, from_yuv=True, patches=32
)
_PIXELS = PATCH * PATCH * 3


class _Graph(GraphBuilder):
    def linear(self, x: str, weight: Array, bias: Array, node: str = "") -> str:
        return self.add("Add", self.add("MatMul", x, weight.T, node=node), bias)

    def columns(self, x: str, start: int, end: int) -> str:
        return self.add("Slice", x, np.array([start]), np.array([end]), np.array([-1]))


def motion_graph(
    model: Any, preprocessing: Preprocessing = MOVING_PATCHES, blocks: int = BLOCKS
) -> bytes:
    """From transformers' Dinov2Model. Its input is what Preprocessing.tensor gives."""
    graph, config, count = _Graph(), model.config, preprocessing.patches
    assert count is not None
    x = _embed(graph, model.embeddings, preprocessing)  # (1, 1 + count, width)
    for layer in model.encoder.layer[:blocks]:
        x = graph.add("Add", x, _attend(graph, _norm(graph, x, layer.norm1), layer, config))
        x = graph.add("Add", x, _mix(graph, _norm(graph, x, layer.norm2), layer))
    x = graph.add("Slice", x, np.array([1]), np.array([1 + count]), np.array([1]))
    shares = graph.add("Reshape", graph.columns("patches", -1, _PIXELS + 2), np.array([1, 1, -1]))
    pooled = graph.add("MatMul", shares, _norm(graph, x, model.layernorm))
    graph.add("Reshape", pooled, np.array([1, -1]), out="features")
    shapes = {"patches": (1, count, _PIXELS + 2)}, {"features": (1, config.hidden_size)}
    return bytes(graph.model("dinov2-motion", *shapes).SerializeToString())


def _embed(graph: _Graph, embeddings: Any, preprocessing: Preprocessing) -> str:
    """The class token, then each patch's projection plus the embedding of its place."""
    kernel, bias = _weights(embeddings.patch_embeddings.projection)
    mean, std = np.array(preprocessing.mean), np.array(preprocessing.std)
    kernel = kernel.transpose(0, 2, 3, 1) / std  # (width, PATCH, PATCH, 3), as a patch is laid out
    bias = bias - (kernel * mean).sum(axis=(1, 2, 3))
    size = preprocessing.height, preprocessing.width
    tokens = embeddings.cls_token.new_zeros(1, 1 + size[0] * size[1] // PATCH**2, len(bias))
    places = _array(embeddings.interpolate_pos_encoding(tokens, *size))[0]

    pixels = graph.add("Mul", graph.columns("patches", 0, _PIXELS), np.array(1 / 255))
    numbers = graph.add("Reshape", graph.columns("patches", _PIXELS, -1), np.array([1, -1]))
    placed = graph.add("Gather", places[1:], graph.add("Cast", numbers, to=TensorProto.INT32))
    x = graph.linear(pixels, kernel.reshape(len(bias), -1), bias, node=PATCH_PROJECTION)
    x = graph.add("Add", x, placed)
    return graph.add("Concat", _array(embeddings.cls_token) + places[0], x, axis=1)


def _attend(graph: _Graph, x: str, layer: Any, config: Any) -> str:
    heads, width = config.num_attention_heads, config.hidden_size
    query, key, value, output = (
        _weights(each) for each in layer.attention.modules() if hasattr(each, "in_features")
    )
    scale = (width // heads) ** -0.5
    parts = zip(query, key, value, strict=True)
    weight, bias = (np.concatenate([scale * q, k, v]) for q, k, v in parts)
    x = graph.add(
        "Reshape", graph.linear(x, weight, bias), np.array([-1, 3, heads, width // heads])
    )
    x = graph.add("Transpose", x, perm=[1, 2, 0, 3])  # (3, heads, tokens, a head's width)
    q, k, v = (graph.add("Gather", x, np.array(part)) for part in range(3))
    scores = graph.add("MatMul", q, graph.add("Transpose", k, perm=[0, 2, 1]))
    x = graph.add("MatMul", graph.add("Softmax", scores, axis=-1), v)
    x = graph.add("Reshape", graph.add("Transpose", x, perm=[1, 0, 2]), np.array([1, -1, width]))
    return graph.linear(x, *_scaled(*output, layer.layer_scale1))


def _mix(graph: _Graph, x: str, layer: Any) -> str:
    x = graph.linear(x, *_weights(layer.mlp.fc1))
    # GELU, in the form that runtimes recognise and fuse.
    gate = graph.add("Add", graph.add("Erf", graph.add("Div", x, np.array(2**0.5))), np.array(1.0))
    x = graph.add("Mul", graph.add("Mul", x, gate), np.array(0.5))
    return graph.linear(x, *_scaled(*_weights(layer.mlp.fc2), layer.layer_scale2))


def _norm(graph: _Graph, x: str, norm: Any) -> str:
    return graph.add("LayerNormalization", x, *_weights(norm), axis=-1, epsilon=norm.eps)


def _scaled(weight: Array, bias: Array, layer_scale: Any) -> tuple[Array, Array]:
    scale = _array(layer_scale.lambda1)
    return weight * scale[:, None], bias * scale


def _weights(module: Any) -> tuple[Array, Array]:
    return _array(module.weight), _array(module.bias)


def _array(tensor: Any) -> Array:
    return np.asarray(tensor.detach())
