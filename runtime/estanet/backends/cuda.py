"""The `cuda` backend: ONNX Runtime's CUDA provider, with every buffer bound on the device."""

import io
import itertools
import logging
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from functools import cache
from importlib.util import find_spec
from typing import Any, TypeVar

from estanet.backends import cuda_thread
from estanet.backends.gpu import CLOSED, GpuBackend, Program
from estanet.backends.graphs import Graphs
from estanet.backends.hardware import ORDINAL, Gpu, is_arm_linux
from estanet.backends.onnxruntime import import_onnxruntime, relu_graph
from estanet.backends.packages import get_extra, gpu_unless
from estanet.backends.signature import Signature, Tensor
from estanet.bundle import Bundle
from estanet.errors import BackendError, EstanetError, InputError
from estanet.io.arrays import Array, Floats

log = logging.getLogger(__name__)

T = TypeVar("T")
CUDA_PROVIDER = "CUDAExecutionProvider"
_DTYPES = {"tensor(float)": "float32", "tensor(uint8)": "uint8"}


def open_backend(bundle: Bundle, threads: int) -> GpuBackend:
    return GpuBackend("cuda", bundle)


def probe_cuda() -> str:
    """Only a session shows that the provider loads."""
    gpu, ort = cuda_packages()
    try:
        cuda_thread.call(lambda: cuda_session(ort, relu_graph(), cuda_graphs=False).get_providers())
    except BackendError:
        raise
    except Exception as error:  # its errors share no base class
        raise BackendError(f"ONNX Runtime cannot start its CUDA provider: {error}") from error
    return f"ONNX Runtime {ort.__version__} on {gpu.name}"


def cuda_packages() -> tuple[Gpu, Any]:
    """The GPU, and the GPU build of `onnxruntime`."""
    get = get_extra("gpu")
    if is_arm_linux():
        get = "install NVIDIA's onnxruntime-gpu wheel for your JetPack"
    cure = f"run pip uninstall onnxruntime onnxruntime-gpu, then {get}"
    gpu = gpu_unless("" if find_spec("onnxruntime") else f"this Python lacks ONNX Runtime; {get}")
    ort = import_onnxruntime()
    if CUDA_PROVIDER not in ort.get_available_providers():
        raise BackendError(f"the installed ONNX Runtime is the CPU build; {cure}")
    _load_libraries(ort)
    return gpu, ort


@cache
def _load_libraries(ort: Any) -> None:
    """pip puts CUDA and cuDNN in folders that the system's loader does not search."""
    if hasattr(ort, "preload_dlls"):  # since 1.21
        with redirect_stdout(io.StringIO()) as complaints:
            ort.preload_dlls()
        log.debug("loading CUDA and cuDNN: %s", complaints.getvalue() or "done")


def cuda_session(ort: Any, graph: bytes, *, cuda_graphs: bool) -> Any:
    """A session that is on the GPU. Left alone, ONNX Runtime would settle for the CPU."""
    options = ort.SessionOptions()
    options.intra_op_num_threads = 1
    options.log_severity_level = 4
    settings = {"device_id": ORDINAL, "use_tf32": 0, "enable_cuda_graph": int(cuda_graphs)}
    session = ort.InferenceSession(
        graph, options, providers=[(CUDA_PROVIDER, settings)], enable_fallback=0
    )
    session.disable_fallback()
    if session.get_providers()[0] != CUDA_PROVIDER:
        raise BackendError(
            f"ONNX Runtime {ort.__version__} cannot start its CUDA provider; install the CUDA and "
            "cuDNN versions that it was built for, and put them on the library path"
        )
    return session


class _Slot:
    """Two sets of states take turns as input and output, with a CUDA graph for each direction."""

    def __init__(self, ort: Any, session: Any, signature: Signature, graph_ids: list[int]) -> None:
        def on_device(tensor: Tensor) -> Any:
            return ort.OrtValue.ortvalue_from_numpy(tensor.zeros(), "cuda", ORDINAL)

        self._session = session
        self._tensors = signature.states
        self._input, self._output = on_device(signature.input), on_device(signature.output)
        self._states = [[on_device(state) for state in signature.states] for _ in graph_ids]
        self._directions = []
        self._turn = 0
        for graph_id, before, after in zip(
            graph_ids, self._states, self._states[::-1], strict=True
        ):
            binding, options = session.io_binding(), ort.RunOptions()
            binding.bind_ortvalue_input(signature.input.name, self._input)
            binding.bind_ortvalue_output(signature.output.name, self._output)
            for state, old, new in zip(signature.states, before, after, strict=True):
                binding.bind_ortvalue_input(state.name, old)
                binding.bind_ortvalue_output(state.successor.name, new)
            options.add_run_config_entry("gpu_graph_id", str(graph_id))
            session.run_with_iobinding(binding, options)  # the first run captures
            self._directions.append((binding, options))

    def run(self, source: Array) -> Floats:
        self._input.update_inplace(source)
        self._session.run_with_iobinding(*self._directions[self._turn])
        self._turn = (self._turn + 1) % len(self._directions)
        output: Floats = self._output.numpy()
        return output

    def read_states(self, states: Sequence[Floats]) -> None:
        for state, value in zip(states, self._states[self._turn], strict=True):
            state[:] = value.numpy().ravel()

    def write_states(self, states: Sequence[Array]) -> None:
        for state, value, tensor in zip(
            states, self._states[self._turn], self._tensors, strict=True
        ):
            value.update_inplace(state.reshape(tensor.shape))


