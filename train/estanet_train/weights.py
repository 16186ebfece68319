"""A model's parameters as NumPy arrays, under the names of model.ESTANet. Needs no torch."""

from collections.abc import Mapping

import numpy as np

from estanet.errors import InputError
from estanet.io.arrays import Floats
from estanet.spec import DETECTORS, GRUS, HALVES, Shape

Weights = dict[str, Floats]


def parameter_shapes(shape: Shape) -> dict[str, tuple[int, ...]]:
    shapes: dict[str, tuple[int, ...]] = {}
    for half in HALVES:
        shapes[f"embeddings.{half}.linear.weight"] = (shape.embedding, shape.features)
        for part in ("linear.bias", "norm.weight", "norm.bias"):
            shapes[f"embeddings.{half}.{part}"] = (shape.embedding,)
    for gru in GRUS:
        width = shape.width(gru)
        shapes[f"grus.{gru}.weight_ih_l0"] = (3 * width, shape.embedding)
        shapes[f"grus.{gru}.weight_hh_l0"] = (3 * width, width)
        shapes[f"grus.{gru}.bias_ih_l0"] = shapes[f"grus.{gru}.bias_hh_l0"] = (3 * width,)
    for detector in DETECTORS:
        shapes[f"heads.{detector}.weight"] = (shape.classes, shape.hidden)
        shapes[f"heads.{detector}.bias"] = (shape.classes,)
    return shapes


def linear(weights: Weights, layer: str) -> tuple[Floats, Floats]:
    """The matrix and bias of `embeddings.HALF.linear` or `heads.DETECTOR`."""
    return weights[f"{layer}.weight"], weights[f"{layer}.bias"]


def gru_linear(weights: Weights, gru: str, side: str) -> tuple[Floats, Floats]:
    """The matrix and bias that a GRU applies to its input (`ih`) or its state (`hh`)."""
    return weights[f"grus.{gru}.weight_{side}_l0"], weights[f"grus.{gru}.bias_{side}_l0"]


def check_weights(weights: Mapping[str, Floats], shape: Shape) -> None:
    for name, expected in parameter_shapes(shape).items():
        if name not in weights:
            raise InputError(f"it lacks {name}")
        if weights[name].shape != expected:
            raise InputError(f"{name} has shape {weights[name].shape}, not {expected}")


def random_weights(shape: Shape, seed: int) -> Weights:
    """Untrained weights of a usual size, for timing and tests."""
    random = np.random.default_rng(seed)
    weights = {}
    for name, size in parameter_shapes(shape).items():
        values = random.random(size, np.float32)
        values -= 0.5
        values *= 2 / np.sqrt(size[1]) if len(size) == 2 else 0.2
        weights[name] = values + 1 if name.endswith("norm.weight") else values
    return weights
