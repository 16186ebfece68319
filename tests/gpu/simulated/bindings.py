"""Stands in for cuda.bindings.driver. `make check-gpu-api` compares it with the real one."""

import enum as _enum

import numpy as _numpy

_gpu = globals().get("_gpu")  # each test gets a copy of this module, with its device here


class CUresult(_enum.IntEnum):
    CUDA_SUCCESS = 0
    CUDA_ERROR_OUT_OF_MEMORY = 2
    CUDA_ERROR_STREAM_CAPTURE_INVALIDATED = 901


class CUstreamCaptureMode(_enum.IntEnum):
    CU_STREAM_CAPTURE_MODE_THREAD_LOCAL = 1


class CUstream:
    def __init__(self, handle, /):
        self._handle = handle

    def __int__(self):
        return self._handle


class _Graph:
    """The captured work, which holds the addresses that it was captured with."""

    def __init__(self, kind, work):
        self.kind, self.work = kind, work
        _gpu.count(_gpu.alive, kind)

    def check(self, kind):
        _gpu.require(self.kind == kind, f"a use after free, or this is no {kind}")

    def destroy(self, kind):
        self.check(kind)
        self.kind = None
        _gpu.destroy(kind)
        return (CUresult.CUDA_SUCCESS,)


_blocks = {}  # by address
_OK, _FULL = CUresult.CUDA_SUCCESS, CUresult.CUDA_ERROR_OUT_OF_MEMORY


def cuInit(Flags):
    return (_OK,)


def cuDeviceGet(ordinal):
    return _OK, ordinal


def cuDevicePrimaryCtxRetain(dev):
    return _OK, "primary"


def cuCtxPushCurrent(ctx):
    _gpu.push(ctx)
    return (_OK,)


def cuCtxPopCurrent():
    return _OK, _gpu.pop()


def cuMemAlloc(bytesize):
    if _gpu.enter("mem_alloc", synchronous=True):
        return _FULL, None
    block = _gpu.allocate(bytesize)
    _blocks[block.address] = block
    return _OK, block.address


def cuMemHostAlloc(bytesize, Flags):
    if _gpu.enter("pagelocked_empty", synchronous=True):
        return _FULL, None
    block = _gpu.allocate(bytesize, pinned=True)
    _blocks[block.data.ctypes.data] = block
    return _OK, block.data.ctypes.data


def cuMemFree(dptr):
    _gpu.enter("free", synchronous=True)
    _gpu.free(_blocks[dptr])
    return (_OK,)


def cuMemFreeHost(p):
    return cuMemFree(p)


def cuStreamCreate(Flags):
    return (_FULL, None) if _gpu.enter("Stream") else (_OK, CUstream(_gpu.new_queue().handle))


def cuStreamSynchronize(hStream):
    _gpu.enter("synchronize", synchronous=True)
    _gpu.synchronize(int(hStream))
    return (_OK,)


def cuStreamDestroy(hStream):
    _gpu.queues[int(hStream)] = None
    _gpu.destroy("stream")
    return (_OK,)


def _host(address, size):
    _gpu.require(not _blocks[address].freed, "a use after free of pinned memory")
    return _blocks[address].data[:size]


def _copy(call, stream, size, write, target, read, source):
    _gpu.enter(call)
    _gpu.submit(int(stream), lambda: _numpy.copyto(write(target, size), read(source, size)))
    return (_OK,)


def cuMemcpyHtoDAsync(dstDevice, srcHost, ByteCount, hStream):
    return _copy("upload", hStream, ByteCount, _gpu.bytes_at, dstDevice, _host, srcHost)


def cuMemcpyDtoHAsync(dstHost, srcDevice, ByteCount, hStream):
    return _copy("download", hStream, ByteCount, _host, dstHost, _gpu.bytes_at, srcDevice)


def cuMemcpyDtoDAsync(dstDevice, srcDevice, ByteCount, hStream):
    return _copy("copy", hStream, ByteCount, _gpu.bytes_at, dstDevice, _gpu.bytes_at, srcDevice)


def cuStreamBeginCapture(hStream, mode):
    if _gpu.enter("cuStreamBeginCapture"):
        return (CUresult.CUDA_ERROR_OUT_OF_MEMORY,)
    queue = _gpu.queue(hStream._handle)
    _gpu.require(queue.recording is None, "a capture inside a capture")
    _gpu.require(not queue.work, "a capture with no synchronise before it")
    queue.recording, queue.invalidated, _gpu.thread.capturing = [], False, queue
    return (CUresult.CUDA_SUCCESS,)


def cuStreamEndCapture(hStream):
    fails = _gpu.enter("cuStreamEndCapture")
    queue = _gpu.queue(hStream._handle)
    _gpu.require(_gpu.thread.capturing is queue, "this thread began no capture on that stream")
    work, queue.recording, _gpu.thread.capturing = queue.recording, None, None
    if fails or queue.invalidated:
        return CUresult.CUDA_ERROR_STREAM_CAPTURE_INVALIDATED, None
    return CUresult.CUDA_SUCCESS, _Graph("graph", work)


def cuGraphInstantiate(hGraph, flags):
    if _gpu.enter("cuGraphInstantiate"):
        return CUresult.CUDA_ERROR_OUT_OF_MEMORY, None
    hGraph.check("graph")
    return CUresult.CUDA_SUCCESS, _Graph("executable graph", hGraph.work)


def cuGraphLaunch(hGraphExec, hStream):
    if _gpu.enter("cuGraphLaunch"):
        return (CUresult.CUDA_ERROR_OUT_OF_MEMORY,)
    hGraphExec.check("executable graph")
    for work in hGraphExec.work:
        _gpu.submit(hStream._handle, work)
    return (CUresult.CUDA_SUCCESS,)


def cuGraphDestroy(hGraph):
    return hGraph.destroy("graph")


def cuGraphExecDestroy(hGraphExec):
    return hGraphExec.destroy("executable graph")
