"""Chooses and opens a backend."""

import os
from importlib import import_module

from estanet.backends.protocol import Backend
from estanet.bundle import Bundle
from estanet.errors import BackendError
from estanet.moved import search_path

__path__ = search_path(__path__)

# Each is a module here with `open_backend(bundle, threads)`.
BACKENDS = ("native", "onnxruntime", "cuda", "tensorrt")
_GPU_BACKENDS = ("tensorrt", "cuda")  # in the order that `auto` tries them


def open_backend(bundle: Bundle, name: str, threads: int) -> tuple[Backend, str]:
    """The backend, and why it was chosen."""
    if name == "auto":
        return _choose(bundle, threads)
    if name not in BACKENDS:
        raise BackendError(f"unknown backend {name!r}; use auto, {', '.join(BACKENDS)}")
    return _open(bundle, name, threads), "it was asked for"


def _choose(bundle: Bundle, threads: int) -> tuple[Backend, str]:
    if reason := _why_not_a_gpu(bundle):
        return _open(bundle, "native", threads), reason
    refusals: list[str] = []
    for name in _GPU_BACKENDS:
        try:
            return _open(bundle, name, threads), ", but ".join(["a GPU is present", *refusals])
        except BackendError as error:
            refusals.append(str(error))
    reason = f"a GPU is present, but {'. And '.join(refusals)}"
    return _open(bundle, "native", threads), reason


def _why_not_a_gpu(bundle: Bundle) -> str:
    """Imports no GPU package, so that a machine without a GPU loads at once."""
    if os.environ.get("ESTANET_KERNEL"):
        return "ESTANET_KERNEL names one of its kernels"
    if bundle.precision == "int8":
        return "it is the fastest on a CPU, and the only backend that runs int8"
    from estanet.backends.hardware import find_gpu

    try:
        find_gpu()
    except BackendError:
        return "it is the fastest on a CPU, and no NVIDIA GPU was found"
    return ""


def _open(bundle: Bundle, name: str, threads: int) -> Backend:
    backend: Backend = import_module(f"{__name__}.{name}").open_backend(bundle, threads)
    return backend
