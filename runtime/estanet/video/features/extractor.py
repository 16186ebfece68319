"""Runs an extractor: a clip in, one frame of features out."""

import os
from typing import Protocol

import numpy as np

from estanet.io.arrays import Array, Floats, as_frame
from estanet.video.features.description import Description
from estanet.video.features.preprocessing import Pixels


class Function(Protocol):
    def __call__(self, array: Array, /) -> Array: ...
    def close(self) -> None: ...


class CpuFunction:
    def __init__(self, graph: bytes, threads: int) -> None:
        from estanet.backends.onnxruntime import cpu_session  # not at every model's load

        self._session = cpu_session(graph, threads)
        self._input = self._session.get_inputs()[0].name

    def __call__(self, array: Array, /) -> Array:
        return np.asarray(self._session.run(None, {self._input: array})[0])

    def close(self) -> None:
        del self._session


class Extractor:
    """Holds no history, so streams share it."""

    def __init__(self, description: Description, function: Function) -> None:
        self.description = description
        self.preprocessing = description.preprocessing
        self._function = function

    def features(self, clip: Pixels) -> Floats:
        output = self._function(self.preprocessing.tensor(clip))
        return as_frame(output.flatten(), self.description.features)

    def close(self) -> None:
        self._function.close()


def usual_threads() -> int:
    """The cores that this process may use. Past eight, one image has too little work to share."""
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
    return min(8, len(allowed) or os.cpu_count() or 1)
