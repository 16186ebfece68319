"""What a source's text says: where the video is, its options, and a name without a password."""

import difflib
import logging
import math
import os
import re
import stat
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from estanet.errors import InputError
from estanet.extras import require

log = logging.getLogger(__name__)

STDIN = "/dev/stdin"  # on Windows too
TLS_PORTS = {"https": 443, "rtsps": 322, "rtmps": 443}

_USUAL_SCHEMES = ("rtsp", "rtsps", "http", "https")
_WINDOWS_PIPE = re.compile(r"[\\/]{2}[^\\/]+[\\/]pipe[\\/].+", re.IGNORECASE)
_URL = re.compile(r"(?P<scheme>[A-Za-z][\w+.-]+://)(?P<rest>.*)", re.DOTALL)  # C:// is a drive
_HOST = re.compile(r"(\[[\da-fA-F:.]+\]|[\w.-]+)(:\d{1,5})?(?=$|[/?#])")
_OPTIONS = {  # that each kind of source takes
    "file": ("rate", "realtime", "loop", "decoder"),
    "pipe": ("rate", "live", "size", "format", "decoder"),
    "camera": ("rate", "size", "format", "decoder"),
    "stream": ("rate", "transport", "decoder", "certificate"),
}
_VALUES = {  # an option's pattern, and an example
    "rate": (r"=\d+(\.\d+)?(/[1-9]\d*)?", "rate=30"),
    "size": (r"=[1-9]\d{0,3}x[1-9]\d{0,3}", "size=1280x720"),
    "format": (r"=\w+", "format=nv12"),
    "transport": (r"=(tcp|udp)", "transport=tcp or transport=udp"),
    "decoder": (r"=\w+", "decoder=cpu"),
    "certificate": (r"=.+", "certificate=camera.pem"),
    **{switch: ("", f"{switch}, with no value") for switch in ("live", "realtime", "loop")},
}
_FORMATS = {  # V4L2's and GStreamer's names, and FFmpeg's
    **{"mjpg": "mjpeg", "yuyv": "yuyv422", "yuy2": "yuyv422", "uyvy": "uyvy422"},
    **{"i420": "yuv420p", "yu12": "yuv420p", "grey": "gray", "gray8": "gray"},
    **{"rgb": "rgb24", "bgr": "bgr24", "rgbx": "rgb0", "bgrx": "bgr0"},
}


@dataclass(frozen=True)
class Source:
    """Made by `parse_source`. docs/cameras.md explains the options."""

    location: str = field(repr=False)  # may hold a password
    kind: str  # file, pipe, camera or stream
    rate: float | None = None
    size: str | None = None
    format: str | None = None
    transport: str | None = None
    decoder: str | None = None
    live: bool = False
    realtime: bool = False
    loop: bool = False
    certificate: Path | None = None

    @property
    def scheme(self) -> str:
        """Of a URL; otherwise empty."""
        url = _URL.match(self.location)
        return url["scheme"].removesuffix("://") if url else ""

    @property
    def name(self) -> str:
        """Safe to show."""
        return "standard input" if self.location == STDIN else public_name(self.location)

    @property
    def is_file(self) -> bool:
        return self.kind == "file"

    @property
    def is_live(self) -> bool:
        """Whether it goes on without waiting for its reader."""
        return self.kind in ("camera", "stream") or self.live or self.realtime or self.loop


def parse_source(source: "str | int | os.PathLike[str] | Source") -> Source:
    """Options follow a #, as in `0#size=1280x720&rate=30`. It opens no camera."""
    if isinstance(source, Source):
        return source
    location, options = _split(str(source))
    location = STDIN if location == "-" else location
    if url := _URL.match(location):
        location = url["scheme"].lower() + url["rest"]  # FFmpeg knows no RTSP://
    parsed = Source(location, _kind(location))
    if url:
        _check_scheme(parsed.scheme)
    elif parsed.kind != "camera" and public_name(location) != location:
        raise InputError(f"{parsed.name} is not a URL; start it with rtsp:// or http://")
    for option in options:
        parsed = _with_option(parsed, option)
    if parsed.kind == "pipe" and bool(parsed.size) != bool(parsed.format):
        raise InputError(
            f"raw frames on {parsed.name} need both options, as in #size=1280x720&format=nv12"
        )
    if parsed.transport and parsed.scheme != "rtsp":
        raise InputError(f"{parsed.name} is not RTSP, so it has no transport; remove that option")
    if parsed.certificate and parsed.scheme not in TLS_PORTS:
        raise InputError(f"{parsed.name} takes no certificate; start it with rtsps:// or https://")
    return parsed


