import ctypes
import shutil
import sys

import pytest

from estanet.backends import GPU_BACKENDS, hardware
from tests.gpu.simulated import simulated_gpu  # noqa: F401


@pytest.fixture
def bundles(bundles, tmp_path):
    """Copies, because engines are cached inside a bundle."""
    return {name: shutil.copytree(path, tmp_path / name) for name, path in bundles.items()}


@pytest.fixture
def bundle(bundles):
    return bundles["fp32"]


@pytest.fixture(params=GPU_BACKENDS)
def backend(request):
    return request.param


@pytest.fixture(autouse=True)
def exports_build_engines(monkeypatch):
    monkeypatch.delenv("ESTANET_EXPORT_ENGINES", raising=False)


@pytest.fixture
def no_driver(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(hardware, "_load_driver", lambda: ctypes.CDLL("libno-such-driver.so"))
    monkeypatch.delenv("ESTANET_KERNEL", raising=False)


@pytest.fixture
def no_gpu(no_driver, monkeypatch):
    """No driver and no TensorRT, whatever this machine has."""
    monkeypatch.setitem(sys.modules, "tensorrt", None)
    monkeypatch.setitem(sys.modules, "tensorrt_rtx", None)
