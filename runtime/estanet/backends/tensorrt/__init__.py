"""The `tensorrt` backend: step.onnx as a cached engine, one CUDA graph launch a frame."""

from estanet.backends.protocol import Backend
from estanet.bundle import Bundle


def open_backend(bundle: Bundle, threads: int) -> Backend:
    from estanet.backends.backend import GpuBackend  # it imports this package

    return GpuBackend("tensorrt", bundle)
