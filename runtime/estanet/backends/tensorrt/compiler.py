"""Builds a bundle's engines ahead of its first load."""

from collections.abc import Iterator

from estanet.backends.packages import tensorrt_packages
from estanet.backends.tensorrt.engine import Engine
from estanet.bundle import GRAPH, Bundle
from estanet.errors import BackendError, EstanetError, InputError
from estanet.spec import STATES


def compile_engines(bundle: Bundle) -> Iterator[str]:
    """Builds an engine for each ONNX file that has none, and gives a line about each."""
    others = [name for name in bundle.manifest["files"] if name.endswith(".onnx") and name != GRAPH]
    for name in (GRAPH, *others):
        engine = Engine(bundle, name, STATES if name == GRAPH else ())
        engine.close()
        if engine.file is None:
            raise InputError(
                f"cannot save the engine of {bundle.path / name}; "
                "make the bundle writable, or set XDG_CACHE_HOME to a folder that is"
            )
        line = f"{'built' if engine.built else 'found'} {engine.file} for {engine.device}"
        as_fp16 = name == GRAPH and bundle.precision == "int8"
        yield f"{line} (fp16: int8 is for the native backend)" if as_fp16 else line


def compile_if_possible(bundle: Bundle) -> str:
    """Builds the engines where TensorRT and a GPU are present. Returns one line; never fails."""
    try:
        tensorrt_packages()
    except BackendError:
        return (
            "TensorRT: no engine was built, as that needs a GPU and TensorRT 10.3 or later; "
            "the first load on the target will build it, or run estanet-compile there"
        )
    try:
        return f"TensorRT: {'; '.join(compile_engines(bundle))}"
    except EstanetError as error:
        return f"TensorRT: the bundle is complete, but an engine is missing: {error}"
