"""A bundle's extractor. On a CPU it is opened when the first image comes."""

import io
import threading
from functools import cached_property
from zipfile import BadZipFile

import numpy as np

from estanet.bundle import MANIFEST, Bundle
from estanet.errors import BundleError, InputError
from estanet.io.arrays import Floats
from estanet.video.features.description import CHECK_IMAGES, GRAPH, INT8_GRAPH, Description
from estanet.video.features.extractor import CpuFunction, Extractor, Function

_CPU_BACKENDS = ("native", "onnxruntime")


class BundledExtractor:
    """It runs on the GPU if `backend` does, and else on ONNX Runtime."""

    def __init__(
        self, bundle: Bundle, backend: str, threads: int, opened: Function | None = None
    ) -> None:
        """`opened` is the graph, where the backend has loaded it already."""
        self._opened = opened
        self._bundle, self._backend, self._threads = bundle, backend, threads
        is_int8 = INT8_GRAPH in bundle and backend in _CPU_BACKENDS
        self.file = INT8_GRAPH if is_int8 else GRAPH
        self._lock = threading.Lock()
        self._extractor: Extractor | None = None

    @cached_property
    def description(self) -> Description | None:
        if "extractor" not in self._bundle.manifest:
            return None
        try:
            return Description.from_json(self._bundle.manifest["extractor"])
        except InputError as error:
            raise BundleError(f"{self._bundle.path / MANIFEST}: {error}") from error

    def open(self) -> Extractor:
        if self.description is None:
            raise InputError(
                f"{self._bundle.path} holds no video extractor, so it takes only features (.npy, "
                ".npz or .pt); to run on video, train it on a data set from estanet-extract"
            )
        with self._lock:
            self._extractor = self._extractor or Extractor(self.description, self._function())
            return self._extractor

    def check(self) -> tuple[Floats, Floats] | None:
        """The (N, D) features of the bundle's check images: as they come out here, and as the
        fp32 graph gave them at export. None if it has no such images."""
        if CHECK_IMAGES not in self._bundle:
            return None
        extractor, damaged = self.open(), f"{self._bundle.path / CHECK_IMAGES} is damaged"
        try:
            with np.load(io.BytesIO(self._bundle.read(CHECK_IMAGES))) as arrays:
                clips, stored = arrays["clips"], arrays["features"]
        except (ValueError, KeyError, OSError, BadZipFile) as error:
            raise BundleError(f"{damaged}; export again") from error
        if clips.shape != (len(stored), *extractor.preprocessing.clip_shape):
            raise BundleError(f"{damaged}; export again")
        return np.stack([extractor.features(clip) for clip in clips]), stored

    def close(self) -> None:
        with self._lock:
            if self._extractor:
                self._extractor.close()
            self._extractor = None

    def _function(self) -> Function:
        if self._opened is not None:
            return self._opened
        if self._backend not in _CPU_BACKENDS:
            from estanet.backends.gpu import open_function

            return open_function(self._backend, self._bundle, self.file)
        return CpuFunction(bytes(self._bundle.read(self.file)), self._threads)
