"""Video, or raw frames, on standard input or a named pipe."""

import logging
import os
import select
import tempfile
import threading
import time
from collections.abc import Generator
from contextlib import closing
from fractions import Fraction
from pathlib import Path
from typing import Any

from estanet.errors import InputError
from estanet.extras import require
from estanet.video.capture.address import STDIN, Source
from estanet.video.capture.decoding import Timing, hardware_decoder, video_track
from estanet.video.capture.file import VideoFile, missing_rate, note_unused_rate
from estanet.video.capture.picture import Picture
from estanet.video.capture.sampling import Sampler, decoded_ahead

log = logging.getLogger(__name__)

_POLL = 0.1  # seconds
_HEAD = 1024  # bytes
_MOST_LAG = 5.0  # seconds


class Pipe:
    """A file for FFmpeg to read. It ends as soon as one of `stops` is set, even while silent."""

    def __init__(self, source: Source, *stops: threading.Event) -> None:
        self._source, self._stops, self._head = source, stops, b""
        if source.location == STDIN:
            self._descriptor = os.dup(0)
        else:  # a plain open would wait for a writer
            self._descriptor = os.open(source.location, os.O_RDONLY | os.O_NONBLOCK)
        if os.isatty(self._descriptor):
            self.close()
            raise InputError(f"{source.name} is a terminal; pipe a video into it")

    def read(self, size: int) -> bytes:
        if self._head:
            part, self._head = self._head[:size], self._head[size:]
            return part
        waiting = select.poll()
        waiting.register(self._descriptor, select.POLLIN)
        while not any(stop.is_set() for stop in self._stops):
            if waiting.poll(1000 * _POLL):
                return os.read(self._descriptor, size)
        return b""

    def peek(self) -> bytes:
        """The first bytes, which `read` will give again."""
        head = b""
        while len(head) < _HEAD and (part := self.read(_HEAD)):
            head += part
        self._head = head
        return head

    def close(self) -> None:
        os.close(self._descriptor)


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
                with tempfile.NamedTemporaryFile(prefix="estanet-") as copy:
                    copy.writelines(iter(lambda: pipe.read(2**20), b""))
                    copy.flush()
                    video = VideoFile(Path(copy.name), source.rate, name)
                    yield from video.pictures(fps, threads, decoder)
                return
            hardware = hardware_decoder(decoder)
            with av.open(pipe, metadata_errors="ignore", hwaccel=hardware, **raw) as container:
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
