"""Decodes a live connection in step with the wall clock: never in a rush, and never far behind."""

import heapq
import math
import threading
import time
from collections import deque
from collections.abc import Generator, Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from estanet.extras import require
from estanet.video.capture.decoding import Clock, OnPacket, Timing, in_thread, packets

if TYPE_CHECKING:
    from av import Packet, VideoFrame, VideoStream
    from av.container import InputContainer

# All in seconds.
_MOST_LAG = 1.0  # that the decoder may fall behind
_MOST_DRIFT = 0.5  # between the timestamps and the wall clock
_SEGMENT = 15.0  # the longest that HLS is expected to hold
_SHORTEST_PAUSE = 0.25  # between two bursts; a shorter one is a steady stream's jitter
_MEMORY = 30.0  # for pauses

_CATCHING_UP = 0.95  # bursts are played this much faster than filmed, so that no delay stays
_MOST_PACKETS = 2048

Arrival = tuple["Packet[Any]", float]  # and the time at which it came


class Playout:
    """One connection's frames. A source that comes in bursts, as HLS does, is spread out again."""

    def __init__(self, timing: Timing, is_segmented: bool, ended: threading.Event) -> None:
        self._timing, self._ended = timing, ended
        self._least_patience = _SEGMENT if is_segmented else 0.0
        self._patience = self._least_patience  # the longest that a packet is held back
        self._pauses: deque[tuple[float, float]] = deque()  # the length of each, and its end
        self._packet_clock, self._frame_clock = Clock(), Clock()
        self._arrived, self._filmed, self._due = math.inf, 0.0, -math.inf  # of the last packet
        self._began: float | None = None  # when the first frame was due
        self._drift = 0.0
        self.is_too_slow = False

    def frames(
        self, arrivals: Iterable[Arrival], track: "VideoStream", on_packet: OnPacket = None
    ) -> Generator[tuple["VideoFrame", float], None, None]:
        """With seconds since the first. A decoder that lags skips to a later key frame."""
        av, skipping = require("av"), False
        for packet, arrived in arrivals:
            due = self._schedule(packet, arrived)
            lag = time.monotonic() - due
            if self._ended.wait(max(0, -lag)):
                return
            if on_packet and packet.size:
                on_packet(packet)
            skipping = lag > _MOST_LAG or (skipping and not packet.is_keyframe)
            self.is_too_slow |= skipping
            if not skipping:
                with suppress(av.InvalidDataError):  # as when joining between key frames
                    for frame in track.codec_context.decode(packet):
                        yield frame, self._time(frame, due)

    def _schedule(self, packet: "Packet[Any]", arrived: float) -> float:
        """When to decode it: at once, unless the source often pauses."""
        if arrived - self._arrived > _SHORTEST_PAUSE:
            self._pauses.append((arrived - self._arrived, arrived))
        while self._pauses and self._pauses[0][1] < arrived - _MEMORY:
            self._pauses.popleft()
        # The second longest, since one stall says nothing of the next.
        usual = heapq.nlargest(2, [0.0, 0.0, *(length for length, _ in self._pauses)])[1]
        timing = self._timing
        self._patience = max(self._least_patience, 1.5 * usual * timing.is_known)
        stamp, slack = timing.decoding_stamp(packet), timing.slack(packet.is_keyframe)
        filmed = self._packet_clock.advance(stamp, timing.usual, timing.longest, slack)
        even = self._due + (filmed - self._filmed) * _CATCHING_UP
        self._due = min(max(even, arrived), arrived + self._patience)
        self._arrived, self._filmed = arrived, filmed
        return self._due

    def _time(self, frame: "VideoFrame", due: float) -> float:
        """Timestamps give the fine steps, as long as they keep near the wall clock."""
        self._began = due if self._began is None else self._began
        wall, timing = due - self._began, self._timing
        if not timing.is_known:
            return wall
        stamp, slack = timing.stamp(frame), timing.slack(frame.key_frame)
        filmed = self._frame_clock.advance(stamp, timing.usual, timing.longest, slack)
        room = _MOST_DRIFT + self._patience
        now = min(max(filmed + self._drift, wall - room), wall + room)
        self._drift = now - filmed
        return now


def arrivals(container: "InputContainer", track: "VideoStream") -> Generator[Arrival, None, None]:
    """Reads in a thread of its own, so that decoding delays no packet's time of arrival."""
    stamped = ((packet, time.monotonic()) for packet in packets(container, track))
    return in_thread(stamped, _MOST_PACKETS)
