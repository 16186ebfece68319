"""A loaded bundle."""

import copy
import os
import threading
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from estanet.backends import open_backend
from estanet.backends.bundled_extractor import BundledExtractor
from estanet.backends.protocol import Backend
from estanet.bundle import Bundle
from estanet.errors import BundleError, InputError
from estanet.image_history import ImageHistory
from estanet.spec import Spec, check_range
from estanet.stream import Stream, step_together
from estanet.task_graph import TaskGraph
from estanet.verdict import Verdict


def load(path: str | os.PathLike[str], backend: str = "auto", threads: int = 1) -> "Model":
    """Opens a bundle on `native`, `onnxruntime`, `cuda`, `tensorrt` or `tensorrt-rtx`.

    A backend asked for by name runs or raises; only `auto` chooses. `threads` share each frame.
    """
    check_range("threads", threads, 1024)
    while True:
        bundle = Bundle(path)
        try:
            return Model(bundle, *open_backend(bundle, backend, threads), threads)
        except BundleError:
            if not bundle.was_replaced():  # by an export, while it was being read
                raise


def _load_again(path: Path, backend: str, threads: int, checksum: str) -> "Model":
    model = load(path, backend, threads)
    if model._bundle.manifest["checksum"] != checksum:
        raise BundleError(f"{path} no longer holds the model that was pickled; load it anew")
    return model


class Model:
    """Immutable, and shared between threads. Streams hold all that changes."""

    def __init__(self, bundle: Bundle, backend: Backend, reason: str, threads: int = 1) -> None:
        self._bundle = bundle = copy.copy(bundle)  # closing it must leave the caller's open
        self._backend: Backend | None = backend  # None once closed
        self._name, self._device, self._precision = backend.name, backend.device, backend.precision
        self._threads = threads
        self._reason = reason
        opened, core = getattr(backend, "extractor", None), getattr(backend, "core", None)
        self._extractor = BundledExtractor(bundle, backend.name, threads, opened, core)
        self._lock = threading.Lock()  # guards the backend and the streams
        self._streams: weakref.WeakSet[Stream] = weakref.WeakSet()

    @property
    def backend(self) -> str:
        return self._name

    @property
    def backend_reason(self) -> str:
        """Why this backend was chosen."""
        return self._reason

    @property
    def device(self) -> str:
        """What it runs on: the CPU kernel, or the GPU's name."""
        return self._device

    @property
    def precision(self) -> str:
        """Of the weights that run: an int8 bundle runs as fp16 on every backend but `native`."""
        return self._precision

    @property
    def spec(self) -> Spec:
        """The shapes, class names, frame rate and decision rule."""
        return self._bundle.spec

    @property
    def classes(self) -> tuple[str, ...]:
        return self.spec.classes

    @property
    def fps(self) -> float:
        """The frames a second that the model expects."""
        return self.spec.fps

    @property
    def feature_dim(self) -> int:
        return self.spec.shape.features

    @property
    def task_graph(self) -> TaskGraph | None:
        """The order of steps that is checked, if the bundle was exported with data."""
        learnt = self._bundle.manifest.get("alerts")
        return TaskGraph.from_json(learnt["task_graph"]) if learnt else None

    @property
    def false_alerts(self) -> float | None:
        """The budget an hour that the score's threshold was set for, if it has one."""
        budget: float | None = self._bundle.manifest.get("alerts", {}).get("false_alerts")
        return budget

    def stream(
        self,
        snapshot: bytes | None = None,
        *,
        continuous: bool = False,
        region: str | Sequence[float] | None = None,
    ) -> Stream:
        """A new stream, or one that resumes from `Stream.snapshot`.

        A stream is one run, unless it is `continuous`: then it finds each run's start and end.
        `region` is the part of each image to look at: x, y, width and height, as fractions. It
        replaces the one that the training videos were extracted with.
        """
        with self._lock:
            images = ImageHistory(self._extractor, region)
            stream = Stream(self, self._open_backend().runner(), images, snapshot, continuous)
            self._streams.add(stream)
        return stream

    def step_many(self, streams: Sequence[Stream], features: ArrayLike) -> list[Verdict]:
        """Steps each stream by its row of (N, D) features. `native` reads the weights once."""
        return step_together(self, self._open_backend(), streams, features)

    def close(self) -> None:
        """Closes the model's streams and frees its memory and files now. So does dropping them."""
        with self._lock:
            backend, self._backend = self._backend, None
            if backend is None:
                return
            for stream in list(self._streams):
                stream.close()
            self._extractor.close()
            backend.close()
            self._bundle.close()

    def __enter__(self) -> "Model":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process loads the bundle for itself."""
        checksum = self._bundle.manifest["checksum"]
        return _load_again, (self._bundle.location, self.backend, self._threads, checksum)

    def __copy__(self) -> "Model":
        return self

    def __deepcopy__(self, _: object) -> "Model":
        return self

    def _open_backend(self) -> Backend:
        if self._backend is None:
            raise InputError("the model is closed")
        return self._backend

    def __repr__(self) -> str:
        return (
            f"<estanet.Model {self._bundle.path}: {self.backend}, {self.precision}, {self.device}>"
        )


def extractor_of(model: Model) -> BundledExtractor:
    """For our own commands, which step the features of one image more than once."""
    return model._extractor
