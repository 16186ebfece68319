"""A loaded bundle."""

import os
import threading
import weakref
from collections.abc import Sequence

from numpy.typing import ArrayLike

from estanet.backends import open_backend
from estanet.backends.protocol import Backend
from estanet.bundle import Bundle
from estanet.errors import InputError
from estanet.spec import Spec, check_range
from estanet.stream import Stream, step_together
from estanet.task_graph import TaskGraph
from estanet.verdict import Verdict
from estanet.video.bundled import BundledExtractor


def load(path: str | os.PathLike[str], backend: str = "auto", threads: int = 1) -> "Model":
    """Opens a bundle on `native`, `onnxruntime`, `cuda` or `tensorrt`.

    A backend asked for by name runs or raises; only `auto` chooses. `threads` share each frame.
    """
    check_range("threads", threads, 1024)
    bundle = Bundle(path)
    return Model(bundle, *open_backend(bundle, backend, threads), threads)


class Model:
    """Immutable, and shared between threads. Streams hold all that changes."""

    def __init__(self, bundle: Bundle, backend: Backend, reason: str, threads: int = 1) -> None:
        self._bundle = bundle
        self._backend = backend
        self._reason = reason
        self._extractor = BundledExtractor(
            bundle, backend.name, threads, getattr(backend, "extractor", None)
        )
        self._lock = threading.Lock()  # guards the two below
        self._streams: weakref.WeakSet[Stream] = weakref.WeakSet()
        self._closed = False

    @property
    def backend(self) -> str:
        return self._backend.name

    @property
    def backend_reason(self) -> str:
        """Why this backend was chosen."""
        return self._reason

    @property
    def device(self) -> str:
        """What it runs on: the CPU kernel, or the GPU's name."""
        return self._backend.device

    @property
    def precision(self) -> str:
        """Of the weights that run: an int8 bundle runs as fp16 on every backend but `native`."""
        return self._backend.precision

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
        self, snapshot: bytes | None = None, *, region: str | Sequence[float] | None = None
    ) -> Stream:
        """A new stream, or one that resumes from `Stream.snapshot`.

        `region` is the part of each image to look at: x, y, width and height, as fractions. It
        replaces the one that the training videos were extracted with.
        """
        with self._lock:
            if self._closed:
                raise InputError("the model is closed")
            stream = Stream(self._backend, self.spec, self._extractor, snapshot, region)
            self._streams.add(stream)
        return stream

    def step_many(self, streams: Sequence[Stream], features: ArrayLike) -> list[Verdict]:
        """Steps each stream by its row of (N, D) features. `native` reads the weights once."""
        return step_together(self._backend, self.spec, streams, features)

    def close(self) -> None:
        """Closes the model's streams and frees its GPU memory now. Dropping it does the same."""
        with self._lock:
            if self._closed:
                return
            self._closed = True
            for stream in list(self._streams):
                stream.close()
            self._extractor.close()
            self._backend.close()

    def __enter__(self) -> "Model":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return (
            f"<estanet.Model {self._bundle.path}: {self.backend}, {self.precision}, {self.device}>"
        )


def extractor_of(model: Model) -> BundledExtractor:
    """For our own commands, which step the features of one image more than once."""
    return model._extractor
