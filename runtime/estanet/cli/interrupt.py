"""Turns Ctrl-C, a hang-up, or a service manager's request to end, into a flag."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def stopping() -> Iterator[threading.Event]:
    """The first signal sets the event. A second Ctrl-C or request does what it did before."""
    stop = threading.Event()
    numbers = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]
    before = {number: signal.getsignal(number) for number in numbers}
    terminals = [descriptor for descriptor in (1, 2) if os.isatty(descriptor)]

    def ask(*_: object) -> None:
        stop.set()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, before[number])

    def hang_up(*_: object) -> None:
        """It often comes twice, from the terminal and from the shell."""
        stop.set()
        with Path(os.devnull).open("wb") as nowhere:
            for descriptor in terminals:
                if not os.isatty(descriptor):  # it is gone, so writing to it would fail
                    os.dup2(nowhere.fileno(), descriptor)

    signal.signal(signal.SIGINT, ask)
    signal.signal(signal.SIGTERM, ask)
    if before[signal.SIGHUP] != signal.SIG_IGN:  # as under nohup
        signal.signal(signal.SIGHUP, hang_up)
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
