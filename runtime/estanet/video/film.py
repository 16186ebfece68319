"""Writes a video of the images with their verdicts drawn on."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

from estanet.errors import InputError
from estanet.extras import require
from estanet.io.atomic import replacing
from estanet.spec import Spec
from estanet.verdict import Alert, Verdict
from estanet.video.overlay import draw_verdict
from estanet.video.preprocessing import Pixels

_SUFFIXES = (".mp4", ".mov", ".mkv")
_LONGEST_SIDE = 1920  # pixels; encoding more would slow the run
_ALERT_SECONDS = 4.0
_MOST_ALERTS = 3


class Film:
    """Holds each image back until the next, so that the last can show the closing alerts."""

    def __init__(self, container: Any, spec: Spec) -> None:
        self._av = require("av")
        self._container = container
        self._spec = spec
        self._track: Any = None
        self._held: tuple[Pixels, Verdict] | None = None
        self._alerts: list[tuple[int, Alert]] = []  # with the frame at which each came

    def add(self, image: Pixels, verdict: Verdict) -> None:
        self._encode_held()
        self._held = image, verdict

    def announce(self, alerts: Sequence[Alert]) -> None:
        """They appear from the image that was added last."""
        if self._held:
            self._alerts += [(self._held[1].frame, alert) for alert in alerts]

    def finish(self) -> None:
        self._encode_held()
        if self._track:
            self._container.mux(self._track.encode())

    def _encode_held(self) -> None:
        if not self._held:
            return
        image, verdict = self._held
        self._track = self._track or self._add_track(image)
        oldest = verdict.frame - _ALERT_SECONDS * self._spec.fps
        self._alerts = [each for each in self._alerts[-_MOST_ALERTS:] if each[0] >= oldest]
        size, alerts = (self._track.width, self._track.height), [each[1] for each in self._alerts]
        drawn = draw_verdict(image, size, self._spec, verdict, alerts)
        frame = self._av.VideoFrame.from_ndarray(drawn, format="rgb24")
        frame.pts = verdict.frame
        self._container.mux(self._track.encode(frame))

    def _add_track(self, image: Pixels) -> Any:
        codec = "libx264" if "libx264" in self._av.codecs_available else "mpeg4"
        rate = Fraction(self._spec.fps).limit_denominator(1001)
        track = self._container.add_stream(codec, rate, options={"preset": "veryfast"})
        scale = min(1, _LONGEST_SIDE / max(image.shape))
        # 4:2:0 needs even sides.
        track.height, track.width = (max(2, int(side * scale) // 2 * 2) for side in image.shape[:2])
        track.pix_fmt = "yuv420p"
        return track


@contextmanager
def filming(path: Path, spec: Spec) -> Iterator[Film]:
    """The file appears, whole, when the block ends without an error."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"cannot write a video named {path}; end it in {', '.join(_SUFFIXES)}")
    with replacing(path) as draft:
        draft.touch()  # FFmpeg makes no file until the first image
        with require("av").open(str(draft), "w") as container:
            film = Film(container, spec)
            yield film
            film.finish()
