"""Encodes the pictures of a camera whose own packets cannot be copied."""

import io
import math
from fractions import Fraction
from typing import Any

import av
import numpy as np

from estanet.station import jpeg
from estanet.station.video.mp4 import TICKS, Piece, Track
from estanet.video.capture.picture import Picture
from estanet.video.features.preprocessing import Pixels

_LONGEST_SIDE = 1280
_OPTIONS = {"preset": "ultrafast", "tune": "zerolatency", "crf": "23", "threads": "1"}
_BETWEEN_KEYS = 2.0  # seconds
_BT601, _LIMITED = 6, 1  # FFmpeg's numbers for how it turns RGB into YUV


def size_for(picture: Picture | Pixels) -> tuple[int, int]:
    """4:2:0 needs even sides."""
    scale = min(1, _LONGEST_SIDE / max(jpeg.size_of(picture)))
    width, height = (max(2, int(side * scale) // 2 * 2) for side in jpeg.size_of(picture))
    return width, height


class Encoder:
    def __init__(self, size: tuple[int, int], fps: float, last: Piece | None) -> None:
        options = {**_OPTIONS, "g": str(math.ceil(_BETWEEN_KEYS * fps))}
        self.size, self._holder = size, av.open(io.BytesIO(), "w", "mp4")
        rate = Fraction(fps).limit_denominator(1001)
        self._stream: Any = self._holder.add_stream("h264", rate, options)
        codec = self._stream.codec_context
        codec.width, codec.height, codec.pix_fmt = *size, "yuv420p"
        codec.time_base, codec.colorspace, codec.color_range = Fraction(1, TICKS), _BT601, _LIMITED
        self._holder.start_encoding()
        self._track = Track.after(last, self._stream)

    def pieces(self, picture: Picture | Pixels, pts: int) -> list[Piece]:
        rgb = np.ascontiguousarray(jpeg.scaled(picture, *self.size))
        frame = av.VideoFrame.from_ndarray(rgb, format="rgb24")
        frame.pts = pts
        return [
            Piece(bytes(packet), packet.pts, packet.dts, packet.is_keyframe, self._track)
            for packet in self._stream.encode(frame)
        ]
