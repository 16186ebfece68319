"""Opens one connection to a camera, a stream or a live pipe."""

import re
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from estanet.extras import require
from estanet.video.capture.address import Source
from estanet.video.capture.decoding import hardware_decoder
from estanet.video.capture.pipe import Pipe, raw_format

if TYPE_CHECKING:
    from av.container import InputContainer

_TIMEOUTS = (10.0, 5.0)  # seconds to connect, and of silence that count as a break
_SEGMENT_TIMEOUTS = (30.0, 30.0)  # HLS is silent between segments, so sockets are timed instead
_QUICK_START = {
    "analyzeduration": "500000",  # microseconds; the default delays each connection by 5 s
    "fpsprobesize": "0",  # timestamps give the rate, so no frames wait while it is guessed
}
_WEB = {
    "rw_timeout": "10000000",  # microseconds
    "formatprobesize": "16384",  # bytes; small JPEGs would take minutes to fill the default
    "live_start_index": "-1",  # HLS starts at its newest segment, and not three back
}
_RTSP = {"buffer_size": "4194304"}  # bytes; a key frame overflows UDP's usual buffer


def ways_in(source: Source) -> list[Source]:
    """The source, and then what to try if it gives no picture: UDP, and decoding on the CPU."""
    ways = [source]
    # TCP comes first, since UDP loses packets, and with them whole pictures.
    if source.location.lower().startswith("rtsp://") and not source.transport:
        ways.append(replace(source, transport="udp"))
    if (
        source.kind in ("camera", "stream")
        and source.decoder in (None, "auto")
        and hardware_decoder("auto")
    ):
        ways += [replace(way, decoder="cpu") for way in ways]
    return ways


@contextmanager
def connect(source: Source, ended: threading.Event) -> Iterator["InputContainer"]:
    """A break raises ConnectionError, which never holds the URL.

    It is a ConnectionRefusedError where no other way in could help.
    """
    av = require("av")
    hardware = hardware_decoder(source.decoder or ("cpu" if source.kind == "pipe" else "auto"))
    try:
        with ExitStack() as stack:
            if source.kind == "pipe":
                raw = raw_format(source)
                pipe = stack.enter_context(closing(Pipe(source, ended)))
                target = {"file": pipe, "container_options": _QUICK_START} | raw
            else:
                target = _camera(source) if source.kind == "camera" else _stream(source)
            yield stack.enter_context(av.open(**target, metadata_errors="ignore", hwaccel=hardware))
        return
    except (av.error.ExitError, TimeoutError):
        failure: OSError = ConnectionError("it does not answer")
    except (av.FFmpegError, OSError) as error:
        errors = av.error
        refusals = (errors.HTTPUnauthorizedError, errors.HTTPForbiddenError, ConnectionRefusedError)
        kind = ConnectionRefusedError if isinstance(error, refusals) else ConnectionError
        failure = kind(error.strerror or "it cannot be read")
    raise failure from None  # FFmpeg's error holds the URL


def _camera(source: Source) -> dict[str, Any]:
    address, rate = source.location, source.rate and f"{source.rate:g}"
    options = {"video_size": source.size}
    if sys.platform == "darwin":
        form = "avfoundation"
        options |= {"framerate": rate or "30", "pixel_format": source.format}
    else:
        form, address = "v4l2", f"/dev/video{address}" if address.isdigit() else address
        options |= {"framerate": rate or None, "input_format": source.format}
    chosen = {key: value for key, value in options.items() if value}
    return {"file": address, "format": form, "container_options": chosen, "timeout": _TIMEOUTS}


def _stream(source: Source) -> dict[str, Any]:
    if re.match(r"https?://|[^:]*$", source.location, re.IGNORECASE):
        options, timeouts = _QUICK_START | _WEB, _SEGMENT_TIMEOUTS
    elif source.location.lower().startswith("rtsp"):
        options = _QUICK_START | _RTSP | {"rtsp_transport": source.transport or "tcp"}
        timeouts = _TIMEOUTS
    else:
        options, timeouts = _QUICK_START, _TIMEOUTS
    return {"file": source.location, "container_options": options, "timeout": timeouts}
