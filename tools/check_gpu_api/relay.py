"""Answers the calls that reach libcuda.c, with the simulated device of the tests."""

import atexit
import ctypes
import gc
import os
import traceback
from collections.abc import Callable
from typing import Any

import numpy as np

from tests.gpu.simulated import stand_in
from tests.gpu.simulated.device import Device

_RELAY = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_char_p, *[ctypes.c_uint64] * 4)
_PRIMARY = 0x77  # the context's handle
_UNKNOWN_ERROR = 999


def load_driver() -> ctypes.CDLL:
    """Globally, because pycuda was linked against an empty one."""
    return ctypes.CDLL("libcuda.so.1", ctypes.RTLD_GLOBAL)


def connect(gpu: Device) -> None:
    """At exit, after every finalizer, it fails the process unless the device is clean."""
    driver = Driver(gpu)

    def answer(name: bytes, *arguments: int) -> int:
        try:
            function = getattr(driver, name.decode().removesuffix("_v2"))
            return int(function(*arguments[: function.__code__.co_argcount - 1]) or 0)
        except Exception:
            gpu.faults.append(traceback.format_exc())
            return _UNKNOWN_ERROR

    def disconnect(_kept_alive: object) -> None:
        gc.collect()
        hook.value = None  # pycuda's last calls come when Python is gone
        try:
            gpu.assert_clean()
        except AssertionError:
            traceback.print_exc()
            os._exit(1)

    callback = _RELAY(answer)
    hook = ctypes.c_void_p.in_dll(load_driver(), "relay")
    hook.value = ctypes.cast(callback, ctypes.c_void_p).value
    atexit.register(disconnect, callback)


class Driver:
    """The CUDA driver API, as far as the TensorRT backends reach it. None means success."""

    def __init__(self, gpu: Device) -> None:
        self._gpu = gpu
        self._graphs = stand_in("bindings", gpu)
        self._objects: dict[int, Any] = {}  # memory blocks and graphs, by address or handle

    def cuInit(self) -> None:
        pass

    def cuDriverGetVersion(self, version: int) -> None:
        ctypes.c_int.from_address(version).value = 13000

    def cuDeviceGet(self, device: int) -> None:
        ctypes.c_int.from_address(device).value = 0

    def cuDeviceGetName(self, name: int) -> None:
        ctypes.memmove(name, self._gpu.name.encode() + b"\0", len(self._gpu.name) + 1)

    def cuDeviceGetAttribute(self, value: int, attribute: int) -> None:
        ctypes.c_int.from_address(value).value = {76: 6}.get(attribute & 0xFFFF, 8)  # 8.6

    def cuDeviceTotalMem(self, size: int) -> None:
        _store(size, self._gpu.memory)

    def cuDevicePrimaryCtxRetain(self, context: int) -> None:
        _store(context, _PRIMARY)

    def cuCtxPushCurrent(self, context: int) -> None:
        self._gpu.push("primary" if context == _PRIMARY else "foreign")

    def cuCtxPopCurrent(self) -> None:
        self._gpu.pop()

    def cuMemAlloc(self, address: int, size: int) -> None:
        self._gpu.enter("mem_alloc", synchronous=True)
        block = self._gpu.allocate(size)
        self._keep(address, block.address, block)

    def cuMemHostAlloc(self, address: int, size: int) -> None:
        self._gpu.enter("pagelocked_empty", synchronous=True)
        block = self._gpu.allocate(size, pinned=True)
        self._keep(address, block.data.ctypes.data, block)

    def cuMemFree(self, address: int) -> None:
        self._gpu.enter("free", synchronous=True)
        self._gpu.free(self._objects.pop(address))

    cuMemFreeHost = cuMemFree

    def cuStreamCreate(self, stream: int) -> None:
        self._gpu.enter("Stream")
        _store(stream, self._gpu.new_queue().handle)

    def cuStreamSynchronize(self, stream: int) -> None:
        self._gpu.enter("synchronize", synchronous=True)
        self._gpu.synchronize(stream)

    def cuStreamDestroy(self, stream: int) -> None:
        self._gpu.queues[stream] = None
        self._gpu.destroy("stream")

    def cuMemcpyHtoDAsync(self, target: int, source: int, size: int, stream: int) -> None:
        self._copy(self._device(target, size), self._pinned(source, size), stream)

    def cuMemcpyDtoHAsync(self, target: int, source: int, size: int, stream: int) -> None:
        self._copy(self._pinned(target, size), self._device(source, size), stream)

    def cuMemcpyDtoDAsync(self, target: int, source: int, size: int, stream: int) -> None:
        self._copy(self._device(target, size), self._device(source, size), stream)

    def cuStreamBeginCapture(self, stream: int, mode: int) -> Any:
        return self._graphs.cuStreamBeginCapture(self._graphs.CUstream(stream), mode)[0]

    def cuStreamEndCapture(self, stream: int, handle: int) -> Any:
        status, graph = self._graphs.cuStreamEndCapture(self._graphs.CUstream(stream))
        self._keep(handle, id(graph), graph)
        return status

    def cuGraphInstantiateWithFlags(self, handle: int, graph: int, flags: int) -> Any:
        status, executable = self._graphs.cuGraphInstantiate(self._objects[graph], flags)
        self._keep(handle, id(executable), executable)
        return status

    def cuGraphLaunch(self, graph: int, stream: int) -> Any:
        return self._graphs.cuGraphLaunch(self._objects[graph], self._graphs.CUstream(stream))[0]

    def cuGraphDestroy(self, graph: int) -> None:
        self._graphs.cuGraphDestroy(self._objects.pop(graph))

    def cuGraphExecDestroy(self, graph: int) -> None:
        self._graphs.cuGraphExecDestroy(self._objects.pop(graph))

    def _keep(self, place: int, handle: int, thing: Any) -> None:
        self._objects[handle] = thing
        _store(place, handle)

    def _device(self, address: int, size: int) -> Callable[[], Any]:
        return lambda: self._gpu.bytes_at(address, size)

    def _pinned(self, address: int, size: int) -> Callable[[], Any]:
        return lambda: self._objects[address].data[:size]

    def _copy(self, target: Callable[[], Any], source: Callable[[], Any], stream: int) -> None:
        self._gpu.enter("copy")
        self._gpu.submit(stream, lambda: np.copyto(target(), source()))


def _store(place: int, handle: int) -> None:
    ctypes.c_uint64.from_address(place).value = handle
