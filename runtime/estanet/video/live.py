"""A live source: a thread keeps up with it, and the caller gets only the newest image."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Generator
from contextlib import closing
from typing import TYPE_CHECKING

from estanet.errors import InputError
from estanet.extras import require
from estanet.video.address import public_name
from estanet.video.connection import receive
from estanet.video.decoding import Clock, frames_until
from estanet.video.picture import Picture

if TYPE_CHECKING:
    from av import VideoFrame

log = logging.getLogger(__name__)

# All in seconds.
_RETRY = 0.5
_POLL = 0.1  # how soon `stop` is noticed
_LEAP = 10.0  # timestamps that gain more than this on the wall clock at once are not believed
_BETWEEN_NOTICES = 60.0


class _Reader(threading.Thread):
    def __init__(self, address: str, fps: float, threads: int, retry: bool) -> None:
        super().__init__(name="estanet-live", daemon=True)
        self._address, self._fps, self._threads = address, fps, threads
        self._retry = retry
        self.state: tuple[bool, str] | None = None
        self._time = Clock()
        self._arrived = time.monotonic()  # of the last frame
        self._delays: deque[float] = deque(maxlen=4)  # the last frames' arrival less their time
        self._is_broken = False
        self.ended = threading.Event()
        self.changed = threading.Condition()  # guards the four below
        self.newest: tuple[VideoFrame, float] | None = None  # with its pixel aspect
        self.due = 0  # the model's frames so far
        self.dropped = 0  # images that a newer one replaced before they were taken
        self.failure: Exception | None = None

    def run(self) -> None:
        try:
            while not self.ended.is_set():
                self._break(self._read())
        except Exception as error:  # raised again in the caller's thread
            with self.changed:
                self.failure = error
                self.changed.notify()

    def _read(self) -> str:
        """Reads one connection to its end, and returns why it ended."""
        try:
            with closing(receive(self._address, self._threads)) as frames:
                for number, (frame, aspect) in enumerate(frames):
                    if self.ended.is_set():
                        break
                    self._publish(frame, aspect, is_first=number == 0)
        except ConnectionError as error:
            return str(error)
        except InputError:
            if not self.due and not self._retry:
                raise
        return "it stopped sending video"

    def _break(self, cause: str) -> None:
        name = public_name(self._address)
        if not self.due and not self._retry:
            raise InputError(
                f"cannot open {name}: {cause}; check the address, any password, "
                "and that the camera is on"
            )
        if not self._is_broken and not self.ended.is_set():
            log.warning("lost %s (%s); reconnecting", name, cause)
        self._is_broken, self.state = True, (False, cause)
        self.ended.wait(_RETRY)

    def _publish(self, frame: "VideoFrame", aspect: float, is_first: bool) -> None:
        before, self._arrived = self._arrived, time.monotonic()
        waited, self.state = self._arrived - before, (True, "")
        if self._is_broken:
            log.warning("%s is back after %.1f s", public_name(self._address), waited)
            self._is_broken = False
        # A new connection's timestamps say nothing of the break: the wall clock bridges it.
        if is_first and self._delays:
            # Not from the last frame alone, which FFmpeg may hold back until a timeout.
            waited += self._delays[-1] - min(self._delays)
        now = self._time.advance(frame.time, waited, -1 if is_first else waited + _LEAP)
        self._delays.append(self._arrived - now)
        due = frames_until(now, self._fps)
        with self.changed:
            if due > self.due:
                self.dropped += self.newest is not None
                self.newest, self.due = (frame, aspect), due
                self.changed.notify()


def watch_live(
    address: str,
    fps: float,
    threads: int,
    stop: threading.Event,
    retry: bool,
    on_state: Callable[[bool, str], None] | None,
) -> Generator[tuple[Picture, int], None, None]:
    require("av")
    reader = _Reader(address, fps, threads, retry)
    reader.start()
    state = None
    given, told, told_at = 0, 0, -math.inf
    try:
        while not stop.is_set():
            with reader.changed:
                reader.changed.wait_for(lambda: reader.newest or reader.failure, _POLL)
                newest, reader.newest = reader.newest, None
                due, dropped, failure = reader.due, reader.dropped, reader.failure
            if failure:
                raise failure
            if on_state and reader.state and reader.state != state:
                state = reader.state
                on_state(*state)
            if dropped > told and time.monotonic() - told_at > _BETWEEN_NOTICES:
                log.warning("dropping frames to stay live: %d of %d so far", dropped, due)
                told, told_at = dropped, time.monotonic()
            if newest:
                yield Picture(*newest), due - given
                given = due
    finally:
        reader.ended.set()
        if reader.dropped > told:
            log.warning("dropped %d of %d frames to stay live", reader.dropped, reader.due)
        reader.join(1.0)  # one that waits for a silent camera ends at its timeout
