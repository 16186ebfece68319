"""One recording or camera, frame by frame."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from estanet.backends.protocol import Backend, Runner
from estanet.errors import InputError, SnapshotError, StreamBusyError
from estanet.io.arrays import FLOAT32, as_frame, as_frames
from estanet.spec import DETECTORS, Spec
from estanet.verdict import ROW, Alert, Reporter, Timeline, Verdict
from estanet.video.bundled import BundledExtractor
from estanet.video.history import ImageHistory


class Stream:
    """Carries the six GRU states, the filters and the voter. Make one with `Model.stream`.

    Any thread may call it, one at a time. A call that raises leaves it as it was.
    """

    def __init__(
        self,
        backend: Backend,
        spec: Spec,
        extractor: BundledExtractor,
        snapshot: bytes | None,
        region: str | Sequence[float] | None = None,
    ) -> None:
        if snapshot is not None and not isinstance(snapshot, bytes | bytearray | memoryview):
            raise SnapshotError(f"a snapshot is bytes, not {type(snapshot).__name__}")
        self._backend = backend
        self._spec = spec
        self._frame_shape = (spec.shape.features,)
        self._reporter = Reporter(spec)
        self._lock = threading.Lock()
        self._images = ImageHistory(extractor, region)
        runner = backend.runner()
        if snapshot is not None:
            runner.restore(self._images.restore(bytes(snapshot)))
        self._runner: Runner | None = runner

    @property
    def fps(self) -> float:
        """The frames a second that the model expects."""
        return self._spec.fps

    def step(self, features: ArrayLike) -> Verdict:
        """Takes one frame of features, shape (D,)."""
        if not (
            type(features) is np.ndarray
            and features.dtype is FLOAT32
            and features.shape == self._frame_shape
            and features.flags.c_contiguous
        ):
            features = as_frame(features, self._spec.shape.features)
        runner = self._acquire()  # not _held: a generator would double Python's share of a step
        try:
            return self._reporter.verdict(runner.step(features))
        finally:
            self._lock.release()

    def step_image(self, rgb: ArrayLike, frames: int = 1) -> Verdict:
        """Takes one upright image of any size: uint8 RGB, shape (height, width, 3), RGBA or grey.

        After missed frames, `frames` says how many the image stands for, which keeps the model's
        clock right. The verdict is then the last one's, with the alerts of them all.
        """
        verdicts = self.step_frames(rgb, frames)
        return verdicts[-1]._replace(alerts=tuple(a for each in verdicts for a in each.alerts))

    def step_frames(self, image: ArrayLike, frames: int = 1) -> list[Verdict]:
        """Like `step_image`, but gives the verdict of every frame that the image stands for."""
        if not isinstance(frames, int | np.integer) or frames < 1:
            raise InputError(f"frames is {frames!r}; it must be a whole number, 1 or more")
        with self._held() as runner:
            features, clip = self._images.look(image)
            verdicts = [self._reporter.verdict(runner.step(features)) for _ in range(frames)]
            self._images.keep(clip)
        return verdicts

    def run(self, features: ArrayLike) -> Timeline:
        """Takes (T, D) frames. The same as T steps, and faster."""
        frames = as_frames(features, self._spec.shape.features)
        rows = np.empty(len(frames), ROW)
        logits = np.empty((len(frames), len(DETECTORS), self._spec.shape.classes), FLOAT32)
        with self._held() as runner:
            return self._reporter.timeline(rows, logits, runner.run(frames, rows, logits))

    def prepare(self) -> None:
        """Does the work that needs no frame, so that the next `step` answers sooner.

        Call it while waiting for the camera. It changes no verdict; only `native` gains by it.
        """
        with self._held() as runner:
            runner.prepare()

    def finish(self) -> tuple[Alert, ...]:
        """The alerts due because the recording ended."""
        with self._held() as runner:
            return self._reporter.alerts(runner.finish())

    def reset(self) -> None:
        """Makes this exactly a new stream."""
        with self._held() as runner:
            runner.reset()
            self._images.forget()

    def snapshot(self) -> bytes:
        """All that the stream remembers, for `Model.stream(snapshot=...)` on any backend."""
        with self._held() as runner:
            return self._images.added_to(runner.snapshot())

    def close(self) -> None:
        """Frees the stream's memory now, after any call in progress. Dropping it does the same."""
        with self._lock:
            self._runner = None
            self._images.forget()

    def __enter__(self) -> "Stream":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _acquire(self) -> Runner:
        """The caller releases the lock."""
        if not self._lock.acquire(False):
            raise StreamBusyError("the stream is in use; give each thread its own stream")
        if self._runner is None:
            self._lock.release()
            raise InputError("the stream or its model is closed")
        return self._runner

    @contextmanager
    def _held(self) -> Iterator[Runner]:
        runner = self._acquire()
        try:
            yield runner
        finally:
            self._lock.release()


def step_together(
    backend: Backend, spec: Spec, streams: Sequence[Stream], features: ArrayLike
) -> list[Verdict]:
    """The work of `Model.step_many`."""
    streams, frames = list(streams), as_frames(features, spec.shape.features)
    if len(frames) != len(streams):
        raise InputError(f"{len(streams)} streams got {len(frames)} frames; give one each")
    if not all(isinstance(stream, Stream) and stream._backend is backend for stream in streams):
        raise InputError("every stream must come from this model")
    if len(set(streams)) != len(streams):
        raise InputError("a stream is listed twice; use Stream.run for consecutive frames")
    runners: list[Runner] = []
    try:
        for stream in streams:
            runners.append(stream._acquire())
        outcomes = zip(streams, backend.step_many(runners, frames), strict=True)
        return [stream._reporter.verdict(outcome) for stream, outcome in outcomes]
    finally:
        for stream in streams[: len(runners)]:
            stream._lock.release()
