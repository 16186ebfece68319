"""TensorRT, imported and ready, with its messages sent to `logging`."""

import logging
import platform
import re
from collections import deque
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any

from estanet.backends.graphs import Graphs
from estanet.backends.hardware import Gpu, board, gpu_size, is_arm_linux
from estanet.backends.packages import get_extra, gpu_unless, import_package, lacking
from estanet.backends.tensorrt.cache import Entry, engine_entry, timing_entry
from estanet.backends.tensorrt.context import Context, primary_context
from estanet.errors import BackendError

log = logging.getLogger(__name__)

OLDEST_TENSORRT = (10, 3)


class Executions:
    """Makes an engine's execution contexts, one for each stream."""

    kernels_checksum = ""  # of any code that is made for the GPU after the engine loads

    def __init__(self, engine: Any) -> None:
        self._engine = engine

    def create(self) -> Any:
        return self._engine.create_execution_context()

    def warmed(self) -> None:
        """One of them has run for the first time."""

    def close(self) -> None:
        self._engine = None


class TensorRt:
    """It builds an engine by timing kernels on this machine's GPU, and runs it through pycuda."""

    backend = "tensorrt"
    title = "TensorRT"
    suffix = "engine"
    captures_itself = False  # whether it makes its own CUDA graphs

    def __init__(self) -> None:
        self._gpu, self.trt, driver = tensorrt_packages()
        self._context = primary_context(driver)

    @property
    def gpu(self) -> Gpu:
        return self._gpu

    @property
    def context(self) -> Context:
        return self._context

    @property
    def logger(self) -> Any:
        return _logger(self.trt)

    @property
    def name(self) -> str:
        return f"{self.title} {self.trt.__version__}"

    @property
    def target(self) -> str:
        """The GPUs that its engines run on."""
        return self.gpu.name

    def engine_key(self) -> list[str]:
        """All that an engine depends on, apart from its graph."""
        gpu = [self.gpu.name, self.gpu.capability, gpu_size(), board()]
        return [self.trt.__version__, *gpu, platform.system(), platform.machine()]

    def engine_entry(self, bundle: Graphs, name: str) -> Entry:
        return engine_entry(bundle, name, self.engine_key(), self.suffix)

    def can_run(self) -> bool:
        """Whether this machine has a GPU that its engines are for."""
        return True

    def building(self) -> AbstractContextManager[None]:
        """What a thread must hold while it builds."""
        return self.context

    @contextmanager
    def configuring(self, config: Any, bundle: Graphs, afresh: bool) -> Iterator[None]:
        """Goes around one build. Timings of earlier builds speed it up, unless `afresh`."""
        entry = timing_entry(bundle, self.engine_key())
        for data in (*(data for _, data in entry.load() if not afresh), b""):
            timings = config.create_timing_cache(data)
            if timings is not None and config.set_timing_cache(timings, ignore_mismatch=False):
                yield
                entry.save_if_possible(bytes(timings.serialize()))
                return
        yield

    def executions(self, engine: Any, bundle: Graphs, name: str) -> Executions:
        return Executions(engine)

    def probe(self) -> str:
        ready = f"{self.name} on {self.gpu.name}"
        with self.context:
            self.make(self.trt.Runtime)
        return ready

    def make(self, factory: Any) -> Any:
        """A Builder or a Runtime. Needs the context current."""
        try:
            return factory(self.logger)
        except (TypeError, RuntimeError) as error:  # pybind11 reports a null as a TypeError
            raise self.failure(
                f"{self.title} does not start",
                f"install a build of it for this GPU and CUDA {self.gpu.cuda}, or a newer driver",
            ) from error

    def errors(self) -> str:
        """What TensorRT has logged since the last call. Its functions only return False or None."""
        messages = list(self.logger.errors)
        self.logger.errors.clear()
        return " | ".join(messages) or "it gave no reason"

    def failure(self, what: str, cure: str = "run estanet-doctor") -> BackendError:
        return BackendError(f"{what}: {self.errors()}; {cure}")


def tensorrt_packages() -> tuple[Gpu, Any, Any]:
    """The GPU, `tensorrt` and `pycuda.driver`."""
    cure = get_extra("tensorrt")
    if is_arm_linux():
        cure = f"on a Jetson, make the virtual environment with --system-site-packages, and {cure}"
    gpu = gpu_unless(lacking(("tensorrt", "pycuda"), cure))
    trt = import_package("tensorrt", "__version__", cure)
    if release_of(trt) < OLDEST_TENSORRT:
        raise BackendError(
            f"TensorRT {trt.__version__} is older than 10.3; "
            "upgrade it, which on a Jetson means JetPack 6.1 or later"
        )
    return gpu, trt, import_package("pycuda.driver", "Device", cure)


def release_of(trt: Any) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", trt.__version__)[:2]))


@cache
def _logger(trt: Any) -> Any:
    """TensorRT keeps the first logger that it is given for the life of the process."""

    class Logger(trt.ILogger):  # type: ignore[misc]
        def __init__(self) -> None:
            trt.ILogger.__init__(self)
            self.errors: deque[str] = deque(maxlen=8)

        def log(self, severity: Any, message: str) -> None:
            if severity in (trt.ILogger.Severity.INTERNAL_ERROR, trt.ILogger.Severity.ERROR):
                self.errors.append(message)
            level = logging.WARNING if severity == trt.ILogger.Severity.WARNING else logging.DEBUG
            log.log(level, "TensorRT: %s", message)

    return Logger()
