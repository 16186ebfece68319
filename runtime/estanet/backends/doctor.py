"""What estanet-doctor finds: the machine, and whether each backend runs and is right."""

import os
import platform
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from estanet import __version__, _core
from estanet.backends import BACKENDS, open_backend
from estanet.backends.check import Reference, compare
from estanet.backends.hardware import describe
from estanet.backends.onnxruntime import import_onnxruntime
from estanet.backends.probe import probe_cuda, probe_tensorrt
from estanet.bundle import Bundle
from estanet.errors import BackendError, MissingExtraError
from estanet.model import Model


@dataclass(frozen=True)
class Finding:
    backend: str
    status: Literal["unavailable", "ready", "right", "WRONG", "FAILED"]
    detail: str

    @property
    def bad(self) -> bool:
        return self.status in ("WRONG", "FAILED")


def machine() -> dict[str, str]:
    """Each line's label and text. What is absent is empty."""
    gpu = describe()
    return {
        "estanet": f"{__version__}, Python {platform.python_version()}, {platform.platform()}",
        "CPU kernel": f"{_kernel()} (this CPU runs {', '.join(_core.kernels())})",
        "GPU": gpu["gpu"],
        "driver": gpu["driver"],
        "CUDA": gpu["cuda"],
        "TensorRT": gpu["tensorrt"],
        "JetPack": gpu["jetpack"],
    }


def examine(bundle: Bundle | None, reference: Reference | None) -> Iterator[Finding]:
    """With a bundle and its check frames, streams them through each backend that starts."""
    for backend in BACKENDS:
        try:
            ready = _PROBES[backend]()
        except (BackendError, MissingExtraError) as error:
            yield Finding(backend, "unavailable", str(error))
            continue
        if bundle is None or reference is None:
            yield Finding(backend, "ready", ready)
        else:
            yield _check(backend, bundle, reference)


def choice(bundle: Bundle) -> str:
    """What `auto` picks for the bundle, and why."""
    try:
        with Model(bundle, *open_backend(bundle, "auto", 1)) as model:
            return f"{model.backend}: {model.backend_reason}"
    except BackendError as error:
        return f"fails: {error}"


def _check(backend: str, bundle: Bundle, reference: Reference) -> Finding:
    try:
        with Model(bundle, *open_backend(bundle, backend, 1)) as model:
            comparison = compare(model, bundle, reference)
    except BackendError as error:
        return Finding(backend, "FAILED", str(error))
    detail = str(comparison).removeprefix(f"{backend} ")
    return Finding(backend, "right" if comparison.passed else "WRONG", detail)


def _kernel() -> str:
    return os.environ.get("ESTANET_KERNEL") or _core.kernels()[0]


def _probe_native() -> str:
    if _kernel() not in _core.kernels():
        raise BackendError(f"this CPU does not run ESTANET_KERNEL={_kernel()}; unset it")
    return f"the {_kernel()} kernel"


def _probe_onnxruntime() -> str:
    try:
        return f"ONNX Runtime {import_onnxruntime().__version__} on the CPU"
    except (ImportError, AttributeError) as error:  # what removing one of its two wheels leaves
        raise BackendError(f"ONNX Runtime is broken ({error}); install it again") from error


_PROBES: dict[str, Callable[[], str]] = {
    "native": _probe_native,
    "onnxruntime": _probe_onnxruntime,
    "cuda": probe_cuda,
    "tensorrt": probe_tensorrt,
}
