"""CUDA graphs. pycuda cannot capture one, so cuda-bindings does, on pycuda's stream."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from estanet.backends.tensorrt.context import Context
from estanet.errors import BackendError


class CudaGraph:
    """Records what `enqueue` puts on a stream, addresses included. Needs the context current.

    If it raises, the stream is out of capture and fit for use.
    """

    def __init__(self, context: Context, stream_handle: int, enqueue: Callable[[], None]) -> None:
        try:
            self._cuda = cuda = import_module("cuda.bindings.driver")
        except ImportError as error:
            raise BackendError(f"{error}; install cuda-bindings") from error
        self._stream = cuda.CUstream(stream_handle)
        try:
            with context.postponing_releases():
                graph = self._record(enqueue)
        except (context.driver.Error, RuntimeError) as error:  # the latter: too old a driver
            raise BackendError(str(error)) from error
        try:
            (self._executable,) = self._checked(cuda.cuGraphInstantiate(graph, 0))
        finally:
            cuda.cuGraphDestroy(graph)

    def launch(self) -> None:
        self._checked(self._cuda.cuGraphLaunch(self._executable, self._stream))

    def free(self) -> None:
        self._cuda.cuGraphExecDestroy(self._executable)

    def _record(self, enqueue: Callable[[], None]) -> Any:
        cuda = self._cuda
        # In the default mode, an allocation by any thread of the host app would fail meanwhile.
        mode = cuda.CUstreamCaptureMode.CU_STREAM_CAPTURE_MODE_THREAD_LOCAL
        self._checked(cuda.cuStreamBeginCapture(self._stream, mode))
        try:
            enqueue()
        except BaseException:
            status, graph = cuda.cuStreamEndCapture(self._stream)
            if status == cuda.CUresult.CUDA_SUCCESS:
                cuda.cuGraphDestroy(graph)
            raise
        return self._checked(cuda.cuStreamEndCapture(self._stream))[0]

    def _checked(self, result: tuple[Any, ...]) -> tuple[Any, ...]:
        """cuda-bindings returns a status, then the call's values."""
        if result[0] != self._cuda.CUresult.CUDA_SUCCESS:
            raise BackendError(f"a CUDA graph failed with {result[0].name}")
        return result[1:]
