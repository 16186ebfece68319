"""The few calls of pycuda.driver that we make, done with NVIDIA's cuda-bindings instead.

pycuda installs only with a compiler and the CUDA toolkit. cuda-bindings is a wheel.
"""

import math
import weakref
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from estanet.io.arrays import Array


class CudaError(Exception):
    pass


def _checked(function: Callable[..., tuple[Any, ...]], *arguments: Any) -> Any:
    """A function of cuda-bindings returns a status, then its value if it has one."""
    try:
        status, *values = function(*arguments)
    except RuntimeError as error:  # the driver is too old to have it
        raise CudaError(str(error)) from error
    if status:
        raise CudaError(f"{function.__name__} gave {status.name}")
    return values[0] if values else None


class _Device:
    """It stands for its primary context too."""

    def __init__(self, cuda: Any, ordinal: int) -> None:
        context = _checked(cuda.cuDevicePrimaryCtxRetain, _checked(cuda.cuDeviceGet, ordinal))
        self.push = partial(_checked, cuda.cuCtxPushCurrent, context)
        self.pop = cuda.cuCtxPopCurrent

    def retain_primary_context(self) -> "_Device":
        return self


class _DeviceMemory:
    def __init__(self, cuda: Any, size: int) -> None:
        self._address = int(_checked(cuda.cuMemAlloc, size))
        self.free = partial(_checked, cuda.cuMemFree, self._address)

    def __int__(self) -> int:
        return self._address


class _PinnedMemory:
    def __init__(self, cuda: Any, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        address = _checked(cuda.cuMemHostAlloc, math.prod(shape) * dtype.itemsize, 0)
        self.free = partial(_checked, cuda.cuMemFreeHost, address)
        layout = {"shape": shape, "typestr": dtype.str, "data": (address, False), "version": 3}
        self.__array_interface__ = layout


class _Stream:
    """Like pycuda's, it is destroyed when it is dropped."""

    def __init__(self, cuda: Any, flags: int) -> None:
        self.stream = _checked(cuda.cuStreamCreate, flags)
        self.handle = int(self.stream)
        self.synchronize = partial(_checked, cuda.cuStreamSynchronize, self.stream)
        weakref.finalize(self, cuda.cuStreamDestroy, self.stream).atexit = False


class Driver:
    Error = CudaError

    def __init__(self, cuda: Any) -> None:
        self._cuda = cuda  # cuda.bindings.driver
        self.init = partial(_checked, cuda.cuInit, 0)
        self.Device = partial(_Device, cuda)
        self.Stream = partial(_Stream, cuda)
        self.mem_alloc = partial(_DeviceMemory, cuda)

    def pagelocked_empty(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
        return np.asarray(_PinnedMemory(self._cuda, shape, dtype))

    def memcpy_htod_async(self, target: int, source: Array, on: _Stream) -> None:
        _checked(self._cuda.cuMemcpyHtoDAsync, target, source.ctypes.data, source.nbytes, on.stream)

    def memcpy_dtoh_async(self, target: Array, source: int, on: _Stream) -> None:
        _checked(self._cuda.cuMemcpyDtoHAsync, target.ctypes.data, source, target.nbytes, on.stream)

    def memcpy_dtod_async(self, target: int, source: int, size: int, on: _Stream) -> None:
        _checked(self._cuda.cuMemcpyDtoDAsync, target, source, size, on.stream)


driver_on = cache(Driver)
