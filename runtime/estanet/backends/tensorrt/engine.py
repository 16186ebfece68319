"""A bundle's ONNX file as a TensorRT engine: from the cache, else built now."""

import logging
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from estanet.backends.gpu import CLOSED
from estanet.backends.graphs import Graphs
from estanet.backends.signature import Signature, Tensor
from estanet.backends.tensorrt.builder import build
from estanet.backends.tensorrt.cache import digest
from estanet.backends.tensorrt.launcher import Launcher
from estanet.backends.tensorrt.library import TensorRt
from estanet.errors import InputError

log = logging.getLogger(__name__)


class Engine:
    def __init__(
        self, bundle: Graphs, name: str, states: Sequence[str] = (), toolkit: TensorRt | None = None
    ) -> None:
        self._toolkit = toolkit = toolkit or TensorRt()
        self.device = toolkit.gpu.name
        self._context = toolkit.context
        self.file: Path | None = None  # where it is cached
        self.built = False
        self._checksum = ""
        self._lock = threading.RLock()  # guards the engine
        self._launchers: set[Launcher] = set()
        self._runtime: Any = None
        self._engine: Any = None
        self._executions: Any = None
        self._warned = False
        try:
            with self._context:
                self._runtime = toolkit.make(toolkit.trt.Runtime)
                self._load(bundle, name)
                self.signature = Signature.of(bundle.path / name, *self._tensors(), states)
                self._executions = toolkit.executions(self._engine, bundle, name)
        except BaseException:
            self.close()
            raise

    @property
    def build(self) -> str:
        return f"{self._toolkit.name} {self._checksum} {self._executions.kernels_checksum}"

    def program(self) -> Launcher:
        with self._context, self._lock:
            if self._engine is None:
                raise InputError(CLOSED)
            launcher = Launcher(
                self._toolkit, self.signature, self._executions.create, self._launchers
            )
            self._executions.warmed()
            if launcher.capture_failure and not self._warned:
                self._warned = True
                log.warning("running without a CUDA graph: %s", launcher.capture_failure)
            return launcher

    def close(self) -> None:
        self._context.release(self._free)

    def _load(self, bundle: Graphs, name: str) -> None:
        toolkit, source = self._toolkit, bundle.path / name
        entry = toolkit.engine_entry(bundle, name)
        for path, plan in entry.load():
            self._engine = self._runtime.deserialize_cuda_engine(plan)
            if self._engine is not None:
                self.file, self._checksum = path, digest(plan)
                return
            log.warning("TensorRT refuses %s, so it will be rebuilt: %s", path, toolkit.errors())
        for path in entry.stale():
            log.warning("%s is stale: it is for another graph, TensorRT, GPU or platform", path)
        plan = build(toolkit, bundle, name)
        self._engine = self._runtime.deserialize_cuda_engine(plan)
        if self._engine is None:
            raise toolkit.failure(f"TensorRT cannot load the engine that it built from {source}")
        self.built, self._checksum = True, digest(plan)
        try:
            self.file = entry.save(plan)
        except InputError as error:
            log.warning("the engine is not cached, so each load will build it: %s", error)

    def _tensors(self) -> tuple[list[Tensor], list[Tensor]]:
        """The inputs and the outputs."""
        trt = self._toolkit.trt
        dtypes = {trt.DataType.FLOAT: "float32", trt.DataType.UINT8: "uint8"}
        inputs: list[Tensor] = []
        outputs: list[Tensor] = []
        for name in map(self._engine.get_tensor_name, range(self._engine.num_io_tensors)):
            side = (
                inputs if self._engine.get_tensor_mode(name) == trt.TensorIOMode.INPUT else outputs
            )
            dtype = dtypes.get(self._engine.get_tensor_dtype(name), "")
            side.append(Tensor(name, tuple(self._engine.get_tensor_shape(name)), dtype))
        return inputs, outputs

    def _free(self) -> None:
        with self._lock:
            for launcher in self._launchers.copy():
                launcher.free()
            if self._executions:
                self._executions.close()
            self._engine = None  # before the runtime, which must outlive it
            self._runtime = None
