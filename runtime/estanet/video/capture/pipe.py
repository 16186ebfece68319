"""Video, or raw frames, on standard input or a named pipe."""

import logging
import os
import queue
import select
import sys
import tempfile
import threading
import time
from collections.abc import Generator
from contextlib import closing, suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

from estanet.errors import InputError
from estanet.extras import require
from estanet.video.capture.address import STDIN, Source
from estanet.video.capture.decoding import Timing, hardware_decoder, open_input, video_track
from estanet.video.capture.file import VideoFile, missing_rate, note_unused_rate
from estanet.video.capture.picture import Picture
from estanet.video.capture.sampling import Sampler, decoded_ahead

log = logging.getLogger(__name__)

_POLL = 0.1  # seconds
_HEAD, _PART = 1024, 32768  # bytes
_MOST_LAG = 5.0  # seconds


class _Polled:
    """Reads what has come, or gives None after a short wait."""

    descriptor: int
    _waiting: Any

    def __init__(self, location: str) -> None:
        if sys.platform == "win32":
            raise NotImplementedError
        # A plain open would wait for a writer.
        flags = os.O_RDONLY | os.O_NONBLOCK
        self.descriptor = os.dup(0) if location == STDIN else os.open(location, flags)
        self._waiting = select.poll()
        self._waiting.register(self.descriptor, select.POLLIN)

    def take(self) -> bytes | None:
        return os.read(self.descriptor, _PART) if self._waiting.poll(1000 * _POLL) else None

    def close(self) -> None:
        os.close(self.descriptor)


class _Pumped:
    """The same for Windows, which cannot poll a pipe: a thread waits in the reader's place."""

    def __init__(self, location: str) -> None:
        binary = getattr(os, "O_BINARY", 0)  # Python has made standard input binary already
        self.descriptor = os.dup(0) if location == STDIN else os.open(location, binary)
        self._parts: queue.Queue[bytes] = queue.Queue(2)
        self._closed = threading.Event()
        self._pump = threading.Thread(target=self._fill, name="estanet-pipe", daemon=True)

    def take(self) -> bytes | None:
        if self._pump.ident is None:
            self._pump.start()
        try:
            return self._parts.get(timeout=_POLL)
        except queue.Empty:
            return None

    def close(self) -> None:
        """Closing would wait for a read that is under way, so the thread does it."""
        self._closed.set()
        if self._pump.ident is None:
            os.close(self.descriptor)
        with suppress(queue.Empty):
            self._parts.get_nowait()

    def _fill(self) -> None:
        while not self._closed.is_set():
            try:
                part = os.read(self.descriptor, _PART)
            except OSError:  # the writer has gone
                part = b""
            self._parts.put(part)
        os.close(self.descriptor)


_Reader: type[_Polled | _Pumped] = _Pumped if sys.platform == "win32" else _Polled


class Pipe:
    """A file for FFmpeg to read. It ends as soon as one of `stops` is set, even while silent."""

    def __init__(self, source: Source, *stops: threading.Event) -> None:
        self._stops, self._head = stops, b""
        self._reader = _Reader(source.location)
        if os.isatty(self._reader.descriptor):
            self.close()
            raise InputError(f"{source.name} is a terminal; pipe a video into it")

    def read(self, size: int) -> bytes:
        while not self._head and not any(stop.is_set() for stop in self._stops):
            if (part := self._reader.take()) == b"":
                break
            self._head = part or b""
        part, self._head = self._head[:size], self._head[size:]
        return part

    def peek(self) -> bytes:
        """The first bytes, which `read` will give again."""
        head = b""
        while len(head) < _HEAD and (part := self.read(_HEAD)):
            head += part
        self._head = head + self._head
        return head

    def close(self) -> None:
        self._reader.close()


def raw_format(source: Source) -> dict[str, Any]:
    """Arguments for av.open, if the pipe carries frames with no header."""
    if not source.format:
        return {}
    try:
        require("av").VideoFormat(source.format)
    except ValueError:
        raise InputError(
            f"{source.format!r} is no pixel format; use one such as nv12, i420, rgb or bgrx, "
            "or for compressed video leave out size and format"
        ) from None
    rate = Fraction(source.rate or 25).limit_denominator(1001)
    options = {"video_size": source.size, "pixel_format": source.format, "framerate": str(rate)}
    return {"format": "rawvideo", "container_options": options}


def pipe_pictures(
    source: Source, fps: float, threads: int, stop: threading.Event
) -> Generator[Picture, None, None]:
    """Every frame, as from a file: the writer waits while the model works."""
    left = threading.Event()
    with closing(decoded_ahead(_read(source, fps, threads, stop, left), threads)) as pictures:
        try:
            for picture in pictures:  # noqa: UP028, as `yield from` would close it too early
                yield picture
        except InputError:
            if not stop.is_set():  # which cuts the video short
                raise
        finally:
            left.set()


def _read(
    source: Source, fps: float, threads: int, *stops: threading.Event
) -> Generator[Picture, None, None]:
    av, name, raw = require("av"), source.name, raw_format(source)
    decoder = source.decoder or "cpu"
    try:
        with closing(Pipe(source, *stops)) as pipe:
            head = pipe.peek()
            if not head:
                raise InputError(f"{name} is empty; check the program that writes to it")
            if head[4:8] == b"ftyp" and b"moov" not in head:  # an MP4 with its index at the end
                with tempfile.TemporaryDirectory(prefix="estanet-") as folder:
                    with (copy := Path(folder, "piped.mp4")).open("wb") as file:
                        file.writelines(iter(lambda: pipe.read(_PART), b""))
                    video = VideoFile(copy, source.rate, name)
                    yield from video.pictures(fps, threads, decoder)
                return
            hardware = hardware_decoder(decoder)
            with open_input(file=pipe, hwaccel=hardware, **raw) as container:
                track = video_track(container, name)
                timing = Timing(container, track, source.rate)
                if not timing.is_known:
                    raise missing_rate(name, "; if it comes from a camera, add the option #live")
                note_unused_rate(source, timing.states_rate)
                pictures = Sampler(name, timing, fps).pictures(container, track, threads)
                yield from _noting_lag(pictures, fps, name)
    except av.FFmpegError as error:
        raise InputError(
            f"{name} is damaged or not a video; "
            "raw frames need options, as in /dev/stdin#size=1280x720&format=nv12&rate=30"
        ) from error
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from error


def _noting_lag(
    pictures: Generator[Picture, None, None], fps: float, name: str
) -> Generator[Picture, None, None]:
    began = time.monotonic()
    for count, picture in enumerate(pictures):
        yield picture
        if time.monotonic() - began > count / fps + _MOST_LAG:
            log.warning(
                "%s is read more slowly than it was filmed; "
                "if it comes from a camera, add the option #live",
                name,
            )
            break
    yield from pictures
