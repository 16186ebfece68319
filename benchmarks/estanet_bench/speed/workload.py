"""What is benchmarked: one model's weights, its bundles at each precision, and frames to feed."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from estanet.backends.check import Reference
from estanet.bundle import CHECK, GRAPH, Bundle
from estanet.errors import InputError
from estanet.io.array_files import in_memory, read_features
from estanet.io.arrays import Floats
from estanet.spec import GRUS, PRECISIONS, Shape, Spec, numbered_classes
from estanet_export.pack import LowRank
from estanet_export.step_onnx import graph_weights
from estanet_export.writer import write_bundle
from estanet_train.weights import Weights, random_weights

SHAPES = {"egoper": Shape(256, 256, 1024, 11), "assembly101": Shape(2048, 2048, 1024, 86)}
COMPRESSED = "int8-compressed"
_USUAL_RANK, _USUAL_PERIOD = 32, 12  # what --compress picks for a trained model of the EgoPER shape


@dataclass(frozen=True, eq=False)
class Workload:
    name: str
    spec: Spec
    bundles: dict[str, Path]  # by precision, or COMPRESSED
    recordings: list[Floats]
    trained: bool  # random weights get no agreement figure
    folder: Path  # for the files that peers need


def random_workload(name: str, folder: Path) -> Workload:
    if name not in SHAPES:
        raise InputError(f"unknown shape {name!r}; use {' or '.join(SHAPES)}")
    shape = SHAPES[name]
    spec, weights = Spec(shape, numbered_classes(shape.classes)), random_weights(shape, seed=0)
    bundles = _write_all(folder, spec, weights, {})
    random = np.random.default_rng(0)

    def noise(*size: int) -> Floats:
        return random.normal(0, 1 / 64, size).astype(np.float32)

    factors = {
        gru: LowRank(noise(3 * width, _USUAL_RANK), noise(_USUAL_RANK, width), _USUAL_PERIOD)
        for gru, width in zip(GRUS, map(shape.width, GRUS), strict=True)
    }
    bundles[COMPRESSED] = folder / COMPRESSED
    write_bundle(bundles[COMPRESSED], spec, weights, "int8", low_rank=factors)
    frames = [random.standard_normal((256, shape.features), np.float32)]
    return Workload(f"the {name} shape, with random weights", spec, bundles, frames, False, folder)


def bundle_workload(path: Path, features: Sequence[Path], folder: Path) -> Workload:
    """The bundle runs as it is. Its other precisions are made from the weights in its graph.

    With no graph they get random weights, which are as fast.
    """
    bundle = Bundle(path)
    spec = bundle.spec
    recordings = [in_memory(read_features(file, spec.shape.features), file) for file in features]
    if not recordings and CHECK not in bundle:
        raise InputError(f"{path} stores no frames; give some with --features")
    recordings = recordings or [Reference.stored_in(bundle).features]
    own = {COMPRESSED if bundle.manifest.get("compression") else bundle.precision: path}
    if trained := GRAPH in bundle:
        name, weights = str(path), graph_weights(bundle.read_bytes(GRAPH), spec.shape)
    else:
        name = f"{path} (it has no graph, so the other rows have random weights)"
        weights = random_weights(spec.shape, seed=0)
    return Workload(name, spec, _write_all(folder, spec, weights, own), recordings, trained, folder)


def _write_all(folder: Path, spec: Spec, weights: Weights, own: dict[str, Path]) -> dict[str, Path]:
    for precision in set(PRECISIONS) - set(own):
        write_bundle(folder / precision, spec, weights, precision)
    return {precision: folder / precision for precision in PRECISIONS} | own
