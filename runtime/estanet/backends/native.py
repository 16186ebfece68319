"""The `native` backend: the C core does a whole frame in one call."""

import os

from estanet import _core
from estanet.bundle import RULES, WEIGHTS, Bundle
from estanet.errors import BackendError, BundleError
from estanet.io.arrays import Floats
from estanet.verdict import Outcome


def probe() -> str:
    kernel = os.environ.get("ESTANET_KERNEL") or _core.kernels()[0]
    if kernel not in _core.kernels():
        raise BackendError(f"this CPU does not run ESTANET_KERNEL={kernel}; unset it")
    return f"the {kernel} kernel"


def open_core(bundle: Bundle, *, weights: bool, threads: int = 1) -> _core.Model:
    """Without weights, the core only filters and votes."""
    files = bundle.read(RULES), bundle.read(WEIGHTS) if weights else None
    try:
        return _core.Model(*files, threads)
    except BundleError as error:
        raise BundleError(f"{bundle.path}: {error}") from None


class NativeBackend:
    name = "native"

    def __init__(self, bundle: Bundle, threads: int) -> None:
        self.core = open_core(bundle, weights=True, threads=threads)
        self.precision = bundle.precision
        self.device = f"CPU, {self.core.kernel} kernel"

    def runner(self) -> _core.Stream:
        return _core.Stream(self.core)

    def step_many(self, runners: list[_core.Stream], frames: Floats) -> list[Outcome]:
        return _core.step_many(runners, frames)

    def close(self) -> None:
        del self.core  # ends its threads


open_backend = NativeBackend
