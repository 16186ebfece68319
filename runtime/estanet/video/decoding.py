"""What files and live sources share: a video track, and its clock."""

import math
from typing import TYPE_CHECKING, Any

from estanet.errors import InputError
from estanet.extras import require

if TYPE_CHECKING:
    from av import Packet, VideoStream
    from av.container import InputContainer

_ROUNDING = 0.0015  # seconds; Matroska keeps times to the millisecond


def video_track(container: "InputContainer", name: object) -> "VideoStream":
    cover_art = require("av").stream.Disposition.attached_pic
    for track in container.streams.video:
        if not track.disposition & cover_art:
            if track.codec_context is None:
                raise InputError(f"{name} has a codec that cannot be decoded; convert it to H.264")
            return track
    raise InputError(f"{name} has no video track; give a video")


def check_fps(fps: float) -> None:
    if not 1e-3 <= fps <= 1e4:
        raise InputError(f"fps is {fps}; it must be from 0.001 to 10000")


def frames_before(seconds: float, fps: float) -> int:
    """How many of the model's frames, at 0, 1 / fps and so on, come before a time."""
    return max(0, math.ceil((seconds - min(_ROUNDING, 0.1 / fps)) * fps))


def frames_until(seconds: float, fps: float) -> int:
    """Like frames_before, but a frame at that very time counts."""
    return math.floor((seconds + _ROUNDING) * fps) + 1


def usual_interval(track: "VideoStream") -> float:
    """Seconds between frames, for where timestamps do not say."""
    return 1 / float(track.guessed_rate or track.average_rate or 25)


def packet_time(packet: "Packet[Any]") -> float | None:
    """In seconds."""
    stamp = packet.dts if packet.pts is None else packet.pts
    return None if stamp is None or not packet.time_base else float(stamp * packet.time_base)


class Clock:
    """Seconds since the first frame, from timestamps that may be missing, or start again."""

    def __init__(self) -> None:
        self._now: float | None = None
        self._stamp: float | None = None

    def advance(self, stamp: float | None, guess: float, most: float) -> float:
        """Moves as the timestamps did, or by `guess` where that is backwards or over `most`."""
        passed = guess if stamp is None or self._stamp is None else stamp - self._stamp
        passed = passed if 0 <= passed <= most else guess
        self._now = 0.0 if self._now is None else self._now + passed
        # A frame with no timestamp must not make the clock forget where they stood.
        self._stamp = self._stamp + passed if stamp is None and self._stamp is not None else stamp
        return self._now


def pixel_aspect(track: "VideoStream") -> float:
    return float(track.sample_aspect_ratio or 1)
