"""Starts a GPU backend with no model, to learn whether it can run here."""

from estanet.backends import worker
from estanet.backends.packages import cuda_packages
from estanet.backends.session import cuda_session
from estanet.backends.tensorrt.library import Toolkit
from estanet.errors import BackendError


def probe_tensorrt() -> str:
    """What it would run with, or a BackendError."""
    toolkit = Toolkit()
    with toolkit.context:
        toolkit.make(toolkit.trt.Runtime)
    return f"TensorRT {toolkit.trt.__version__} on {toolkit.gpu.name}"


def probe_cuda() -> str:
    """What it would run with, or a BackendError. Only a session shows that the provider loads."""
    gpu, ort = cuda_packages()
    try:
        worker.call(lambda: cuda_session(ort, _relu_graph(), cuda_graphs=False).get_providers())
    except BackendError:
        raise
    except Exception as error:  # its errors share no base class
        raise BackendError(f"ONNX Runtime cannot start its CUDA provider: {error}") from error
    return f"ONNX Runtime {ort.__version__} on {gpu.name}"


def _relu_graph() -> bytes:
    """y = Relu(x) as an ONNX file. A device has no onnx package; the numbers are onnx.proto's."""
    one_float = _field(1, _field(1, 1) + _field(2, _field(1, _field(1, 1))))
    x, y = (_field(1, name) + _field(2, one_float) for name in (b"x", b"y"))
    node = _field(1, b"x") + _field(2, b"y") + _field(4, b"Relu")
    graph = _field(1, node) + _field(2, b"probe") + _field(11, x) + _field(12, y)
    return _field(1, 8) + _field(7, graph) + _field(8, _field(2, 17))  # IR 8, opset 17


def _field(number: int, value: int | bytes) -> bytes:
    """One protobuf field, of a value or a length under 128."""
    if isinstance(value, int):
        return bytes([number << 3, value])
    return bytes([number << 3 | 2, len(value)]) + value
