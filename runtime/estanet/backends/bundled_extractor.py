"""A bundle's extractor. On a CPU it is opened when the first image comes."""

import io
import threading
from functools import cached_property
from zipfile import BadZipFile

import numpy as np

from estanet import _core
from estanet.backends.onnxruntime import CpuFunction
from estanet.bundle import MANIFEST, Bundle
from estanet.errors import BundleError, InputError
from estanet.io.arrays import Floats
from estanet.video.features.description import (
    CHECK_IMAGES,
    CORE_FILE,
    GRAPH,
    INT8_GRAPH,
    Description,
)
from estanet.video.features.extractor import Extractor, Function, core_without_network
from estanet.video.features.region import Region

_CPU_BACKENDS = ("native", "onnxruntime")


class BundledExtractor:
    """It runs on the GPU if `backend` does; else in the C core if it can, or on ONNX Runtime."""

    def __init__(
        self,
        bundle: Bundle,
        backend: str,
        threads: int,
        opened: Function | None = None,
        core: _core.Model | None = None,
    ) -> None:
        """`opened` is the graph, where the backend has loaded it. `core` shares its threads."""
        self._bundle, self._threads, self._opened, self._core = bundle, threads, opened, core
        forms = (CORE_FILE, INT8_GRAPH) if backend in _CPU_BACKENDS else ()
        self.file = next((name for name in forms if name in bundle), GRAPH)
        self._lock = threading.Lock()
        self._extractor: Extractor | None = None
        self._content = None if opened or self.file not in bundle else self._read()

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
            self._extractor = self._extractor or Extractor(self.description, self._network())
            self._content = None
            return self._extractor

    def camera(self, region: Region | None) -> _core.Camera:
        """One stream's memory. A graph is not opened for it."""
        assert self.description is not None
        if self.file == CORE_FILE:
            return self.open().camera(region)
        return _core.Camera(core_without_network(self.description), region)

    def check(self) -> tuple[Floats, Floats] | None:
        """The (N, D) features of the bundle's check images: as they come out here, and as the
        fp32 graph gave them at export. None if it has no such images."""
        if CHECK_IMAGES not in self._bundle:
            return None
        extractor, damaged = self.open(), f"{self._bundle.path / CHECK_IMAGES} is damaged"
        try:
            with np.load(io.BytesIO(self._bundle.read_bytes(CHECK_IMAGES))) as arrays:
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
            self._extractor = self._content = self._core = self._opened = None

    def _read(self) -> bytes | memoryview | BundleError:
        """At load, since the folder may change. A fault waits for an image: features still work."""
        read = self._bundle.read if self.file == CORE_FILE else self._bundle.read_bytes
        try:
            return read(self.file)
        except BundleError as error:
            if self._bundle.was_replaced():
                raise
            return error.with_traceback(None)

    def _network(self) -> Function | _core.Extractor:
        if self._opened is not None:
            return self._opened
        if self._content is None:
            raise BundleError(f"{self._bundle.path} lists no {self.file}, or the model is closed")
        if isinstance(self._content, BundleError):
            raise BundleError(str(self._content))
        if self.file == CORE_FILE:
            return _core.Extractor(self._content, self._core)
        return CpuFunction(bytes(self._content), self._threads)
