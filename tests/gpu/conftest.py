import ctypes
import shutil
import sys

import pytest

from estanet.backends import hardware
from tests.gpu.simulated import simulated_gpu  # noqa: F401


@pytest.fixture
def bundles(bundles, tmp_path):
    """Copies, because engines are cached inside a bundle."""
    return {name: shutil.copytree(path, tmp_path / name) for name, path in bundles.items()}


@pytest.fixture
def bundle(bundles):
    return bundles["fp32"]


@pytest.fixture(params=["tensorrt", "cuda"])
def backend(request):
    return request.param


@pytest.fixture
def no_gpu(monkeypatch):
    """No driver and no TensorRT, whatever this machine has."""
    monkeypatch.setattr(hardware, "_load_driver", lambda: ctypes.CDLL("libno-such-driver.so"))
    monkeypatch.setitem(sys.modules, "tensorrt", None)
    monkeypatch.delenv("ESTANET_KERNEL", raising=False)
