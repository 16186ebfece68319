"""Stands in for ONNX Runtime's CUDA provider. `make check-gpu-api` compares it with the real one.

Like the real one, it keeps a CUDA graph for each thread and gpu_graph_id, and runs the model more
than once in the call that captures.
"""

import threading as _threading

import numpy as _numpy

from tests.gpu.simulated import compute as _compute

_gpu = globals().get("_gpu")  # each test gets a copy of this module, with its device here
_CUDA, _CPU = "CUDAExecutionProvider", "CPUExecutionProvider"
_OPTIONS = {"device_id", "use_tf32", "enable_cuda_graph"}


def _enter(call):
    _gpu.count(_gpu.calls, call)
    if call in _gpu.failing:
        raise RuntimeError(f"{call}: CUDA failure 2: out of memory")


def get_available_providers():
    return [_CPU] if "gpu wheel" in _gpu.failing else [_CUDA, _CPU]


class OrtValue:
    def __init__(self, array):
        self._shape, self._dtype = array.shape, array.dtype
        self._block = _gpu.allocate(array.nbytes)
        self.update_inplace(array)

    @classmethod
    def ortvalue_from_numpy(cls, numpy_obj, /, device_type="cpu", device_id=0):
        _enter("ortvalue_from_numpy")
        _gpu.require(device_type == "cuda", "a bound value is not on the device")
        return cls(numpy_obj)

    def update_inplace(self, data, /):
        _gpu.count(_gpu.calls, "upload")
        fits = (data.shape, data.dtype) == (self._shape, self._dtype) and data.flags.c_contiguous
        _gpu.require(fits, "an update of another shape, type or layout")
        self._block.data[:] = data.view(_numpy.uint8).ravel()

    def numpy(self):
        _gpu.count(_gpu.calls, "download")
        return self._block.data.view(self._dtype).reshape(self._shape).copy()

    def __del__(self):
        _gpu.free(self._block)


class IOBinding:
    def __init__(self, kernel):
        self._kernel, self._values = kernel, {}

    def _bind(self, names, name, value):
        _gpu.require(name in names, f"{name} is bound on the wrong side")
        wanted = self._kernel.shapes[name], self._kernel.dtypes[name]
        _gpu.require((value._shape, value._dtype) == wanted, f"{name} has another shape or type")
        self._values[name] = value

    def bind_ortvalue_input(self, name, ortvalue):
        self._bind(self._kernel.inputs, name, ortvalue)

    def bind_ortvalue_output(self, name, ortvalue):
        self._bind(self._kernel.outputs, name, ortvalue)


class InferenceSession:
    def __new__(cls, path_or_bytes, sess_options=None, providers=None, **kwargs):
        if not providers or providers[0] == _CPU:
            return _compute.InferenceSession(path_or_bytes, sess_options, providers, **kwargs)
        return super().__new__(cls)

    def __init__(self, path_or_bytes, sess_options=None, providers=None, **kwargs):
        _gpu.count(_gpu.alive, "session")
        ((name, options),) = providers
        _gpu.require(name == _CUDA and options.keys() <= _OPTIONS, "an unknown provider option")
        _gpu.require(str(options.get("use_tf32")) == "0", "TF32 was left on")
        self._captures = str(options.get("enable_cuda_graph")) == "1"
        _enter("session with graphs" if self._captures else "session")
        self._kernel = _compute.kernel_of(path_or_bytes)
        self._on_cpu = "provider" in _gpu.failing  # the real one says so only in its log
        self._falls_back = True
        self._graphs = {}
        self._running = _threading.Lock()

    def get_providers(self):
        return [_CPU] if self._on_cpu else [_CUDA, _CPU]

    def disable_fallback(self):
        self._falls_back = False

    def get_inputs(self):
        return self._kernel.session.get_inputs()

    def get_outputs(self):
        return self._kernel.session.get_outputs()

    def io_binding(self):
        return IOBinding(self._kernel)

    def run_with_iobinding(self, iobinding, run_options=None):
        _enter("run")
        _gpu.require(not self._on_cpu and not self._falls_back, "a silent fallback to the CPU")
        _gpu.require(self._running.acquire(blocking=False), "two threads in one session")
        try:
            self._work(iobinding, run_options)()
        finally:
            self._running.release()

    def _work(self, binding, options):
        addresses = {name: value._block.address for name, value in binding._values.items()}
        if not self._captures:
            return self._kernel.bound(_gpu, addresses)
        graph_id = int(options.get_run_config_entry("gpu_graph_id")) if options else 0
        key = _threading.current_thread(), graph_id
        if key not in self._graphs:
            _enter("capture")
            self._graphs[key] = self._kernel.bound(_gpu, addresses)
            self._graphs[key]()  # the run before the capture
        return self._graphs[key]

    def __del__(self):
        _gpu.count(_gpu.alive, "session", -1)
