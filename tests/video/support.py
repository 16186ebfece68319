"""Generated videos of a made-up procedure, and backbones small enough to be quick."""

import csv
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from tests.support import call

STEPS = ("fill", "stir", "pour")
SECONDS = 2  # a step
SIDE = 16  # of the backbones' input
WIDTH = 24  # of their output
_QUICK = {
    "libx264": {"preset": "superfast", "crf": "12"},
    "libvpx-vp9": {"crf": "12", "cpu-used": "8", "deadline": "realtime"},
}


def scene(seconds, size=(48, 64)):
    """Each step lights another part of the picture, so a turned picture shows another step."""
    height, width = size
    image = np.full((height, width, 3), 40, np.uint8)
    parts = (np.s_[: height // 2], np.s_[:, : width // 2], np.s_[height // 2 :])
    image[parts[int(seconds + 1e-6) // SECONDS % len(STEPS)]] = (220, 180, 90)
    image[..., 2] += np.uint8(20 + 20 * np.sin(3 * seconds))
    return image


def write_video(path, times=None, draw=scene, *, fps=30, codec="libx264", turn=0, **options):
    """With `turn`, pictures are stored sideways, with a tag that turns them back anticlockwise."""
    times = np.arange(SECONDS * len(STEPS) * fps) / fps if times is None else times
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with av.open(str(path), "w", container_options=options) as container:
        track = container.add_stream(codec, rate=fps, options=_QUICK.get(codec, {}))
        encoder = track.codec_context
        encoder.height, encoder.width, _ = np.rot90(draw(0), -turn // 90).shape
        encoder.pix_fmt = "yuvj420p" if codec == "mjpeg" else "yuv420p"
        encoder.time_base, encoder.thread_count = Fraction(1, 600), 1
        if turn:
            track.set_display_rotation(turn)
        for seconds in times:
            image = np.ascontiguousarray(np.rot90(draw(seconds), -turn // 90))
            frame = av.VideoFrame.from_ndarray(image, format="rgb24")
            frame.pts, frame.time_base = round(seconds * 600), Fraction(1, 600)
            container.mux(track.encode(frame))
        container.mux(track.encode())
    return path


def write_sound(path):
    with av.open(str(path), "w") as container:
        track = container.add_stream("aac", rate=8000, layout="mono")
        frame = av.AudioFrame.from_ndarray(np.zeros((1, 8000), "f4"), "fltp", "mono")
        frame.sample_rate = 8000
        container.mux([*track.encode(frame), *track.encode()])
    return path


def label_rows(*recordings):
    spans = [(n * SECONDS, (n + 1) * SECONDS, step) for n, step in enumerate(STEPS)]
    return [(recording, *span) for recording in recordings for span in spans]


def write_labels(path, rows, header=("recording", "start", "end", "step")):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])
    return path


def backbone_weights(size, seed=0):
    return np.random.default_rng(seed).normal(0, size**-0.5, (size, WIDTH)).astype("f4")


def write_backbone(path, shape=(1, 3, SIDE, SIDE), dtype=TensorProto.FLOAT, seed=0):
    """One matrix times all its pixels. A name in `shape` leaves the batch open."""
    weights = backbone_weights(int(np.prod(shape[1:])), seed)
    nodes = [
        helper.make_node("Cast", ["image"], ["floats"], to=TensorProto.FLOAT),
        helper.make_node("Flatten", ["floats"], ["flat"]),
        helper.make_node("MatMul", ["flat", "weights"], ["out"]),
    ]
    graph = helper.make_graph(
        nodes,
        "backbone",
        [helper.make_tensor_value_info("image", dtype, shape)],
        [helper.make_tensor_value_info("out", TensorProto.FLOAT, [shape[0], WIDTH])],
        [numpy_helper.from_array(weights, "weights")],
    )
    opsets = [helper.make_opsetid("", 17)]
    onnx.save(helper.make_model(graph, opset_imports=opsets, ir_version=8), path)
    return path


def extract(videos, labels, backbone, output, *more):
    line = (videos, "--labels", labels, "--backbone", backbone, "-o", output, "--threads", 1)
    return call("estanet-extract", *line, *more)


def read_rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def contents(folder):
    """Of a data set, without its unfinished work."""
    files = (path for path in folder.rglob("*") if path.is_file() and ".partial" not in path.parts)
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}