class Session:
    """A captured graph lives as long as its session, so a closed program's slot is used again."""

    signature: Signature

    def __init__(self, bundle: Graphs, name: str, states: Sequence[str] = ()) -> None:
        gpu, self._ort = cuda_packages()
        self.device = gpu.name
        self._path = bundle.path / name
        self._session: Any = None
        self._slots: list[_Slot] = []
        self._idle: list[int] = []  # indices of _slots
        self._graph_ids = itertools.count(1)
        graph = bundle.read_bytes(name)
        try:
            self._open(graph, states, cuda_graphs=True)
        except BackendError as error:
            if error.__cause__ is None:  # not ONNX Runtime's own error: the provider is missing
                raise
            cause = str(error.__cause__)  # the error itself would keep the failed session alive
        else:
            return
        self._open(graph, states, cuda_graphs=False)
        log.warning("running without a CUDA graph: %s", cause)

    @property
    def build(self) -> str:
        return f"ONNX Runtime {self._ort.__version__}"

    def program(self) -> "Lease":
        return Lease(self, self._call(self._take))

    def close(self) -> None:
        cuda_thread.release(self._free)

    def use(self, slot: int | None, work: Callable[[_Slot], T]) -> T:
        return self._call(lambda: work(self._slot(slot)))

    def give_back(self, slot: int) -> None:
        self._idle.append(slot)

    def _open(self, graph: bytes, states: Sequence[str], *, cuda_graphs: bool) -> None:
        def start() -> None:
            self._session = cuda_session(self._ort, graph, cuda_graphs=cuda_graphs)
            inputs, outputs = _tensors(self._session.get_inputs()), self._session.get_outputs()
            self.signature = Signature.of(self._path, inputs, _tensors(outputs), states)
            self.give_back(self._take())

        try:
            self._call(start)
        except BaseException:
            self.close()
            raise

    def _take(self) -> int:
        if self._session is None:
            raise InputError(CLOSED)
        states = self.signature.states
        if self._idle:
            slot = self._idle.pop()
        else:
            graph_ids = list(itertools.islice(self._graph_ids, 2 if states else 1))
            slot = len(self._slots)
            self._slots.append(_Slot(self._ort, self._session, self.signature, graph_ids))
        self._slots[slot].write_states([state.zeros() for state in states])
        return slot

    def _slot(self, slot: int | None) -> _Slot:
        if self._session is None or slot is None:
            raise InputError(CLOSED)
        return self._slots[slot]

    def _call(self, job: Callable[[], T]) -> T:
        try:
            return cuda_thread.call(job)
        except EstanetError:
            raise
        except Exception as error:  # ONNX Runtime's errors share no base class
            raise BackendError(
                f"ONNX Runtime cannot run {self._path} on the GPU: {error}; "
                "check the GPU's free memory, or use another backend"
            ) from error

    def _free(self) -> None:
        self._slots.clear()
        self._idle.clear()
        self._session = None


class Lease(Program):
    """One program's hold on a slot."""

    def __init__(self, session: Session, slot: int) -> None:
        self._session = session
        self._slot: int | None = slot
        self.features: Floats = session.signature.input.zeros()

    def forward(self) -> Floats:
        return self._session.use(self._slot, lambda slot: slot.run(self.features))

    def read_states(self, states: Sequence[Floats]) -> None:
        self._session.use(self._slot, lambda slot: slot.read_states(states))

    def write_states(self, states: Sequence[Floats]) -> None:
        self._session.use(self._slot, lambda slot: slot.write_states(states))

    def close(self) -> None:
        slot, self._slot = self._slot, None
        if slot is not None:
            self._session.give_back(slot)


def _tensors(arguments: Sequence[Any]) -> list[Tensor]:
    """A dynamic axis, which has a name or None for its size, becomes -1."""
    return [
        Tensor(
            argument.name,
            tuple(size if isinstance(size, int) else -1 for size in argument.shape),
            _DTYPES.get(argument.type, ""),
        )
        for argument in arguments
    ]


open_graph, probe = Session, probe_cuda
