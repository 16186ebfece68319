"""A video file, sampled by its timestamps."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from estanet.errors import InputError
from estanet.extras import require
from estanet.io.text import clock
from estanet.video.decoding import (
    Clock,
    frames_before,
    packet_time,
    pixel_aspect,
    usual_interval,
    video_track,
)
from estanet.video.picture import Picture
from estanet.video.preprocessing import Pixels

if TYPE_CHECKING:
    from av import VideoFrame, VideoStream
    from av.container import InputContainer

log = logging.getLogger(__name__)

_MOST_DAMAGE = 1.0  # seconds of frames that may fail to decode
_LONGEST_STILL = 600.0  # seconds; a longer leap is a break in the timestamps
_MISSING = 0.5  # seconds that a whole file may lack of the length in its header


class VideoFile:
    """Opening reads the file through, without decoding, so that a cut one is refused at once."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._open() as (container, track):
            self.seconds = self._measure(container, track)

    def images(self, fps: float, threads: int = 1) -> Iterator[Pixels]:
        return (picture.rgb() for picture in self.pictures(fps, threads))

    def pictures(self, fps: float, threads: int = 1) -> Iterator[Picture]:
        """The picture that a player shows at 0, 1 / fps, 2 / fps and so on."""
        given = 0
        with self._open() as (container, track):
            track.thread_type = "AUTO"
            track.codec_context.thread_count = threads
            for frame, until in _shown_until(self._decode(container, track), usual_interval(track)):
                due = max(1, frames_before(until, fps))
                if due > given:
                    yield from [Picture(frame, pixel_aspect(track))] * (due - given)
                    given = due
        if not given:
            raise InputError(f"{self.path} has no frame that can be decoded; record it again")

    @contextmanager
    def _open(self) -> Iterator[tuple["InputContainer", "VideoStream"]]:
        av = require("av")
        try:
            if self.path.stat().st_size == 0:
                raise InputError(f"{self.path} is empty; copy or record it again")
            # An absolute path cannot be taken for a protocol, as "take:1.mp4" would be.
            with av.open(str(self.path.absolute()), metadata_errors="ignore") as container:
                yield container, video_track(container, self.path)
        except (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError) as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}") from error
        except av.FFmpegError as error:
            raise InputError(
                f"{self.path} is cut short, damaged or not a video; copy or record it again"
            ) from error

    def _decode(self, container: "InputContainer", track: "VideoStream") -> Iterator["VideoFrame"]:
        """Passes over a glitch, as players do. A camera's recording often starts with one."""
        av, good, bad = require("av"), 0, 0
        for packet in container.demux(track):
            try:
                frames = track.decode(packet)
            except av.InvalidDataError:
                bad += 1
                if good and bad * usual_interval(track) > _MOST_DAMAGE:
                    raise
                continue
            if frames and not good:
                bad = 0  # those before the first key frame
            good += len(frames)
            yield from frames
        if bad:
            log.warning("%s has %d damaged frames, which were passed over", self.path, bad)

    def _measure(self, container: "InputContainer", track: "VideoStream") -> float:
        """The video track's length. The header's length covers the sound too."""
        count, first, last, reached, broken = 0, math.inf, -math.inf, -math.inf, False
        usual = usual_interval(track)
        for packet in container.demux():
            if packet.size == 0:
                continue
            broken = packet.is_corrupt
            is_video = packet.stream.index == track.index
            count += is_video
            if (start := packet_time(packet)) is not None:
                end = start + (float((packet.duration or 0) * (packet.time_base or 0)) or usual)
                reached = max(reached, end)
                if is_video and not packet.is_discard:
                    first, last = min(first, start), max(last, end)
        if count == 0:
            raise InputError(f"{self.path} has no frames; copy or record it again")
        if first > last:  # a raw stream, with no timestamps
            return count * usual
        stated = ((container.duration or 0) + min(container.start_time or 0, 0)) / 1e6
        if broken or reached < stated - _MISSING:
            raise InputError(
                f"{self.path} is cut short: it ends at {clock(reached)} of {clock(stated)}; copy "
                "it again, or keep what is there with: ffmpeg -i CUT -c copy WHOLE"
            )
        return last - first


def _shown_until(
    frames: Iterator["VideoFrame"], usual: float
) -> Iterator[tuple["VideoFrame", float]]:
    """Each frame, and the time at which the next replaces it."""
    time, shown, now = Clock(), None, 0.0
    for frame in frames:
        now = time.advance(frame.time, usual, _LONGEST_STILL)
        if shown is not None:
            yield shown, now
        shown = frame
    if shown is not None:
        yield shown, now + (float((shown.duration or 0) * (shown.time_base or 0)) or usual)
