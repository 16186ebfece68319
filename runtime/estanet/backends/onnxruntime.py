"""The `onnxruntime` backend: step.onnx on the CPU, with every buffer bound once."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from estanet.backends.step_graph import GraphBackend
from estanet.bundle import GRAPH, Bundle
from estanet.errors import BackendError
from estanet.extras import require
from estanet.io.arrays import FLOAT32, Floats
from estanet.spec import DETECTORS, GRUS, STATES, Shape


def import_onnxruntime() -> Any:
    """ONNX Runtime, with its reports to Microsoft switched off. Import it in no other way."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # read as it starts; child processes inherit it
    onnxruntime = require("onnxruntime")
    if not hasattr(onnxruntime, "InferenceSession"):  # what removing one of its two wheels leaves
        raise BackendError("ONNX Runtime is only partly installed; install it again")
    onnxruntime.disable_telemetry_events()  # in case the app had started it already
    return onnxruntime


def cpu_session(graph: bytes, threads: int, *, fastest: bool = False) -> Any:
    """A quiet ONNX Runtime session. The `fastest` settings burn CPU when idle, and let 8-bit
    products saturate on x86 CPUs that have no VNNI."""
    onnxruntime = import_onnxruntime()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.inter_op_num_threads = 1
    options.log_severity_level = 4
    for key in ("session.force_spinning_stop", "session.x64quantprecision"):
        options.add_session_config_entry(key, "0" if fastest else "1")
    try:
        return onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
    except Exception as error:  # its errors share no base class
        raise BackendError(f"ONNX Runtime cannot load the graph: {error}") from error


class CpuNetwork:
    """Two sets of states take turns as input and output, so that none is ever copied."""

    def __init__(self, session: Any, shape: Shape) -> None:
        self._session = session
        self.features = np.zeros((1, shape.features), FLOAT32)
        self._logits = np.zeros((1, len(DETECTORS), shape.classes), FLOAT32)
        self._states = [[np.zeros((1, shape.width(gru)), FLOAT32) for gru in GRUS] for _ in (0, 1)]
        self._bindings = [self._bind(*self._states), self._bind(*reversed(self._states))]
        self._turn = 0

    def _bind(self, before: list[Floats], after: list[Floats]) -> Any:
        binding = self._session.io_binding()
        for name, array in [("features", self.features), *zip(STATES, before, strict=True)]:
            binding.bind_input(name, "cpu", 0, np.float32, array.shape, array.ctypes.data)
        outputs = (f"{name}_out" for name in STATES)
        for name, array in [("logits", self._logits), *zip(outputs, after, strict=True)]:
            binding.bind_output(name, "cpu", 0, np.float32, array.shape, array.ctypes.data)
        return binding

    def forward(self) -> Floats:
        self._session.run_with_iobinding(self._bindings[self._turn])
        self._turn ^= 1
        return self._logits

    def read_states(self, states: Sequence[Floats]) -> None:
        for target, state in zip(states, self._states[self._turn], strict=True):
            target[:] = state[0]

    def write_states(self, states: Sequence[Floats]) -> None:
        for source, state in zip(states, self._states[self._turn], strict=True):
            state[0] = source


class OnnxRuntimeBackend(GraphBackend):
    name = "onnxruntime"
    device = "CPU"

    def __init__(self, bundle: Bundle, threads: int) -> None:
        self._session = cpu_session(bytes(bundle.read(GRAPH)), threads)
        self._shape = bundle.spec.shape
        super().__init__(bundle)

    def network(self) -> CpuNetwork:
        return CpuNetwork(self._session, self._shape)

    def close(self) -> None:
        del self._session


open_backend = OnnxRuntimeBackend
