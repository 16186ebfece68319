"""Run in a process that sees one real package: compares our code and our stand-in with it.

The backends pass their tests on a stand-in, so they use no method or keyword that it lacks. It is
enough, then, that the real package has all that the stand-in has.
"""

import ast
import enum
import inspect
import re
import sys
from collections.abc import Iterator
from functools import reduce
from importlib import import_module
from pathlib import Path
from typing import Any

from estanet.backends import hardware
from estanet.backends.tensorrt import launcher
from tests.gpu.simulated import stand_in

# The real module, its stand-in, and what the runtime calls the variable that holds it.
PACKAGES = {
    "tensorrt": ("tensorrt_bindings", "tensorrt", "trt"),
    "tensorrt-rtx": ("tensorrt_rtx_bindings", "tensorrt_rtx", "trt"),
    "pycuda": ("pycuda.driver", "pycuda", "driver"),
    "cuda-bindings": ("cuda.bindings.driver", "bindings", "cuda"),
    "onnxruntime-gpu": ("onnxruntime", "provider", "ort"),
}
# Constructors that only the stand-in itself calls.
_INTERNAL = {"DeviceAllocation", "PagelockedHostAllocation", "OrtValue", "IOBinding"}
_INTERNAL |= {"ITimingCache", "IBuilderConfig", "ICudaEngine", "IExecutionContext"}
_INTERNAL |= {"IRuntimeCache", "IRuntimeConfig"}
_MISSING = object()

Checks = Iterator[tuple[str, bool]]


def stand_in_checks(ours: Any, real: Any, prefix: str = "") -> Checks:
    members = ours.__members__ if isinstance(ours, enum.EnumMeta) else vars(ours)
    if inspect.isclass(ours) and ours.__base__.__module__.startswith("tests."):
        members = {**vars(ours.__base__), **members}
    for name in members:
        constructor = name == "__init__" and ours.__name__ not in _INTERNAL
        if name.startswith("_") and not constructor:
            continue
        mine, theirs = getattr(ours, name), getattr(real, name, _MISSING)
        yield f"{prefix}{name}", theirs is not _MISSING
        if theirs is _MISSING:
            continue
        if inspect.isclass(mine):
            yield from stand_in_checks(mine, theirs, f"{prefix}{name}.")
        elif isinstance(mine, enum.IntEnum):
            yield f"{prefix}{name} == {int(mine)}", int(theirs) == mine
        elif inspect.isroutine(mine) and (wanted := _keywords(mine)):
            pattern = ".*".join(rf"\b{keyword}\b" for keyword in wanted)
            found = any(re.search(pattern, line) for line in _signatures(theirs))
            yield f"{prefix}{name}({', '.join(wanted)})", found


def source_checks(variable: str, real: Any) -> Checks:
    """Each dotted name in the runtime that starts at the module, even where no test goes."""
    for path in sorted(Path(hardware.__file__).parent.rglob("*.py")):
        if path.name == "rtx.py" and real.__name__ == "tensorrt_bindings":
            continue
        nodes = ast.walk(ast.parse(path.read_text()))
        texts = {ast.unparse(node) for node in nodes if isinstance(node, ast.Attribute)}
        for text in sorted(texts):
            if found := re.fullmatch(rf"(?:\w+\.)*?_?{variable}\.([\w.]+)", text):
                value = reduce(
                    lambda at, name: getattr(at, name, _MISSING), found[1].split("."), real
                )
                yield f"{path.name}: {text}", value is not _MISSING


def value_checks(package: str, ours: Any, real: Any) -> Checks:
    """Numbers and strings that stand for a name."""
    if package == "tensorrt":
        ours.__version__ = real.__version__
        mine, theirs = (int(m.NetworkDefinitionCreationFlag.STRONGLY_TYPED) for m in (ours, real))
        yield "the bit of STRONGLY_TYPED", mine == theirs
    elif package == "cuda-bindings":
        yield "NON_BLOCKING", real.CUstream_flags.CU_STREAM_NON_BLOCKING == launcher.NON_BLOCKING
        yield "a status has a name", real.CUresult.CUDA_SUCCESS.name == "CUDA_SUCCESS"
        count = real.CUdevice_attribute.CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT
        yield "MULTIPROCESSORS", count == hardware._MULTIPROCESSORS
        for part in ("MAJOR", "MINOR"):
            attribute = getattr(
                real.CUdevice_attribute, f"CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_{part}"
            )
            yield f"CAPABILITY_{part}", attribute == getattr(hardware, f"_CAPABILITY_{part}")
    elif package == "onnxruntime-gpu":
        capi = Path(real.__file__).with_name("capi")
        code = (capi / "libonnxruntime_providers_cuda.so").read_bytes()
        for option in sorted(ours._OPTIONS):
            yield f"the provider option {option}", option.encode() in code
        wrapper = (capi / "onnxruntime_inference_collection.py").read_text()
        for option in ("gpu_graph_id", "enable_fallback"):
            yield f"the option {option}", f'"{option}"' in wrapper


def _keywords(function: Any) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    return [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD and p.name != "self"]


def _signatures(function: Any) -> list[str]:
    """Compiled functions give theirs in the docstring, a line for each overload."""
    if inspect.isfunction(function) or inspect.ismethod(function):
        return [str(inspect.signature(function))]
    return re.findall(r"^\W*(?:\d\. )?\w+\(.*", function.__doc__ or "", re.MULTILINE)


def main(package: str) -> int:
    module, name, variable = PACKAGES[package]
    real, ours = import_module(module), stand_in(name, None)
    checks = [
        *stand_in_checks(ours, real),
        *source_checks(variable, real),
        *value_checks(package, ours, real),
    ]
    wrong = [what for what, holds in checks if not holds]
    print(
        f"{len(checks) - len(wrong)} of {len(checks)} names, keywords and values", *wrong, sep="\n"
    )
    return int(bool(wrong))


if __name__ == "__main__":
    if sys.argv[1] == "pycuda":
        from tools.check_gpu_api.relay import load_driver

        load_driver()
    sys.exit(main(sys.argv[1]))