def _check_scheme(scheme: str) -> None:
    """Asks FFmpeg, which is allowed no protocol here, and so connects to nothing."""
    if scheme in _USUAL_SCHEMES:
        return
    av = require("av")
    try:
        av.open(f"{scheme}://", container_options={"protocol_whitelist": "none"}).close()
    except av.error.ProtocolNotFoundError:
        near = difflib.get_close_matches(scheme, [*_USUAL_SCHEMES, "rtmp"], 1, 0.7)
        cure = f"did you mean {near[0]}://?" if near else "start it with rtsp:// or http://"
        raise InputError(f"no URL that starts with {scheme}:// can be read here; {cure}") from None
    except av.FFmpegError:
        pass  # it is known


def is_camera(source: str) -> bool:
    return bool(re.fullmatch(r"/dev/(video|v4l/).+", source)) or (
        bool(re.fullmatch(r"[0-9]+|video=.+", source)) and not _exists(source)
    )


def is_live(source: str) -> bool:
    return parse_source(source).is_live


def public_name(source: str) -> str:
    """Of a URL, only the host: cameras take passwords in the path and the query too."""
    if source.isdigit() and is_camera(source):
        return f"camera {source}"
    url = _URL.match(source)
    if not url:
        is_mistyped_url = re.search(r"(?<!^[A-Za-z]):.*@", source) and not _exists(source)
        return "the address with a password" if is_mistyped_url else source
    login, _, place = url["rest"].rpartition("@")
    host = _HOST.match(place)
    # After one of these marks, an @ may lie inside a password, and then the host is not known.
    if not host or re.search(r"[/?#]", login):
        return f"{url['scheme']}..."
    return f"{url['scheme']}{host[0]}"


def _split(text: str) -> tuple[str, list[str]]:
    """A # may also belong to a file's name or to a password."""
    location, mark, tail = text.rpartition("#")
    if not mark or "@" in tail or _exists(text):
        return text, []
    options = re.split("[&,]", tail)
    keys = [option.partition("=")[0].lower() for option in options]
    if any(difflib.get_close_matches(key, _VALUES, cutoff=0.75) for key in keys):
        return location, options
    if _URL.match(text):
        log.warning("what follows # is no option, so it is sent to %s", public_name(text))
    elif location == "-" or is_camera(location) or _exists(location):
        return location, options
    return text, []


def _exists(name: str) -> bool:
    # Unlike Path.exists, it takes a long URL too. On Windows, a look at a pipe would use it up.
    return not _is_windows_pipe(name) and os.access(name, os.F_OK)


def _is_windows_pipe(name: str) -> bool:
    return sys.platform == "win32" and (name == STDIN or bool(_WINDOWS_PIPE.fullmatch(name)))


def _kind(location: str) -> str:
    if is_camera(location):
        return "camera"
    if _URL.match(location):
        return "stream"
    if _is_windows_pipe(location):
        return "pipe"
    try:
        mode = Path(location).stat().st_mode
        if stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode) or stat.S_ISCHR(mode):
            return "pipe"
        if location.endswith(".m3u8") and b"#EXT-X-ENDLIST" not in Path(location).read_bytes():
            return "stream"  # a playlist that is still being written
    except (OSError, ValueError):
        pass  # opening it will name the cause
    return "file"


def _with_option(source: Source, option: str) -> Source:
    key, equals, text = option.lower().partition("=")
    allowed = _OPTIONS[source.kind]
    if key not in allowed:
        if source.is_file and key in _OPTIONS["pipe"] and not _exists(source.location):
            raise InputError(f"{source.name} does not exist; make a named pipe first, with mkfifo")
        # In a URL, it may be the end of a password.
        named = repr(key) if key in _VALUES or source.kind != "stream" else "by that name"
        raise InputError(
            f"{source.name} has no option {named}; a {source.kind} takes {', '.join(allowed)}"
        )
    pattern, example = _VALUES[key]
    if not re.fullmatch(pattern, equals + text, re.ASCII) or getattr(source, key):
        raise InputError(f"cannot read {source.name}'s option {key}; write it once, as {example}")
    value: Any = _FORMATS.get(text, text) if equals else True
    if key == "certificate":
        value = Path(option.partition("=")[2])
    if key == "rate":
        frames, _, seconds = text.partition("/")
        value = checked_rate(float(frames) / float(seconds or 1))
    return replace(source, **{key: value})


def checked_rate(rate: float) -> float:
    if not (math.isfinite(rate) and 0.01 <= rate <= 1000):
        raise InputError(f"a source's rate is {rate:g}; it must be from 0.01 to 1000 FPS")
    return rate
