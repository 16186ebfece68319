"""Stands in for pycuda.driver. `make check-gpu-api` compares it with the real one."""

import numpy as _numpy

_gpu = globals().get("_gpu")  # each test gets a copy of this module, with its device here


class Error(Exception):
    pass


def _enter(call, synchronous=False):
    if _gpu.enter(call, synchronous):
        raise Error(f"{call} failed: out of memory")


def init(flags=0):
    _gpu.count(_gpu.calls, "init")


class Device:
    def __init__(self, ordinal, /):
        _gpu.require(_gpu.calls["init"], "the driver was not initialised")

    def retain_primary_context(self):
        return Context()


class Context:
    def push(self):
        _gpu.push("primary")

    @staticmethod
    def pop():
        _gpu.pop()


class DeviceAllocation:
    def __init__(self, block):
        self._block = block

    def __int__(self):
        return self._block.address

    def free(self):
        _enter("free", synchronous=True)
        _gpu.free(self._block)


class PagelockedHostAllocation:
    def __init__(self, block, shape, dtype):
        self._block = block
        self.__array_interface__ = block.data.view(dtype).reshape(shape).__array_interface__

    def free(self):
        _enter("free", synchronous=True)
        _gpu.free(self._block)


class Stream:
    def __init__(self, flags=0):
        _enter("Stream")
        self._queue = _gpu.new_queue()

    @property
    def handle(self):
        return self._queue.handle

    def synchronize(self):
        handle = self.handle
        del self  # the real one is compiled, so no traceback keeps the stream alive
        if "synchronize" in _gpu.failing:
            _gpu.queue(handle).work.clear()  # a failed launch takes the rest with it
        _enter("synchronize", synchronous=True)
        _gpu.synchronize(handle)

    def __del__(self):
        if hasattr(self, "_queue"):
            if self._queue.work:
                _gpu.faults.append("a stream was destroyed with work on it")
            _gpu.queues[self.handle] = None
            _gpu.destroy("stream")


def mem_alloc(size, /):
    _enter("mem_alloc", synchronous=True)
    return DeviceAllocation(_gpu.allocate(size))


def pagelocked_empty(shape, dtype):
    _enter("pagelocked_empty", synchronous=True)
    size = int(_numpy.prod(shape)) * _numpy.dtype(dtype).itemsize
    return _numpy.asarray(PagelockedHostAllocation(_gpu.allocate(size, pinned=True), shape, dtype))


def _host(array):
    """A function that gives the array's bytes, when the copy comes to be done."""
    pinned = isinstance(array.base, PagelockedHostAllocation)
    _gpu.require(pinned, "an asynchronous copy of memory that is not pinned")
    block = array.base._block

    def read():
        _gpu.require(not block.freed, "a use after free of pinned memory")
        return block.data

    return read


def _device(address, size):
    _gpu.require(isinstance(address, int), "an address that is not a Python int")
    return lambda: _gpu.bytes_at(address, size)


def _copy(call, target, source, stream):
    _enter(call)
    _gpu.submit(stream and stream.handle, lambda: _numpy.copyto(target(), source()))


def memcpy_htod_async(dest, src, stream=None):
    _copy("upload", _device(dest, src.nbytes), _host(src), stream)


def memcpy_dtoh_async(dest, src, stream=None):
    _copy("download", _host(dest), _device(src, dest.nbytes), stream)


def memcpy_dtod_async(dest, src, size, stream=None):
    _gpu.require(abs(dest - src) >= size, "a copy between aliased addresses")
    _copy("copy", _device(dest, size), _device(src, size), stream)
