"""A backbone that the user exported to ONNX."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import onnx

from estanet.errors import InputError
from estanet.io.text import read_json
from estanet.video.features.preprocessing import LAYOUTS, Preprocessing
from estanet_train.extract.processor import CLIP_FRAMES, PROCESSOR_FILE, from_processor

log = logging.getLogger(__name__)

_DTYPES = {onnx.TensorProto.FLOAT: "float32", onnx.TensorProto.UINT8: "uint8"}
_POOLED_OUTPUTS = ("features", "pooler_output", "image_embeds")


def read_own_graph(path: Path) -> tuple[bytes, Preprocessing]:
    """The graph as one file with a fixed input shape and one output, and what feeds it."""
    try:
        model = onnx.load(path, format="protobuf")
        onnx.checker.check_model(model)
    except Exception as error:  # protobuf, the checker and external data share no base class
        raise InputError(
            f"{path} is not a whole ONNX model of less than 2 GB; export it again"
        ) from error
    beside = path.with_name(PROCESSOR_FILE)
    settings = read_json(beside) if beside.exists() else {}
    try:
        _keep_one_output(model.graph)
        preprocessing = _fix_input(model.graph, settings)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    if not settings:
        colours = "ImageNet's mean and std" if preprocessing.dtype == "float32" else "plain bytes"
        log.warning(
            "%s has no %s beside it, so it gets the picture's centre at %d by %d pixels, with %s",
            *(path, PROCESSOR_FILE, preprocessing.width, preprocessing.height, colours),
        )
    return model.SerializeToString(), preprocessing


def _keep_one_output(graph: onnx.GraphProto) -> None:
    outputs = list(graph.output)
    pooled = outputs if len(outputs) == 1 else [o for o in outputs if o.name in _POOLED_OUTPUTS]
    if len(pooled) != 1 or pooled[0].type.tensor_type.elem_type != onnx.TensorProto.FLOAT:
        raise InputError("it needs one float32 output, or one named features; export it so")
    for output in outputs:
        if output.name != pooled[0].name:
            graph.output.remove(output)


def _fix_input(graph: onnx.GraphProto, settings: Any) -> Preprocessing:
    weights = {weight.name for weight in graph.initializer}
    inputs = [each.type.tensor_type for each in graph.input if each.name not in weights]
    if len(inputs) != 1 or inputs[0].elem_type not in _DTYPES:
        raise InputError("it needs one float32 or uint8 input, of images; export it so")
    dims = inputs[0].shape.dim
    shape = [max(0, dim.dim_value) for dim in dims]  # 0 where it is left open
    layout = _layout(shape)
    size = dict(zip(layout, shape[1:], strict=True))
    height, width = size["H"] or Preprocessing.height, size["W"] or Preprocessing.width
    usual = Preprocessing(height, width, max(height, width), layout=layout)
    usual = replace(usual, frames=size.get("T", 1) or CLIP_FRAMES)
    chosen = replace(from_processor(settings, usual), dtype=_DTYPES[inputs[0].elem_type])
    wanted = {"T": chosen.frames, "C": 3, "H": chosen.height, "W": chosen.width}
    for dim, value in zip(dims, [1, *(wanted[axis] for axis in layout)], strict=True):
        if dim.dim_value > 0 and dim.dim_value != value:
            raise InputError(
                f"its input has shape {shape}, but it would get one {chosen.height} by "
                f"{chosen.width} crop; export it with a batch of 1, and check {PROCESSOR_FILE}"
            )
        dim.dim_value = value
    return chosen


def _layout(shape: list[int]) -> str:
    possible = [layout for layout in LAYOUTS if len(layout) == len(shape) - 1]
    for channels in (3, 0):
        for layout in possible:
            if shape[1 + layout.index("C")] == channels:
                return layout
    raise InputError(
        f"its input has shape {shape}; export it to take RGB as (1, 3, H, W), (1, H, W, 3), "
        "(1, T, 3, H, W), (1, 3, T, H, W) or (1, T, H, W, 3)"
    )
