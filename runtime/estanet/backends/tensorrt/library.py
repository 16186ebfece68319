"""TensorRT and pycuda, imported and ready, with TensorRT's messages sent to `logging`."""

import logging
from collections import deque
from functools import cache
from typing import Any

from estanet.backends.packages import tensorrt_packages
from estanet.backends.tensorrt.context import primary_context
from estanet.errors import BackendError

log = logging.getLogger(__name__)


class Toolkit:
    def __init__(self) -> None:
        self.gpu, self.trt, driver = tensorrt_packages()
        self.context = primary_context(driver)
        self.logger = _logger(self.trt)

    def make(self, factory: Any) -> Any:
        """A Builder or a Runtime. Needs the context current."""
        try:
            return factory(self.logger)
        except (TypeError, RuntimeError) as error:  # pybind11 reports a null as a TypeError
            raise self.failure(
                "TensorRT does not start",
                f"install a build of it for this GPU and CUDA {self.gpu.cuda}, or a newer driver",
            ) from error

    def errors(self) -> str:
        """What TensorRT has logged since the last call. Its functions only return False or None."""
        messages = list(self.logger.errors)
        self.logger.errors.clear()
        return " | ".join(messages) or "it gave no reason"

    def failure(self, what: str, cure: str = "run estanet-doctor") -> BackendError:
        return BackendError(f"{what}: {self.errors()}; {cure}")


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
