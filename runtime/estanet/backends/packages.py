"""Imports what a GPU backend needs, or gives every cause and its cure."""

import platform
import re
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from estanet.backends.hardware import Gpu, find_gpu
from estanet.backends.onnxruntime import import_onnxruntime
from estanet.errors import BackendError

OLDEST_TENSORRT = (10, 3)
CUDA_PROVIDER = "CUDAExecutionProvider"

_GET_TENSORRT = "run pip install '.[tensorrt]' in estanet's source folder"
_GET_JETSON_TENSORRT = "on a Jetson, make the virtual environment with --system-site-packages"
_GET_ONNXRUNTIME = (
    "run pip uninstall onnxruntime onnxruntime-gpu, "
    "then pip install '.[gpu]' in estanet's source folder"
)


def tensorrt_packages() -> tuple[Gpu, Any, Any]:
    """The GPU, `tensorrt` and `pycuda.driver`."""
    cure = _GET_TENSORRT
    if platform.machine() == "aarch64":
        cure = f"{_GET_JETSON_TENSORRT}, and {cure}"
    missing = " and ".join(name for name in ("tensorrt", "pycuda") if not find_spec(name))
    gpu = _gpu_unless(missing and f"this Python lacks {missing}; {cure}")
    trt = _import("tensorrt", "__version__", cure)
    if tuple(map(int, re.findall(r"\d+", trt.__version__)[:2])) < OLDEST_TENSORRT:
        raise BackendError(
            f"TensorRT {trt.__version__} is older than 10.3; "
            "upgrade it, which on a Jetson means JetPack 6.1 or later"
        )
    return gpu, trt, _import("pycuda.driver", "Device", cure)


def cuda_packages() -> tuple[Gpu, Any]:
    """The GPU, and the GPU build of `onnxruntime`."""
    lack = f"this Python lacks onnxruntime-gpu; {_GET_ONNXRUNTIME}"
    gpu = _gpu_unless("" if find_spec("onnxruntime") else lack)
    ort = import_onnxruntime()
    if CUDA_PROVIDER not in ort.get_available_providers():
        raise BackendError(f"the installed ONNX Runtime is the CPU build; {_GET_ONNXRUNTIME}")
    return gpu, ort


def _gpu_unless(lack: str) -> Gpu:
    """Names a missing GPU and a missing package together, so that one cure hides no other."""
    try:
        gpu = find_gpu()
    except BackendError as error:
        raise BackendError(f"{error}. Also, {lack}" if lack else error.args[0]) from error
    if lack:
        raise BackendError(lack)
    return gpu


def _import(module: str, member: str, cure: str) -> Any:
    """An emptied folder of the right name imports too, but has no `member`."""
    try:
        imported = import_module(module)
    except (ImportError, OSError, RuntimeError) as error:  # a library that it links is missing
        raise BackendError(f"{module} does not import ({error}); {cure}") from error
    if not hasattr(imported, member):
        raise BackendError(f"{module} is only partly installed; {cure}")
    return imported
