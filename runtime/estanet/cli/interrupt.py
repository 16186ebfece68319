"""Turns Ctrl-C, a hang-up, or a service manager's request to end, into a flag."""

import math
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# Ctrl-C, and a request to end. On Windows, a service manager or a parent sends Ctrl-Break.
_REQUESTS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)
]
_SLICE_SECONDS = 0.1


class _SlicedEvent(threading.Event):
    """On Windows a signal's handler cannot run during a wait, so this waits in slices."""

    def wait(self, timeout: float | None = None) -> bool:
        end = time.monotonic() + (math.inf if timeout is None else timeout)
        while (left := end - time.monotonic()) > 0 and not super().wait(min(left, _SLICE_SECONDS)):
            pass
        return self.is_set()


@contextmanager
def stopping() -> Iterator[threading.Event]:
    """The first signal sets the event. A second Ctrl-C or request does what it did before."""
    stop = _SlicedEvent() if sys.platform == "win32" else threading.Event()
    terminals = [descriptor for descriptor in (1, 2) if os.isatty(descriptor)]

    def ask(*_: object) -> None:
        stop.set()
        for number in _REQUESTS:
            signal.signal(number, before[number])

    def hang_up(*_: object) -> None:
        """It often comes twice, from the terminal and from the shell."""
        stop.set()
        with Path(os.devnull).open("wb") as nowhere:
            for descriptor in terminals:
                if not os.isatty(descriptor):  # it is gone, so writing to it would fail
                    os.dup2(nowhere.fileno(), descriptor)

    before = {number: signal.getsignal(number) for number in _REQUESTS}
    for number in _REQUESTS:
        signal.signal(number, ask)
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # not nohup
        before[signal.SIGHUP] = signal.signal(signal.SIGHUP, hang_up)
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
