"""Which GPU is here, asked of the driver itself so that no package is needed."""

import ctypes
import re
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from estanet.errors import BackendError

ORDINAL = 0  # CUDA_VISIBLE_DEVICES decides which GPU that is

_DRIVER_REPORT = Path("/proc/driver/nvidia/version")
_PACKAGE_LIST = Path("/var/lib/dpkg/status")
_JETSON_RELEASE = Path("/etc/nv_tegra_release")
_CAPABILITY_MAJOR, _CAPABILITY_MINOR = 75, 76  # CUdevice_attribute


@dataclass(frozen=True)
class Gpu:
    name: str
    capability: str  # "8.7"
    cuda: str  # the newest CUDA that the driver runs


def find_gpu() -> Gpu:
    try:
        libcuda = _load_driver()
    except OSError as error:
        raise BackendError(
            "no NVIDIA driver was found (libcuda.so.1); install it, or use the native backend"
        ) from error
    device, major, minor, version = (ctypes.c_int() for _ in range(4))
    name = ctypes.create_string_buffer(256)
    status = (
        libcuda.cuInit(0)
        or libcuda.cuDeviceGet(ctypes.pointer(device), ORDINAL)
        or libcuda.cuDeviceGetName(name, len(name), device)
        or libcuda.cuDeviceGetAttribute(ctypes.pointer(major), _CAPABILITY_MAJOR, device)
        or libcuda.cuDeviceGetAttribute(ctypes.pointer(minor), _CAPABILITY_MINOR, device)
        or libcuda.cuDriverGetVersion(ctypes.pointer(version))
    )
    if status:
        raise BackendError(
            f"the NVIDIA driver offers no GPU (CUDA error {status}); "
            "check nvidia-smi and CUDA_VISIBLE_DEVICES, or use the native backend"
        )
    return Gpu(
        name.value.decode(errors="replace"),
        f"{major.value}.{minor.value}",
        f"{version.value // 1000}.{version.value % 1000 // 10}",
    )


def describe() -> dict[str, str]:
    """The keys are gpu, driver, cuda, tensorrt and jetpack. What is absent is an empty string."""
    try:
        gpu = find_gpu()
    except BackendError:
        gpu = Gpu("", "", "")
    return {
        "gpu": gpu.name,
        "driver": _search(_DRIVER_REPORT, r"^NVRM version:.*?\s(\d+\.\d[\d.]*)\s"),
        "cuda": gpu.cuda,
        "tensorrt": _tensorrt_version(),
        "jetpack": _jetpack_version(),
    }


def _load_driver() -> Any:
    return ctypes.CDLL("libcuda.so.1")


def _tensorrt_version() -> str:
    try:
        return str(import_module("tensorrt").__version__)
    except (ImportError, OSError, RuntimeError, AttributeError):
        return ""


def _jetpack_version() -> str:
    """A Jetson flashed without the nvidia-jetpack package knows only its Jetson Linux release."""
    release = _search(_JETSON_RELEASE, r"R(\d+) \(release\), REVISION: ([\d.]+)")
    if not release:
        return ""
    jetpack = _search(_PACKAGE_LIST, r"^Package: nvidia-jetpack\n(?:.+\n)*?Version: ([\d.]+)")
    return f"{jetpack} (L4T {release})" if jetpack else f"L4T {release}"


def _search(path: Path, pattern: str) -> str:
    """The pattern's groups, joined by dots."""
    try:
        found = re.search(pattern, path.read_text(errors="replace"), re.MULTILINE)
    except OSError:
        return ""
    return ".".join(found.groups()) if found else ""
