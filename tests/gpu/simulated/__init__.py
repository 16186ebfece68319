"""A strict simulated GPU under the real backend code. Import `simulated_gpu` to use it.

It checks how the libraries are called. It knows nothing of a real GPU's rounding or speed.
"""

import gc
import sys
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, module_from_spec

import onnxruntime
import pytest

from estanet.backends import hardware
from tests.gpu.simulated import compute  # noqa: F401 (it must see the real ONNX Runtime)
from tests.gpu.simulated.device import Device
from tests.gpu.simulated.libcuda import Libcuda

STAND_INS = {
    "tensorrt": "tensorrt",
    "tensorrt_rtx": "tensorrt_rtx",
    "pycuda.driver": "pycuda",
    "cuda.bindings.driver": "bindings",
}


def stand_in(name, gpu):
    """A new copy of one of this package's modules, which works on `gpu`."""
    spec = find_spec(f"{__name__}.{name}")
    module = module_from_spec(spec)
    module._gpu = gpu
    spec.loader.exec_module(module)
    return module


def install(patch, cache_folder):
    """Puts a new device behind every library, until the MonkeyPatch is undone."""
    gpu = Device()
    for package in ("pycuda", "cuda", "cuda.bindings"):
        patch.setitem(sys.modules, package, module_from_spec(ModuleSpec(package, None)))
    for real, name in STAND_INS.items():
        patch.setitem(sys.modules, real, stand_in(name, gpu))
    provider = stand_in("provider", gpu)
    for name in ("InferenceSession", "OrtValue", "get_available_providers"):
        patch.setattr(onnxruntime, name, getattr(provider, name))
    patch.setattr(hardware, "_load_driver", lambda: Libcuda(gpu))
    patch.setenv("XDG_CACHE_HOME", str(cache_folder))
    patch.delenv("ESTANET_KERNEL", raising=False)
    return gpu


@pytest.fixture
def simulated_gpu(monkeypatch, tmp_path_factory):
    """The Device. The test fails if it ends with a fault, a leak or a context left pushed.

    TensorRT engines are cached inside a bundle, so copy one that other tests share.
    """
    gpu = install(monkeypatch, tmp_path_factory.mktemp("cache"))
    yield gpu
    if gpu.leaks():
        gc.collect()
    gpu.assert_clean()
