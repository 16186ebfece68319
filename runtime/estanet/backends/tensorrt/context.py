"""The GPU's primary CUDA context, which PyTorch and other libraries in the process share."""

import logging
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from estanet.backends.forks import check_gpu_owner, never_free
from estanet.backends.hardware import ORDINAL
from estanet.errors import BackendError

log = logging.getLogger(__name__)


class Context:
    """Inside `with`, it is current in this thread. Afterwards, whatever was current is again."""

    def __init__(self, driver: Any) -> None:
        self.driver = driver  # pycuda.driver, or bindings.Driver
        self._pid = os.getpid()
        self._thread = threading.local()
        try:
            driver.init()
            self._primary = driver.Device(ORDINAL).retain_primary_context()
        except driver.Error as error:
            raise _failure(error) from error

    def __enter__(self) -> None:
        check_gpu_owner(self._pid)
        try:
            self._primary.push()
        except self.driver.Error as error:
            raise _failure(error) from error
        except BaseException:  # Ctrl-C, seen as push returns: left pushed, pycuda aborts at exit
            self._primary.pop()
            raise

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self._primary.pop()
        if isinstance(error, self.driver.Error):
            raise _failure(error) from error

    def release(self, free: Callable[[], None]) -> None:
        """Calls `free` with the context current, as soon as this thread may."""
        if self._pid != os.getpid():
            never_free(free)
            return
        postponed = getattr(self._thread, "postponed", None)
        if postponed is not None:
            postponed.append(free)
            return
        try:
            with self:
                free()
        except BackendError as error:  # a finalizer has nobody to raise to
            log.warning("GPU memory was not freed cleanly: %s", str(error))

    @contextmanager
    def postponing_releases(self) -> Iterator[None]:
        """The garbage collector can run a finalizer anywhere, but freeing breaks a capture."""
        self._thread.postponed = []
        try:
            yield
        finally:
            postponed, self._thread.postponed = self._thread.postponed, None
            for free in postponed:
                self.release(free)


@cache
def primary_context(driver: Any) -> Context:
    """Kept until the process ends: pycuda's detach pushes the context and never pops it."""
    return Context(driver)


def _failure(error: object) -> BackendError:
    return BackendError(f"CUDA failed: {error}; check the GPU's free memory, or run estanet-doctor")
