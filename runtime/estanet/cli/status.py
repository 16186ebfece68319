"""The live line on a terminal: the time, the current step, the votes and the frame rate."""

import logging
import os
import sys
import time
import unicodedata
from collections import deque
from contextlib import suppress

from estanet.drawing.overlay import progress_text
from estanet.io.text import clock, for_terminal
from estanet.spec import Spec
from estanet.verdict import Verdict

_ERASE = "\r\x1b[K"
_INTERVAL = 0.1  # seconds between redraws
_AVERAGED = 20  # images


class Status(logging.Filter):
    """While it is entered, it also clears its line for each notice."""

    def __init__(self, spec: Spec) -> None:
        super().__init__()
        self._fps = spec.fps
        self._is_wanted = sys.stderr.isatty() and os.getenv("TERM") != "dumb"
        self._times: deque[float] = deque(maxlen=_AVERAGED)
        self._drawn: float | None = None  # when, if the line is on the screen

    def show(self, verdict: Verdict) -> None:
        """Call it once for each image."""
        now = time.monotonic()
        self._times.append(now)
        if not self._is_wanted or now - (self._drawn or 0) < _INTERVAL:
            return
        rate = (len(self._times) - 1) / (now - self._times[0] or 1)
        line = (
            f"{clock(verdict.frame / self._fps):>7}  {rate:5.1f} FPS  votes {verdict.votes}/4"
            f"{'!' if verdict.error else ' '} {for_terminal(progress_text(verdict))}"
        )
        _draw(line)
        self._drawn = now

    def clear(self) -> None:
        if self._drawn is not None:
            _draw("")
            self._drawn = None

    def filter(self, record: logging.LogRecord) -> bool:
        self.clear()
        return True

    def __enter__(self) -> None:
        for handler in logging.getLogger("estanet").handlers:
            handler.addFilter(self)

    def __exit__(self, *_: object) -> None:
        self.clear()
        for handler in logging.getLogger("estanet").handlers:
            handler.removeFilter(self)


def _draw(line: str) -> None:
    with suppress(OSError):  # the terminal has hung up
        # A line that wrapped could not be erased.
        room = (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1
        line = _fitted(line, room)
        if sys.platform == "win32":  # its console takes no bytes, and an older one no escapes
            print(f"\r{' ' * room}\r{line}", end="", file=sys.stderr, flush=True)
        else:
            os.write(sys.stderr.fileno(), (_ERASE + line).encode(sys.stderr.encoding, "replace"))


def _fitted(line: str, room: int) -> str:
    for position, letter in enumerate(line):
        room -= 2 if unicodedata.east_asian_width(letter) in "WF" else 1
        if room < 0:
            return line[:position]
    return line
