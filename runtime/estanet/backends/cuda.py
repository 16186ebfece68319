"""The `cuda` backend: step.onnx on ONNX Runtime's CUDA provider."""

from estanet.backends.backend import GpuBackend
from estanet.bundle import Bundle


def open_backend(bundle: Bundle, threads: int) -> GpuBackend:
    return GpuBackend("cuda", bundle)
