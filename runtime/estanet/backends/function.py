"""A bundle's ONNX file that has no state, such as the video extractor, on the GPU."""

import weakref
from collections.abc import Sequence

import numpy as np

from estanet.backends.program import LoadedGraph
from estanet.backends.session import Session
from estanet.backends.tensorrt.engine import Engine
from estanet.bundle import Bundle
from estanet.errors import BackendError, InputError
from estanet.io.arrays import FLOAT32, Array, Floats


def load_graph(backend: str, bundle: Bundle, name: str, states: Sequence[str] = ()) -> LoadedGraph:
    """The caller must close it."""
    if backend not in ("tensorrt", "cuda"):
        raise BackendError(f"{backend!r} is not a GPU backend; use tensorrt or cuda")
    try:
        return (Engine if backend == "tensorrt" else Session)(bundle, name, states)
    except BackendError as error:
        raise BackendError(f"the {backend} backend cannot run: {error}") from error


class Function:
    """One array in, a new float32 array out. Any thread may call it; calls take turns."""

    def __init__(self, graph: LoadedGraph) -> None:
        self._close = weakref.finalize(self, graph.close)
        self._signature = graph.signature
        try:
            self._program = graph.program()
        except BaseException:
            self.close()
            raise

    def __call__(self, array: Array) -> Floats:
        wanted = self._signature.input
        if array.shape != wanted.shape or array.dtype != wanted.dtype:
            raise InputError(
                f"{wanted.name} is {array.dtype} {array.shape}; "
                f"the graph takes {wanted.dtype} {wanted.shape}"
            )
        result = np.empty(self._signature.output.shape, FLOAT32)
        self._program.run(np.ascontiguousarray(array), result)
        return result

    def close(self) -> None:
        """Frees its GPU memory now. Dropping it does the same."""
        self._close()


def open_function(backend: str, bundle: Bundle, name: str) -> Function:
    """Runs the bundle's file `name` on `tensorrt` or `cuda`.

    It must have one float32 or uint8 input and one float32 output, both of static shape.
    """
    return Function(load_graph(backend, bundle, name))
