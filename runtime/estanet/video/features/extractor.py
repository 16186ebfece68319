"""Runs an extractor: a clip in, one frame of features out."""

import os
from typing import Protocol

import numpy as np

from estanet import _core
from estanet.io.arrays import FLOAT32, Array, Floats, Pixels, as_frame
from estanet.video.features.description import Description
from estanet.video.features.region import Region


class Function(Protocol):
    def __call__(self, array: Array, /) -> Array: ...
    def close(self) -> None: ...


class Extractor:
    """Holds no history, so streams share it. Its network is a function, or in the C core."""

    def __init__(self, description: Description, function: Function | _core.Extractor) -> None:
        self.description = description
        self.preprocessing = description.preprocessing
        self._function: Function | None = None
        if isinstance(function, _core.Extractor):
            self._core = function
        else:
            self._function, self._core = function, core_without_network(description)

    def camera(self, region: Region | None = None) -> _core.Camera:
        """One stream's memory."""
        return _core.Camera(self._core, region)

    def features(self, clip: Pixels) -> Floats:
        if self._function:
            return self._run(self._function, self.preprocessing.tensor(clip))
        camera = self.camera()
        camera.fill(np.ascontiguousarray(clip))
        return self.features_in(camera)

    def features_in(self, camera: _core.Camera) -> Floats:
        """Of the clip that the camera has advanced to."""
        if self._function:
            return self._run(self._function, self.preprocessing.tensor_in(camera))
        features = np.empty(self.description.features, FLOAT32)
        camera.extract(features)
        return features

    def close(self) -> None:
        if self._function:
            self._function.close()

    def _run(self, function: Function, tensor: Array) -> Floats:
        return as_frame(function(tensor).flatten(), self.description.features)


def core_extractor(description: Description, file: bytes | memoryview) -> Extractor:
    """From the bytes of extractor.bin, on one thread."""
    return Extractor(description, _core.Extractor(file, None))


def core_without_network(description: Description) -> _core.Extractor:
    settings = description.preprocessing.packed(description.features, description.sha256)
    return _core.Extractor(settings)


def usual_threads() -> int:
    """The cores that this process may use. Past eight, one image has too little work to share."""
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
    return min(8, len(allowed) or os.cpu_count() or 1)
