"""Builds a bundle's engines ahead of its first load."""

import os
from collections.abc import Iterator
from pathlib import Path

from estanet.backends import require_graph
from estanet.backends.first_load import forget_results
from estanet.backends.gpu import GpuBackend
from estanet.backends.graphs import Graphs
from estanet.backends.packages import get_extra
from estanet.backends.tensorrt.builder import build
from estanet.backends.tensorrt.engine import Engine
from estanet.backends.tensorrt.library import TensorRt
from estanet.backends.tensorrt.rtx import TensorRtForRtx
from estanet.bundle import GRAPH, Bundle
from estanet.errors import BackendError, EstanetError, InputError
from estanet.spec import STATES

COMPILERS = {kind.backend: kind for kind in (TensorRt, TensorRtForRtx)}


def compile_engines(
    bundle: Bundle, backend: str | None = None, force: bool = False
) -> Iterator[str]:
    """Builds an engine for each ONNX file that has none, and gives a line about each.

    It uses `backend`, or else each kind of TensorRT that is here. `force` builds every engine anew.
    Where there is a GPU to run them, they are checked as at a first load.
    """
    require_graph(bundle, backend or "tensorrt")
    if force:
        forget_results(bundle)
    others = [name for name in bundle.manifest["files"] if name.endswith(".onnx") and name != GRAPH]
    for toolkit in find_compilers(backend):
        for name in (GRAPH, *others):
            file, built = engine_file(toolkit, bundle, name, force)
            if toolkit.can_run():
                engine = _run_once(toolkit, bundle, name)
                file, built = engine.file or file, built or engine.built
            size = f"{file.stat().st_size / 1e6:.1f} MB"
            line = f"{'built' if built else 'found'} {file} ({size}) for {toolkit.target}"
            as_fp16 = name == GRAPH and bundle.precision == "int8"
            yield f"{line} (fp16: int8 is for the native backend)" if as_fp16 else line
        if toolkit.can_run():
            GpuBackend(toolkit.backend, bundle).close()


def compile_if_possible(bundle: Bundle) -> str:
    """Builds the engines where a TensorRT can. Returns one line; never fails."""
    if os.environ.get("ESTANET_EXPORT_ENGINES") == "0":
        return "TensorRT: no engine was built, as ESTANET_EXPORT_ENGINES is 0"
    try:
        titles = " and ".join(toolkit.title for toolkit in find_compilers())
    except BackendError:
        return (
            "TensorRT: no engine was built, so the first load on the target will build it; "
            f"to build one now, with no GPU, {get_extra('rtx')}, then estanet-compile"
        )
    try:
        return f"{titles}: {'; '.join(compile_engines(bundle))}"
    except EstanetError as error:
        return f"{titles}: the bundle is complete, but its engines are not: {error}"


def find_compilers(backend: str | None = None) -> list[TensorRt]:
    """The TensorRT of `backend`, or else each kind that can build here."""
    if backend not in (None, *COMPILERS):
        raise InputError(f"{backend!r} has no engines to build; use {' or '.join(COMPILERS)}")
    found, refusals = [], []
    for name in [backend] if backend else COMPILERS:
        try:
            found.append(COMPILERS[name]())
        except BackendError as error:
            refusals.append(f"for {name}, {error}")
    if not found:
        raise BackendError(". And ".join(refusals))
    return found


def engine_file(
    toolkit: TensorRt, bundle: Graphs, name: str, force: bool = False
) -> tuple[Path, bool]:
    """The cached engine of an ONNX file, and whether it had to be built."""
    entry = toolkit.engine_entry(bundle, name)
    if not force and (stored := next(entry.load(), None)):
        return stored[0], False
    plan = build(toolkit, bundle, name, afresh=force)
    try:
        return entry.save(plan), True
    except InputError as error:
        raise InputError(f"cannot save the engine of {bundle.path / name}: {error}") from error


def _run_once(toolkit: TensorRt, bundle: Bundle, name: str) -> Engine:
    """That shows that the GPU takes the engine, and makes RTX's kernels. It comes back closed."""
    engine = Engine(bundle, name, STATES if name == GRAPH else (), toolkit)
    try:
        engine.program()
    finally:
        engine.close()
    return engine
