"""A thread for each camera, which brings pictures to its stream. None waits for another."""

import logging
import math
import queue
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import closing, suppress
from typing import Any, TypeVar

from estanet.errors import EstanetError, InputError
from estanet.station import jpeg
from estanet.station.camera import Camera
from estanet.station.records import Record
from estanet.video import follow
from estanet.video.capture.decoding import frames_until

log = logging.getLogger(__name__)

_RETRY = 2.0  # seconds
_POLL = 0.1
_DOWN_AFTER = 5.0  # seconds with no picture
_LONGEST_LEAP = 7 * 86400.0  # seconds from one pushed frame's time to the next

T = TypeVar("T")


class Feed(threading.Thread):
    """Only this thread touches the camera's stream; others `ask` it to."""

    def __init__(self, camera: Camera, silence_seconds: float, stop: threading.Event) -> None:
        super().__init__(name="estanet-camera", daemon=True)
        self.camera, self._silence, self._stopping = camera, silence_seconds, stop
        self._requests: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]]
        self._requests = queue.SimpleQueue()
        self._seen = math.inf  # when the last picture came, until its silence is dealt with

    def end_run(self, interrupted: bool) -> "Future[Record | None]":
        return self._ask(lambda: self.camera.end_run(interrupted))

    def run(self) -> None:
        self._watch()
        self.camera.end_run(interrupted=True)

    def _watch(self) -> None:
        self._idle(math.inf)

    def _ask(self, work: Callable[[], T]) -> "Future[T]":
        answer: Future[T] = Future()
        self._requests.put((work, answer))
        return answer

    def _idle(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        while not self._stopping.is_set() and time.monotonic() < until:
            self._attend(_POLL)

    def _attend(self, seconds: float = 0.0) -> None:
        """Serves a request, if one comes in that time, and notices silence."""
        with suppress(queue.Empty):
            work, answer = self._requests.get(timeout=seconds)
            if answer.set_running_or_notify_cancel():
                try:
                    answer.set_result(work())
                except Exception as error:  # raised again where it was asked for
                    answer.set_exception(error)
        silence = time.monotonic() - self._seen
        if silence > min(_DOWN_AFTER, self._silence) and self.camera.status["status"] == "up":
            self.camera.set_status("down", "it sends no pictures")
        if silence > self._silence:
            self.camera.end_run(interrupted=True)
            self._seen = math.inf


class SourceFeed(Feed):
    """Follows a camera, a URL or a file, and tries again for ever."""

    def _watch(self) -> None:
        while not self._stopping.is_set():
            try:
                self._follow()
            except Exception as error:  # whatever it is, the other cameras go on
                self.camera.set_status("down", _cause(error))
                self.camera.start_again()
                self._idle(_RETRY)

    def _follow(self) -> None:
        camera = self.camera
        seen = follow(
            camera.stream,
            camera.config.source,
            stop=self._stopping,
            retry=True,
            on_state=self._changed,
            on_wait=self._attend,
        )
        with closing(seen):
            for picture, verdicts in seen:
                self._seen = time.monotonic()
                camera.see(picture, verdicts, picture.arrived)
                self._attend()
        if not self._stopping.is_set():
            camera.finish()
            camera.set_status("ended", "the recording is over")
            self._idle(math.inf)

    def _changed(self, is_up: bool, cause: str) -> None:
        if not is_up:
            self.camera.set_status("down", cause)


class PushFeed(Feed):
    """Takes the JPEGs that a phone or a wearable posts."""

    def __init__(self, camera: Camera, silence_seconds: float, stop: threading.Event) -> None:
        super().__init__(camera, silence_seconds, stop)
        self._arrived: float | None = None  # the last frame's, on our clock
        self._owed = 0.0  # frames by which the stream's clock is behind ours
        self._timed: tuple[float, float, int] | None = None  # first and last time, frames since
        self._answer: Record = {}

    def push(self, data: bytes, taken: float | None) -> "Future[Record]":
        """`taken` is in seconds on the sender's own clock."""
        arrived = time.monotonic()
        return self._ask(lambda: self._step(data, taken, arrived))

    def _step(self, data: bytes, taken: float | None, arrived: float) -> Record:
        image, fps = jpeg.decode(data), self.camera.stream.fps
        owed = 1.0 if self._arrived is None else self._owed + (arrived - self._arrived) * fps
        frames = max(1, math.floor(owed))
        timed = None if taken is None else (taken, taken, 1)
        # A time that goes back is a sender that has started again.
        if taken is not None and self._timed and taken >= self._timed[1]:
            first, last, given = self._timed
            if taken - last > _LONGEST_LEAP:
                raise InputError("time is over a week after the last frame's; give it in seconds")
            due = frames_until(taken - first, fps)
            frames, timed = due - given, (first, taken, due)
        answer = {**self._answer, "alerts": [], "runs": []}  # if it came too soon to count
        if frames:
            answer = self.camera.see(image, self.camera.stream.step_frames(image, frames), arrived)
        self._arrived, self._owed = arrived, min(max(owed - frames, -0.5), 1.0)
        self._timed, self._answer, self._seen = timed, answer, time.monotonic()
        return answer


def _cause(error: Exception) -> str:
    if isinstance(error, EstanetError):
        return str(error)
    # Not its text: another library's error may quote the URL, password and all.
    log.error("%s%s", "".join(traceback.format_tb(error.__traceback__)), type(error).__name__)
    return f"it failed with {type(error).__name__}"
