"""From an ONNX file to a strongly typed engine: the file's own types decide the precision."""

import logging
from typing import Any

from estanet.backends.tensorrt.cache import Entry, timing_entry
from estanet.backends.tensorrt.library import Toolkit
from estanet.bundle import Bundle
from estanet.errors import BackendError, InputError

log = logging.getLogger(__name__)

_WORKSPACE_BYTES = 1 << 30  # the default is all of the GPU's memory, which a Jetson's CPU shares


def build(toolkit: Toolkit, bundle: Bundle, name: str) -> bytes:
    """The serialised engine. Needs the context current."""
    trt, path, graph = toolkit.trt, bundle.path / name, bytes(bundle.read(name))
    builder = toolkit.make(trt.Builder)
    # The flag's bit differs between versions.
    network = builder.create_network(1 << int(trt.NetworkDefinitionCreationFlag.STRONGLY_TYPED))
    parser = trt.OnnxParser(network, toolkit.logger)
    if not parser.parse(graph):
        errors = [str(parser.get_error(number)) for number in range(parser.num_errors)]
        logged = toolkit.errors()
        raise BackendError(
            f"TensorRT {trt.__version__} cannot parse {path}: {' | '.join(errors) or logged}; "
            "export the bundle again, or use another backend"
        )
    config = builder.create_builder_config()
    config.clear_flag(trt.BuilderFlag.TF32)  # it would round fp32 products to 10 bits
    config.set_memory_pool_limit(trt.MemoryPoolType.WORKSPACE, _WORKSPACE_BYTES)
    entry = timing_entry(toolkit, bundle)
    timings = _attach_timings(config, entry)
    toolkit.errors()  # a refused timing cache is not why a build fails
    plan = builder.build_serialized_network(network, config)
    if plan is None:
        raise toolkit.failure(
            f"TensorRT {trt.__version__} cannot build an engine from {path}",
            "free some GPU memory, or use another backend",
        )
    if timings is not None:
        try:
            entry.save(bytes(timings.serialize()))
        except InputError as error:
            log.debug("the timing cache was not saved: %s", error)
    return bytes(plan)


def _attach_timings(config: Any, entry: Entry) -> Any:
    """The stored timing cache, else an empty one. It must live until the build ends."""
    for data in (*(data for _, data in entry.load()), b""):
        timings = config.create_timing_cache(data)
        if timings is not None and config.set_timing_cache(timings, ignore_mismatch=False):
            return timings
    return None
