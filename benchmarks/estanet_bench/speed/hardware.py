"""The machine and the software that a benchmark ran on."""

import os
import platform
import re
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from estanet import _core
from estanet.backends.hardware import board, describe

_PACKAGES = ("estanet", "numpy", "torch", "onnxruntime", "onnxruntime-gpu", "openvino", "ncnn")


def describe_hardware() -> dict[str, Any]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return {
        "cpu": _cpu_name(),
        "cores": os.cpu_count(),
        "kernel": os.getenv("ESTANET_KERNEL") or _core.kernels()[0],
        "system": f"{platform.system()} {platform.machine()}",
        "versions": versions,
    } | {key: value for key, value in describe().items() if value}


def _cpu_name() -> str:
    if name := board():
        return name
    with suppress(OSError, KeyError):
        fields = dict(re.findall(r"(.+?)\s*: (.*)", Path("/proc/cpuinfo").read_text("utf-8")))
        # A virtual machine often hides the product's name, but not these numbers.
        return f"{fields['model name']} (family {fields['cpu family']}, model {fields['model']})"
    return platform.processor() or platform.machine()
