"""The `tensorrt` backend: step.onnx as a cached engine, one CUDA graph launch a frame.

`tensorrt-rtx` shares this package; rtx.py holds all that differs.
"""

from estanet.backends.gpu import GpuBackend
from estanet.backends.tensorrt.engine import Engine
from estanet.backends.tensorrt.library import TensorRt
from estanet.bundle import Bundle


def open_backend(bundle: Bundle, threads: int) -> GpuBackend:
    return GpuBackend("tensorrt", bundle)


def probe_tensorrt() -> str:
    return TensorRt().probe()


open_graph, probe = Engine, probe_tensorrt
