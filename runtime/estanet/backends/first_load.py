"""Checks a network at its first load on a GPU, remembers the result, and refuses a wrong one.

Some releases of TensorRT compile DINOv2 without complaint and compute it wrongly.
"""

import hashlib
import logging
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from estanet.backends.hardware import driver_version, find_gpu, gpu_size
from estanet.bundle import Bundle
from estanet.errors import BackendError, BundleError, InputError, MissingExtraError
from estanet.io.atomic import write_text
from estanet.io.user_cache import user_cache

log = logging.getLogger(__name__)

_RIGHT, _WRONG = "right", "wrong"
_CURE = "; use another backend, or another version of its library; estanet-doctor checks again"


class WrongResultsError(BackendError):
    """A GPU backend runs a network, but does not give the outputs that export stored."""

    @property
    def finding(self) -> str:
        """The message without its cure."""
        return str(self).removesuffix(_CURE)


def require_right(
    backend: str, bundle: Bundle, name: str, build: str, check: Callable[[], tuple[bool, str]]
) -> None:
    """`build` tells this compiled form of the file `name` from any other.

    `check` says whether it is right, and gives the figures. It runs once for each build, GPU and
    driver, or at every load where the result cannot be kept.
    """
    key = "\n".join([backend, name, build, str(find_gpu()), gpu_size(), driver_version()])
    folder = _folder(bundle)
    record = folder and folder / _digest(key)
    result, figures = _recalled(record)
    if result not in (_RIGHT, _WRONG):
        try:
            is_right, figures = check()
        except (BundleError, MissingExtraError) as error:  # a device may lack the check's files
            if bundle.was_replaced():
                raise
            log.warning("%s runs unchecked on %s: %s", bundle.path / name, backend, error)
            return
        result = _RIGHT if is_right else _WRONG
        if record:
            with suppress(InputError, OSError):
                write_text(record, f"{result}\n{figures}")
    if result == _WRONG:
        raise WrongResultsError(
            f"the {backend} backend computes {bundle.path / name} wrongly on this GPU ({figures})"
            + _CURE
        )


def forget_results(bundle: Bundle) -> None:
    """The bundle's next load checks again."""
    if folder := _folder(bundle):
        shutil.rmtree(folder, ignore_errors=True)


def _recalled(record: Path | None) -> tuple[str, str]:
    text = ""
    if record:
        with suppress(OSError):
            text = record.read_text(encoding="utf-8", errors="replace")
    result, _, figures = text.partition("\n")
    return result, figures


def _folder(bundle: Bundle) -> Path | None:
    """Never inside the bundle, which travels: a result holds for this machine alone."""
    home = user_cache()
    return home and home / "checks" / _digest(bundle.manifest["checksum"])


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
