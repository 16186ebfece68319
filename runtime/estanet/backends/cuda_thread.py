"""The one thread that talks to ONNX Runtime's CUDA provider.

The provider keeps its CUDA graphs per thread, and a CUDA call by another thread breaks its
capture. With one thread, a stream may move between callers, whose CUDA contexts stay untouched.
"""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, TypeVar

from estanet.backends.forks import check_gpu_owner, never_free

T = TypeVar("T")

_jobs: SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = SimpleQueue()
_starting = threading.RLock()
_thread: threading.Thread | None = None
_owner = 0  # the process that started it


def call(job: Callable[[], T]) -> T:
    global _thread, _owner
    _owner = _owner or os.getpid()
    check_gpu_owner(_owner)
    with _starting:
        if _thread is None:
            # A daemon, not an executor: finalizers and the app's threads need it during exit.
            _thread = threading.Thread(target=_serve, name="estanet-cuda", daemon=True)
            _thread.start()
    outcome: Future[T] = Future()
    _jobs.put((job, outcome))
    return outcome.result()


def release(free: Callable[[], None]) -> None:
    """As `call`, but fit for a finalizer, which may run in the worker, in the middle of a job."""
    if _owner not in (0, os.getpid()):
        never_free(free)
    elif threading.current_thread() is _thread:
        _jobs.put((free, Future()))
    else:
        call(free)


def _serve() -> None:
    while True:
        _do(*_jobs.get())


def _do(job: Callable[[], T], outcome: Future[T]) -> None:
    try:
        outcome.set_result(job())
    except BaseException as error:
        outcome.set_exception(error)
