"""Imports what a backend needs, or gives every cause and its cure."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from estanet.backends.hardware import Gpu, find_gpu
from estanet.errors import BackendError

_GET_DLA_COMPILER = (
    "run sudo apt install nvidia-l4t-dla-compiler && sudo ldconfig on the Jetson itself, "
    "and start a container with --runtime nvidia"
)


def get_extra(extra: str) -> str:
    return f"run pip install '.[{extra}]' in estanet's source folder"


def lacking(packages: tuple[str, ...], cure: str) -> str:
    """Which of them are not installed, and the cure. Empty if all are."""
    missing = " and ".join(name for name in packages if not find_spec(name))
    return missing and f"this Python lacks {missing}; {cure}"


def gpu_unless(lack: str) -> Gpu:
    """Names a missing GPU and a missing package together, so that one cure hides no other."""
    try:
        gpu = find_gpu()
    except BackendError as error:
        raise BackendError(f"{error}. Also, {lack}" if lack else error.args[0]) from error
    if lack:
        raise BackendError(lack)
    return gpu


def import_package(module: str, member: str, cure: str) -> Any:
    """An emptied folder of the right name imports too, but has no `member`."""
    try:
        imported = import_module(module)
    except (ImportError, OSError, RuntimeError) as error:  # a library that it links is missing
        if "libnvdla_compiler" in str(error):
            cure = _GET_DLA_COMPILER
        raise BackendError(f"{module} does not import ({error}); {cure}") from error
    if not hasattr(imported, member):
        raise BackendError(f"{module} is only partly installed; {cure}")
    return imported
