"""One recording or camera, frame by frame."""

import numbers
import threading
from collections.abc import Iterable, Sequence
from operator import methodcaller
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from estanet.backends.protocol import Backend, Runner
from estanet.errors import InputError, SnapshotError, StreamBusyError
from estanet.image_history import ImageHistory
from estanet.io.arrays import FLOAT32, as_frame, as_frames
from estanet.spec import DETECTORS, Spec
from estanet.verdict import ROW, Alert, RawRun, Reporter, Run, Timeline, Verdict

_LONGEST_HOLD = 2.0  # seconds that one image may stand for; more is a gap
_BUSY = "the stream is in use; give each thread its own stream"


class _Maker(Protocol):
    """What a stream needs of its model."""

    @property
    def spec(self) -> Spec: ...
    def stream(self, snapshot: bytes | None) -> "Stream": ...


class Stream:
    """Carries the six GRU states, the filters, the voter and the tracker. Make one with
    `Model.stream`. A copy, or a pickled one, goes on from the same state on its own.

    Any thread may call it, one at a time. A call that raises leaves it as it was.
    """

    def __init__(
        self,
        model: _Maker,
        runner: Runner,
        images: ImageHistory,
        snapshot: bytes | None,
        continuous: bool,
    ) -> None:
        if snapshot is not None and not isinstance(snapshot, bytes | bytearray | memoryview):
            raise SnapshotError(f"a snapshot is bytes, not {type(snapshot).__name__}")
        self._model = model
        self._spec = model.spec
        self._frame_shape = (model.spec.shape.features,)
        self._reporter = Reporter(model.spec)
        self._lock = threading.Lock()
        self._images = images
        if snapshot is not None:
            runner.restore(images.restore(bytes(snapshot)))
        if continuous:
            runner.set_continuous()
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
        with self._free_lock():
            return self._reporter.verdict(self._open_runner().step(features))

    def step_image(self, rgb: ArrayLike, frames: int = 1) -> Verdict:
        """Takes one upright image of any size: uint8 RGB, shape (height, width, 3), RGBA or grey.

        After missed frames, `frames` says how many the image stands for, which keeps the model's
        clock right. The verdict is then the last one's, with the alerts and runs of them all. More
        than 2 s of missed frames are a `gap`.
        """
        verdicts = self.step_frames(rgb, frames)
        if len(verdicts) == 1:
            return verdicts[0]
        return verdicts[-1]._replace(
            alerts=tuple(alert for each in verdicts for alert in each.alerts),
            runs=tuple(run for each in verdicts for run in each.runs),
            put_right=tuple(alert for each in verdicts for alert in each.put_right),
        )

    def step_frames(self, image: ArrayLike, frames: int = 1) -> list[Verdict]:
        """Like `step_image`, but gives the verdict of every frame that the image stands for."""
        if not isinstance(frames, int | np.integer) or frames < 1:
            raise InputError(f"frames is {frames!r}; it must be a whole number, 1 or more")
        missed = (frames - 1) / self.fps
        is_gap = missed > _LONGEST_HOLD
        with self._free_lock():
            runner = self._open_runner()
            features = self._images.look(image, after_gap=is_gap)
            closed = self._runs(runner.gap(missed)) if is_gap else ()
            count = 1 if is_gap else frames
            first, *rest = (self._reporter.verdict(runner.step(features)) for _ in range(count))
            self._images.keep(features)
        return [first._replace(runs=closed + first.runs) if closed else first, *rest]

    def run(self, features: ArrayLike) -> Timeline:
        """Takes (T, D) frames. The same as T steps, and faster."""
        frames = as_frames(features, self._spec.shape.features)
        rows = np.empty(len(frames), ROW)
        logits = np.empty((len(frames), len(DETECTORS), self._spec.shape.classes), FLOAT32)
        with self._free_lock():
            raised = self._open_runner().run(frames, rows, logits)
            return self._reporter.timeline(rows, logits, raised)

    def prepare(self) -> None:
        """Does the work that needs no frame, so that the next `step` answers sooner.

        Call it while waiting for the camera. It changes no verdict; only `native` gains by it.
        """
        with self._free_lock():
            self._open_runner().prepare()

    def gap(self, seconds: float) -> tuple[Run, ...]:
        """Nothing was seen for so long. The clock moves on, and what was missed is not blamed.

        In a continuous stream, a gap longer than a usual run closes the run, and gives it.
        """
        if not isinstance(seconds, numbers.Real):
            raise InputError(f"a gap is a number of seconds, not {seconds!r}")
        with self._free_lock():
            closed = self._open_runner().gap(float(seconds))
            if seconds:
                self._images.forget()
            return self._runs(closed)

    def end_run(self, interrupted: bool = False) -> Run | None:
        """Closes the run under way, if there is one. Its last alerts are in the `Run`.

        If it was `interrupted`, steps that were still to come are not blamed, and the next frame
        may be from the middle of a run.
        """
        with self._free_lock():
            closed = self._open_runner().end_run(bool(interrupted))
            return self._reporter.run(closed) if closed else None

    def run_so_far(self) -> Run | None:
        """The run under way, as it stands."""
        with self._free_lock():
            record = self._open_runner().run_so_far()
            return self._reporter.run(record) if record else None

    def finish(self) -> tuple[Alert, ...]:
        """The alerts due because the recording ended. `end_run` then gives the last run."""
        with self._free_lock():
            return self._reporter.alerts(self._open_runner().finish())

    def reset(self) -> None:
        """Makes this exactly a new stream, continuous if it was."""
        with self._free_lock():
            self._open_runner().reset()
            self._images.forget()

    def snapshot(self) -> bytes:
        """All that the stream remembers, for `Model.stream(snapshot=...)` on any backend."""
        with self._free_lock():
            return self._images.added_to(self._open_runner().snapshot())

    def close(self) -> None:
        """Frees the stream's memory now, after any call in progress. Dropping it does the same."""
        with self._lock:
            self._runner = None
            self._images.close()

    def __enter__(self) -> "Stream":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self._model).stream, (self._model, self.snapshot())

    def _free_lock(self) -> threading.Lock:
        """For `with`: Ctrl-C could part a call to `acquire` from its release."""
        if self._lock.locked():
            raise StreamBusyError(_BUSY)
        return self._lock

    def _open_runner(self) -> Runner:
        if self._runner is None:
            raise InputError("the stream or its model is closed")
        return self._runner

    def _runs(self, closed: RawRun | None) -> tuple[Run, ...]:
        return (self._reporter.run(closed),) if closed else ()


