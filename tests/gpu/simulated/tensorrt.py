"""Stands in for tensorrt. `make check-gpu-api` compares it with the real ones.

It has only what 10.3 and 11 share. An engine file is a header, then the ONNX file. It parses
any graph: test_rtx.py has NVIDIA's real parser judge them.
"""

import enum as _enum
import zlib as _zlib

from tests.gpu.simulated import compute as _compute

__version__ = "10.3.0"
_gpu = globals().get("_gpu")  # each test gets a copy of this module, with its device here


class NetworkDefinitionCreationFlag(_enum.Enum):
    STRONGLY_TYPED = _enum.auto()

    def __int__(self):
        return 1 if __version__.startswith("10.") else 0


BuilderFlag = _enum.Enum("BuilderFlag", "TF32")
MemoryPoolType = _enum.Enum("MemoryPoolType", "WORKSPACE")
TensorIOMode = _enum.Enum("TensorIOMode", "INPUT OUTPUT")
DataType = _enum.Enum("DataType", "FLOAT UINT8 INT64")


class ILogger:
    Severity = _enum.Enum("Severity", "INTERNAL_ERROR ERROR WARNING INFO VERBOSE")

    def __init__(self):
        self._initialised = True


class IProgressMonitor:
    def __init__(self):
        pass


def _complain(logger, message):
    _gpu.require(getattr(logger, "_initialised", False), "ILogger.__init__ was not called")
    logger.log(ILogger.Severity.ERROR, message)


def _enter_builder(call):
    return _gpu.enter(call, synchronous=True)


def _start(fails, logger):
    _gpu.require(globals().setdefault("_logger", logger) is logger, "a second logger")
    if fails:
        _complain(logger, "CUDA initialization failure with error: 35")
        raise TypeError("pybind11::init(): factory function returned nullptr")


def _stamp():
    return f"{__version__} {_gpu.name} {_gpu.capability}\n".encode()


class INetworkDefinition:
    _graph = None


class OnnxParser:
    def __init__(self, network, logger):
        self._network, self._errors = network, []

    def parse(self, model):
        self._errors = ["no importer"] if "parse" in _gpu.failing else []
        self._network._graph = None if self._errors else model
        return not self._errors

    @property
    def num_errors(self):
        return len(self._errors)

    def get_error(self, index):
        return self._errors[index]


class ITimingCache:
    def __init__(self, data):
        self._data = data

    def serialize(self):
        return memoryview(self._data)


class IBuilderConfig:
    progress_monitor = None

    def __init__(self):
        self._flags, self._timings = {BuilderFlag.TF32}, None

    def clear_flag(self, flag):
        self._flags.discard(flag)

    def set_memory_pool_limit(self, pool, pool_size):
        _gpu.require(pool_size > 0, "no workspace")

    def create_timing_cache(self, serialized_timing_cache):
        return ITimingCache(bytes(serialized_timing_cache))

    def set_timing_cache(self, cache, ignore_mismatch):
        if cache._data and (cache._data != _stamp() or "set_timing_cache" in _gpu.failing):
            return False
        self._timings = cache
        return True


class Builder:
    def __init__(self, logger):
        _start(_enter_builder("Builder"), logger)
        self._logger = logger

    def create_network(self, flags=0):
        wanted = 1 << int(NetworkDefinitionCreationFlag.STRONGLY_TYPED)
        _gpu.require(flags == wanted, "the network is not strongly typed")
        return INetworkDefinition()

    def create_builder_config(self):
        return IBuilderConfig()

    def build_serialized_network(self, network, config):
        _gpu.require(network._graph, "a build after a failed parse")
        _gpu.require(BuilderFlag.TF32 not in config._flags, "TF32 was left on")
        if _enter_builder("build") or not config.progress_monitor.step_complete("Building", 0):
            _complain(self._logger, "no tactic fits in memory")
            return None
        if config._timings:
            _gpu.count(_gpu.calls, "timing hit", bool(config._timings._data))
            config._timings._data = _stamp()
        return memoryview(_stamp() + b"%d\n" % _zlib.crc32(network._graph) + network._graph)


class Runtime:
    def __init__(self, logger):
        _start(_gpu.enter("Runtime", synchronous=True), logger)
        self._logger, self._engines = logger, []

    def deserialize_cuda_engine(self, serialized_engine):
        fails = _gpu.enter("deserialize", synchronous=True)
        stamp, _, rest = bytes(serialized_engine).partition(b"\n")
        if fails or stamp + b"\n" != _stamp():
            _complain(self._logger, "the engine plan file is not compatible")
            return None
        checksum, _, graph = rest.partition(b"\n")
        _gpu.require(checksum == b"%d" % _zlib.crc32(graph), "a damaged engine was deserialised")
        return ICudaEngine(self._logger, _compute.kernel_of(graph), self._engines)

    def __del__(self):
        if getattr(self, "_engines", None):
            _gpu.faults.append("a use after free: the runtime went before its engine")


class ICudaEngine:
    def __init__(self, logger, kernel, siblings):
        self._logger, self._kernel, self._siblings, self._executions = logger, kernel, siblings, []
        siblings.append(id(self))
        _gpu.count(_gpu.alive, "engine")

    @property
    def num_io_tensors(self):
        return len(self._kernel.shapes)

    def get_tensor_name(self, index):
        return sorted(self._kernel.shapes)[index]  # not the ONNX file's order

    def get_tensor_mode(self, name):
        return TensorIOMode.INPUT if name in self._kernel.inputs else TensorIOMode.OUTPUT

    def get_tensor_dtype(self, name):
        return DataType[self._kernel.dtypes[name].name.upper().removesuffix("32")]

    def get_tensor_shape(self, name):
        return list(self._kernel.shapes[name])

    def create_execution_context(self):
        if _gpu.enter("create_execution_context", synchronous=True):
            _complain(self._logger, "out of memory")
            return None
        return IExecutionContext(self._logger, self._kernel, self._executions)

    def __del__(self):
        if self._executions:
            _gpu.faults.append("a use after free: the engine went before its execution context")
        self._siblings.remove(id(self))
        _gpu.destroy("engine")


class IExecutionContext:
    def __init__(self, logger, kernel, siblings):
        self._logger, self._kernel, self._siblings = logger, kernel, siblings
        self._addresses, self._warm, self._gone = {}, False, []
        siblings.append(id(self))
        _gpu.count(_gpu.alive, "execution context")

    def set_tensor_address(self, name, memory):
        if name not in self._kernel.shapes or "set_tensor_address" in _gpu.failing:
            _complain(self._logger, f"invalid tensor {name}")
            return False
        self._addresses[name] = memory
        return True

    def execute_async_v3(self, stream_handle):
        fails = _gpu.enter("execute")
        capturing = _gpu.queue(stream_handle).recording is not None
        _gpu.require(self._warm or not capturing, "a capture with no run before it")
        if fails or (capturing and "execute in capture" in _gpu.failing):
            _complain(self._logger, "the kernel did not launch")
            return False
        self._warm = True
        work, gone = self._kernel.bound(_gpu, self._addresses), self._gone

        def run():
            _gpu.require(not gone, "a use after free of an execution context")
            work()

        _gpu.submit(stream_handle, run)
        return True

    def __del__(self):
        self._gone.append(True)
        self._siblings.remove(id(self))
        _gpu.destroy("execution context")
