"""The file of estanet-doctor --report. It holds no step name, picture or weight."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import distributions
from pathlib import Path

from estanet.backends.hardware import find_gpu, gpu_size, has_gpu, power_mode
from estanet.bundle import Bundle
from estanet.io.atomic import write_text

_PACKAGES = "estanet|numpy|onnx|tensorrt|pycuda|cuda|nvidia|torch|av$|pillow"
_VARIABLES = "ESTANET_(KERNEL|EXPORT)|CUDA_|NVIDIA_|LD_LIBRARY_PATH$|LD_PRELOAD$|XDG_CACHE_HOME$"


class BugReport(logging.Handler):
    """Written anew at each addition, so that a crash leaves all that came before it."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self._parts: dict[str, list[str]] = {"findings": []}
        self.add("GPU", *_gpu())
        named = {f"{each.name} {each.version}" for each in distributions()}
        self.add("packages", *sorted(n for n in named if re.match(_PACKAGES, n.split()[0], re.I)))
        settings = sorted(os.environ.items())
        self.add("environment", *(f"{k}={v}" for k, v in settings if re.match(_VARIABLES, k)))

    def add(self, part: str, *lines: str) -> None:
        self._parts.setdefault(part, []).extend(lines)
        parts = ("\n".join([f"## {name}", *body]) for name, body in self._parts.items() if body)
        write_text(self._path, "\n\n".join(parts).encode(errors="replace").decode() + "\n")

    def add_bundle(self, bundle: Bundle) -> None:
        manifest, extractor = bundle.manifest, bundle.manifest.get("extractor", {})
        self.add(
            "bundle",
            f"format {manifest['format_version']}, {bundle.precision}, {bundle.spec.shape}",
            f"extractor: {extractor.get('name', 'none')} {extractor.get('form', '')}",
            *(f"{n}: {bundle.size(n)} bytes, {bundle.checksum(n)}" for n in manifest["files"]),
            *(f"engines/{path.name}" for path in sorted(bundle.path.glob("engines/*"))),
        )

    def emit(self, record: logging.LogRecord) -> None:
        self._parts.setdefault("log", []).append(f"{record.levelname} {self.format(record)}")

    @contextmanager
    def listening(self) -> Iterator[None]:
        """For a command. Takes in the whole log, TensorRT's too, and an error that ends it."""
        logger = logging.getLogger("estanet")
        level, others = logger.level, {handler: handler.level for handler in logger.handlers}
        for handler in others:  # they show no more than before
            handler.setLevel(logger.getEffectiveLevel())
        logger.setLevel(logging.DEBUG)
        logger.addHandler(self)
        try:
            yield
        except Exception as error:
            self.add("findings", f"{type(error).__name__}: {error}")
            raise
        finally:
            logger.removeHandler(self)
            logger.setLevel(level)
            for handler, own in others.items():
                handler.setLevel(own)
            self.add("log")


def _gpu() -> list[str]:
    lines = [f"compute capability {find_gpu().capability}, {gpu_size()}"] if has_gpu() else []
    return [*lines, f"power mode {power_mode()}"] if power_mode() else lines