def step_together(
    model: _Maker, backend: Backend, streams: Sequence[Stream], features: ArrayLike
) -> list[Verdict]:
    """The work of `Model.step_many`."""
    if not isinstance(streams, Iterable):
        raise InputError(f"give a list of streams, not {type(streams).__name__}")
    streams, frames = list(streams), as_frames(features, model.spec.shape.features)
    if len(frames) != len(streams):
        raise InputError(f"{len(streams)} streams got {len(frames)} frames; give one each")
    if not all(isinstance(stream, Stream) and stream._model is model for stream in streams):
        raise InputError("every stream must come from this model")
    if len(set(streams)) != len(streams):
        raise InputError("a stream is listed twice; use Stream.run for consecutive frames")
    # One call takes the locks and one frees them, with no Python between that Ctrl-C could stop.
    held: list[threading.Lock] = []
    releases = map(methodcaller("release"), held)
    try:
        held.extend(filter(methodcaller("acquire", False), [each._lock for each in streams]))
        if len(held) < len(streams):
            raise StreamBusyError(_BUSY)
        outcomes = backend.step_many([each._open_runner() for each in streams], frames)
        return [
            each._reporter.verdict(outcome) for each, outcome in zip(streams, outcomes, strict=True)
        ]
    finally:
        list(releases)
