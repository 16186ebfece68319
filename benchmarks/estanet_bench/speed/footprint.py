"""Load time and peak memory, each from a fresh process."""

import ctypes
import multiprocessing
import re
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from estanet_bench.speed.contender import Contender, Running

T = TypeVar("T")
_FRAMES = 8  # loading has already touched every weight


def in_new_process(function: Callable[..., T], *arguments: Any) -> T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def footprint(contender: Contender) -> dict[str, float]:
    """The load time runs to the first answer, and includes importing the engine."""
    frame = np.ones(contender.shape.features, np.float32)
    interpreter = _peak_megabytes()
    began = time.perf_counter()
    running = Running(contender)
    running.step(frame)
    load_ms = 1e3 * (time.perf_counter() - began)
    for _ in range(_FRAMES):
        running.step(frame)
    peak = _peak_megabytes()
    return {"load_ms": load_ms, "peak_megabytes": peak, "interpreter_megabytes": interpreter}


def _peak_megabytes() -> float:
    if sys.platform == "win32":
        # PROCESS_MEMORY_COUNTERS on 64 bits: its size and a count share a word, then the peak.
        counters, this_process = (ctypes.c_uint64 * 9)(), ctypes.c_void_p(-1)
        ctypes.WinDLL("psapi").GetProcessMemoryInfo(this_process, counters, ctypes.sizeof(counters))
        return int(counters[1]) / 1e6
    import resource

    status = Path("/proc/self/status")  # on Linux, ru_maxrss would start at the parent's peak
    if status.exists() and (found := re.search(rb"VmHWM:\s*(\d+)", status.read_bytes())):
        return int(found[1]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # macOS counts bytes
