"""One user of a TensorRT engine, with its own buffers, CUDA stream and CUDA graph."""

import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from itertools import accumulate
from typing import Any

import numpy as np

from estanet.backends.gpu import CLOSED, Program
from estanet.backends.signature import Signature, Tensor
from estanet.backends.tensorrt.capture import CudaGraph
from estanet.backends.tensorrt.library import TensorRt
from estanet.errors import BackendError, InputError
from estanet.io.arrays import FLOAT32, Array, Floats

ALIGNMENT = 256  # bytes; TensorRT asks it of every address
NON_BLOCKING = 1  # CU_STREAM_NON_BLOCKING: no waiting on the host app's default stream


class Launcher(Program):
    """Device memory is one block: the input, the output, the states, then the next states.

    The pinned arrays never leave this object, so nothing can touch them once they are freed.
    """

    def __init__(
        self,
        toolkit: TensorRt,
        signature: Signature,
        make_execution: Callable[[], Any],
        living: set["Launcher"],
    ) -> None:
        self.features: Floats = signature.input.zeros()
        self._result: Floats = signature.output.zeros()
        self.capture_failure = ""
        self._toolkit = toolkit
        self._context = toolkit.context
        self._driver = toolkit.context.driver
        self._lock = threading.RLock()  # freeing at exit must wait for a daemon thread's frame
        self._closed = False
        self._undo = ExitStack()
        self._launch: Callable[[], None] = self._enqueue
        living.add(self)
        self._undo.callback(living.discard, self)
        try:
            with self._context:
                self._allocate(signature, make_execution)
                self._warm_up()
        except BaseException:
            self.close()
            raise

    def forward(self) -> Floats:
        with self._context, self._lock:
            self._check_open()
            np.copyto(self._input, self.features)
            self._launch()
            self._stream.synchronize()
            np.copyto(self._result, self._output)
        return self._result

    def read_states(self, states: Sequence[Floats]) -> None:
        with self._context, self._lock:
            self._check_open()
            self._driver.memcpy_dtoh_async(self._staging, self._states_at, self._stream)
            self._stream.synchronize()
            for state, place in zip(states, self._places, strict=True):
                state[:] = self._staging[place]

    def write_states(self, states: Sequence[Floats]) -> None:
        with self._context, self._lock:
            self._check_open()
            for state, place in zip(states, self._places, strict=True):
                self._staging[place] = state
            self._upload_states()

    def close(self) -> None:
        self._context.release(self.free)

    def free(self) -> None:
        """Needs the context current."""
        with self._lock:
            if not self._closed:
                self._closed = True
                self._undo.close()

    def _check_open(self) -> None:
        if self._closed:
            raise InputError(CLOSED)

    def _allocate(self, signature: Signature, make_execution: Callable[[], Any]) -> None:
        states = signature.states
        tensors = [signature.input, signature.output, *states, *(s.successor for s in states)]
        offsets = _offsets(tensors)
        memory = self._driver.mem_alloc(offsets[-1])
        self._undo.callback(memory.free)
        addresses = [int(memory) + offset for offset in offsets]
        self._input_at, self._output_at, self._states_at = addresses[:3]
        self._next_states_at = addresses[2 + len(states)]

        self._input = self._pinned(signature.input.shape, signature.input.dtype)
        self._output = self._pinned(signature.output.shape, signature.output.dtype)
        starts = [offset // FLOAT32.itemsize for offset in _offsets(states)]
        self._places = [slice(at, at + s.size) for at, s in zip(starts, states, strict=False)]
        if states:
            self._staging = self._pinned((starts[-1],), "float32")  # laid out as on the device

        # These two have no method that frees them: dropping the last reference does.
        self._stream = self._driver.Stream(NON_BLOCKING)
        self._undo.callback(delattr, self, "_stream")
        self._execution = make_execution()
        self._undo.callback(delattr, self, "_execution")
        self._undo.callback(self._drain)
        if self._execution is None:
            raise self._toolkit.failure("TensorRT cannot open one more stream", "free GPU memory")
        for tensor, address in zip(tensors, addresses, strict=False):
            if not self._execution.set_tensor_address(tensor.name, address):
                raise self._toolkit.failure(f"TensorRT refuses the address of {tensor.name}")

    def _pinned(self, shape: tuple[int, ...], dtype: str) -> Array:
        array = self._driver.pagelocked_empty(shape, np.dtype(dtype))
        self._undo.callback(array.base.free)
        array.fill(0)
        return array  # type: ignore[no-any-return]

    def _warm_up(self) -> None:
        self._upload_states()
        self._enqueue()  # TensorRT's first run does work that cannot be captured
        self._stream.synchronize()
        if not self._toolkit.captures_itself:
            self._capture()
        self._upload_states()  # zeros again: that first run advanced them

    def _capture(self) -> None:
        try:
            graph = CudaGraph(self._context, self._stream.handle, self._enqueue)
        except BackendError as error:
            self.capture_failure = str(error)
        else:
            self._undo.callback(graph.free)
            self._launch = graph.launch

    def _enqueue(self) -> None:
        """One frame. The states are copied back, not swapped, because a graph fixes addresses."""
        driver = self._driver
        driver.memcpy_htod_async(self._input_at, self._input, self._stream)
        if not self._execution.execute_async_v3(self._stream.handle):
            raise self._toolkit.failure("TensorRT cannot run the engine")
        if self._places:
            size = self._staging.nbytes
            driver.memcpy_dtod_async(self._states_at, self._next_states_at, size, self._stream)
        driver.memcpy_dtoh_async(self._output, self._output_at, self._stream)

    def _upload_states(self) -> None:
        if self._places:
            self._driver.memcpy_htod_async(self._states_at, self._staging, self._stream)
            self._stream.synchronize()

    def _drain(self) -> None:
        """A frame that was interrupted may have left work on the stream."""
        self._stream.synchronize()


def _offsets(tensors: Sequence[Tensor]) -> list[int]:
    """Where each starts when they are laid end to end, in bytes; then the total."""
    sizes = (-(-tensor.nbytes // ALIGNMENT) * ALIGNMENT for tensor in tensors)
    return list(accumulate(sizes, initial=0))
