"""From an ONNX file to a strongly typed engine: the file's own types decide the precision."""

import logging
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from estanet.backends.graphs import Graphs
from estanet.backends.tensorrt.library import TensorRt
from estanet.errors import BackendError

log = logging.getLogger(__name__)

_WORKSPACE_BYTES = 1 << 30  # the default is all of the GPU's memory, which a Jetson's CPU shares


def build(toolkit: TensorRt, bundle: Graphs, name: str, afresh: bool = False) -> bytes:
    """The serialised engine. With `afresh`, no timing of an earlier build is used.

    Another thread builds it, so that this one sees Ctrl-C and can ask TensorRT to stop.
    """
    log.info("building an engine from %s with %s", bundle.path / name, toolkit.name)
    stop = threading.Event()

    def work() -> bytes:
        with toolkit.building():
            return _build(toolkit, bundle, name, afresh, stop)

    with ThreadPoolExecutor(1, "estanet-build") as thread:
        try:
            plan = thread.submit(work)
            while not wait([plan], 0.2).done:  # on Windows, Ctrl-C does not end a wait
                pass
            return plan.result()
        finally:
            stop.set()


def _build(
    toolkit: TensorRt, bundle: Graphs, name: str, afresh: bool, stop: threading.Event
) -> bytes:
    trt, path, graph = toolkit.trt, bundle.path / name, bundle.read_bytes(name)
    builder = toolkit.make(trt.Builder)
    # The flag's bit differs between versions.
    network = builder.create_network(1 << int(trt.NetworkDefinitionCreationFlag.STRONGLY_TYPED))
    parser = trt.OnnxParser(network, toolkit.logger)
    if not parser.parse(graph):
        errors = [str(parser.get_error(number)) for number in range(parser.num_errors)]
        logged = toolkit.errors()
        raise BackendError(
            f"{toolkit.name} cannot parse {path}: {' | '.join(errors) or logged}; "
            "export the bundle again, or use another backend"
        )
    config = builder.create_builder_config()
    config.clear_flag(trt.BuilderFlag.TF32)  # it would round fp32 products to 10 bits
    config.set_memory_pool_limit(trt.MemoryPoolType.WORKSPACE, _WORKSPACE_BYTES)
    config.progress_monitor = _monitor = _stopper(trt, stop)  # the name keeps it alive
    with toolkit.configuring(config, bundle, afresh):
        toolkit.errors()  # a refused timing cache is not why a build fails
        plan = builder.build_serialized_network(network, config)
        if plan is None:
            raise toolkit.failure(
                f"{toolkit.name} cannot build an engine from {path}",
                "free some memory, or use another backend",
            )
    return bytes(plan)


def _stopper(trt: Any, stop: threading.Event) -> Any:
    """TensorRT asks it after each step of a build whether to go on."""

    class Stopper(trt.IProgressMonitor):  # type: ignore[misc]
        def __init__(self) -> None:
            trt.IProgressMonitor.__init__(self)

        def phase_start(self, phase_name: str, parent_phase: str, num_steps: int) -> None:
            pass

        def phase_finish(self, phase_name: str) -> None:
            pass

        def step_complete(self, phase_name: str, step: int) -> bool:
            return not stop.is_set()

    return Stopper()
