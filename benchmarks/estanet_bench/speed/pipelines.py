"""Whole ways from a decoded picture to a verdict: ours, and other engines'."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from estanet import Model
from estanet.bundle import Bundle
from estanet.errors import MissingExtraError
from estanet.extras import require
from estanet.io.arrays import Array
from estanet.model import extractor_of
from estanet.spec import Shape, Spec
from estanet.video.capture.picture import Picture
from estanet.video.features.description import GRAPH, INT8_GRAPH
from estanet.video.features.extractor import CpuFunction, Extractor
from estanet.video.features.preprocessing import Pixels
from estanet_bench.speed.peers import _import_openvino
from estanet_export.backbone_forms import to_fp16, to_int8
from estanet_export.writer import write_bundle
from estanet_train.extract.backbone import HUB_NAMES, MOTION, export_backbone

_SHAPE = Shape(features=1, embedding=128, hidden=128, classes=12)  # as estanet-extract's config


@dataclass(frozen=True)
class Pipeline:
    """Each stage takes what the one before it gives."""

    name: str
    scale: Callable[[Picture], Any]
    extract: Callable[[Any], Any]
    detect: Callable[[Any], object]


def ours(name: str, model: Model, extractor: Extractor | None = None) -> Pipeline:
    """The calls of Stream.step_image. `extractor` replaces the model's own."""
    extractor = extractor or extractor_of(model).open()
    preprocessing, clip = extractor.preprocessing, None

    def scale(picture: Picture) -> Pixels:
        nonlocal clip
        clip = preprocessing.advance(clip, picture)
        return clip

    return Pipeline(name, scale, extractor.features, model.stream().step)


def eager(backbone: str, shape: Shape, threads: int) -> Pipeline:
    """transformers' processor and model with their defaults, then a detector's raw classes."""
    torch, transformers = require("torch"), require("transformers")
    from estanet_train.extract.pretrained import POOLS, quiet_transformers
    from estanet_train.model import ESTANet, States

    torch.set_num_threads(threads)
    with quiet_transformers():
        processor = transformers.AutoImageProcessor.from_pretrained(HUB_NAMES[backbone])
        network = transformers.AutoModel.from_pretrained(HUB_NAMES[backbone]).eval()

    def scale(picture: Picture) -> Any:
        return processor(picture.rgb(), return_tensors="pt")["pixel_values"]

    def extract(pixels: Any) -> Any:
        with torch.inference_mode():
            return POOLS[network.config.model_type](network(pixel_values=pixels).last_hidden_state)

    width = extract(torch.zeros(1, 3, 32, 32)).shape[1]
    detector = ESTANet(replace(shape, features=width)).eval()
    states: States = {}

    def detect(features: Any) -> object:
        with torch.inference_mode():
            logits, after = detector(features[None], states)
        states.update(after)
        return logits.argmax(dim=-1)

    return Pipeline(f"PyTorch eager, {backbone}", scale, extract, detect)


def peers(path: Path, model: Model, threads: int) -> Iterator[Pipeline]:
    """The bundle's network on other engines. Decoding, scaling and the detector stay ours."""
    bundle, description = Bundle(path), extractor_of(model).open().description
    form = bundle.manifest["extractor"]["form"]
    if form == "fp32" or description.name not in (MOTION, *HUB_NAMES):
        graphs = {"fp32" if form == "fp32" else "fp16": bytes(bundle.read(GRAPH))}
    else:  # the bundle has no fp32 graph, but it can be made again
        graphs = {"fp32": export_backbone(description.name)[0]}
    for precision, graph in graphs.items():
        extractor = Extractor(description, CpuFunction(graph, threads))
        yield ours(f"ONNX Runtime {precision}, {description.name}", model, extractor)
    if INT8_GRAPH in bundle:
        graphs["int8"] = bytes(bundle.read(INT8_GRAPH))
    with suppress(MissingExtraError):
        for precision, graph in graphs.items():
            extractor = Extractor(description, _OpenVinoFunction(graph, threads))
            yield ours(f"OpenVINO {precision}, {description.name}", model, extractor)


def write_motion_bundle(folder: Path) -> None:
    """dinov2-motion in int8, before an untrained detector of the size that the tutorial trains."""
    from estanet_train.model import ESTANet

    graph, description = export_backbone(MOTION)
    folder.mkdir()
    (folder / GRAPH).write_bytes(to_fp16(graph))
    to_int8(graph, folder / INT8_GRAPH)
    shape = replace(_SHAPE, features=description.features)
    spec = Spec(shape, tuple(f"step {number}" for number in range(shape.classes)))
    details = {"extractor": description.to_json() | {"form": "int8"}}
    write_bundle(folder, spec, ESTANet(shape).weights(), "int8", details=details)


class _OpenVinoFunction:
    def __init__(self, graph: bytes, threads: int) -> None:
        settings = {
            "PERFORMANCE_HINT": "LATENCY",
            "INFERENCE_NUM_THREADS": threads,
            "INFERENCE_PRECISION_HINT": "f32",
            "ENABLE_CPU_PINNING": False,  # it would pin the thread that the other rows run on
        }
        core = _import_openvino().Core()
        compiled = core.compile_model(core.read_model(graph), "CPU", settings)
        self._request = compiled.create_infer_request()

    def __call__(self, array: Array, /) -> Array:
        return np.asarray(self._request.infer([array], share_inputs=True)[0])

    def close(self) -> None:
        del self._request
