"""Stands in for tensorrt_rtx, whose real engines load only on a GPU. It adds to the stand-in for
tensorrt. `make check-gpu-api` compares it with the real one."""

import enum as _enum

from tests.gpu.simulated import stand_in as _stand_in

__version__ = "1.7.1"
_gpu = globals().get("_gpu")  # each test gets a copy of this module, with its device here

_base = _stand_in("tensorrt", _gpu)
_base.__version__ = "11"  # for the bit of STRONGLY_TYPED
_base._stamp = lambda: f"vtrt {__version__}\n".encode()
_base._enter_builder = lambda call: _gpu.count(_gpu.calls, f"rtx {call}") or call in _gpu.failing

BuilderFlag, DataType, MemoryPoolType = _base.BuilderFlag, _base.DataType, _base.MemoryPoolType
ILogger, IProgressMonitor, OnnxParser = _base.ILogger, _base.IProgressMonitor, _base.OnnxParser
NetworkDefinitionCreationFlag = _base.NetworkDefinitionCreationFlag
Builder, Runtime, TensorIOMode = _base.Builder, _base.Runtime, _base.TensorIOMode
IExecutionContext = _base.IExecutionContext
ComputeCapability = _enum.Enum("ComputeCapability", "SM80 SM86 SM89 SM120 SM121")
CudaGraphStrategy = _enum.Enum("CudaGraphStrategy", "DISABLED WHOLE_GRAPH_CAPTURE")


class IBuilderConfig(_base.IBuilderConfig):
    num_compute_capabilities = 0

    def set_compute_capability(self, compute_capability, index):
        return index < self.num_compute_capabilities


class IRuntimeCache:
    _kernels = b""

    def deserialize(self, blob):
        refused = _gpu.enter("deserialize kernels") or blob != _gpu.name.encode()
        self._kernels = self._kernels if refused else blob
        return not refused

    def serialize(self):
        return memoryview(self._kernels)


class IRuntimeConfig:
    cuda_graph_strategy = CudaGraphStrategy.DISABLED
    _cache = None

    def create_runtime_cache(self):
        return IRuntimeCache()

    def set_runtime_cache(self, cache=None):
        self._cache = cache
        return True


class ICudaEngine(_base.ICudaEngine):
    def create_runtime_config(self):
        return IRuntimeConfig()

    def create_execution_context(self, runtime_config=None):
        captures = runtime_config.cuda_graph_strategy is CudaGraphStrategy.WHOLE_GRAPH_CAPTURE
        _gpu.require(captures, "CUDA graphs were left off")
        cache = runtime_config._cache or IRuntimeCache()
        _gpu.count(_gpu.calls, "make kernels", not cache._kernels)
        cache._kernels = _gpu.name.encode()
        return super().create_execution_context()


_base.IBuilderConfig, _base.ICudaEngine = IBuilderConfig, ICudaEngine
