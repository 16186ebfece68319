"""Other ways to call the native backend, each timed beside its plain step."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

import estanet
from estanet.io.arrays import Floats
from estanet.spec import Shape, Spec, numbered_classes
from estanet_bench.speed.timing import Timer
from estanet_export.writer import write_bundle
from estanet_train.weights import random_weights

STREAMS = 16


@dataclass(frozen=True)
class Mode:
    name: str
    precision: str | None  # of the plain step that it is compared with
    timer: Timer
    frames: int = 1  # that one call takes


def native_modes(model: estanet.Model, precision: str, frames: Floats) -> list[Mode]:
    ahead, whole = model.stream(), model.stream()
    streams = [model.stream() for _ in range(STREAMS)]
    block = np.resize(frames, (STREAMS, frames.shape[1]))
    together = Timer(lambda _: model.step_many(streams, block))
    return [
        Mode("step after prepare", precision, Timer(ahead.step, before=ahead.prepare)),
        Mode(f"step_many, {STREAMS} streams", precision, together, STREAMS),
        Mode("run", precision, Timer(lambda _: whole.run(block)), STREAMS),
    ]


def python_share(folder: Path) -> Mode:
    """A step of the smallest possible model: a bound on what Python and the binding cost."""
    shape = Shape(1, 1, 1, 2)
    write_bundle(folder, Spec(shape, numbered_classes(2)), random_weights(shape, 0), "fp32")
    step, frame = estanet.load(folder, "native").stream().step, np.ones(1, np.float32)
    return Mode("step of an empty model", None, Timer(lambda _: step(frame)))
