"""A lock between processes, which the system frees when its holder dies."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from estanet.errors import InputError

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl


@contextmanager
def locked(path: Path, busy: str) -> Iterator[None]:
    """Holds the lock file `path`, or at once raises an InputError that says `busy`.

    The file is made, and removed at the end. Keep it outside any folder that is replaced
    meanwhile: Windows cannot move a folder that holds an open file.
    """
    path = path.absolute()
    path.parent.mkdir(parents=True, exist_ok=True)
    while True:
        with path.open("ab") as file:
            if not _take(file.fileno()):
                raise InputError(busy)
            if not _is_at(path, file.fileno()):
                continue  # its last holder removed it, between our opening and locking
            try:
                yield
            finally:
                if sys.platform == "win32":
                    file.close()  # it can then be removed, unless the next holder has it open
                with suppress(OSError):
                    if file.closed or _is_at(path, file.fileno()):
                        path.unlink()
            return


def _take(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


def _is_at(path: Path, descriptor: int) -> bool:
    if sys.platform == "win32":  # an open file cannot be removed
        return True
    try:
        return os.path.samestat(path.stat(), os.fstat(descriptor))
    except FileNotFoundError:
        return False
