"""What estanet-doctor finds: the machine, and whether each backend runs and is right."""

import logging
import os
import platform
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from estanet import __version__, _core, backends
from estanet.backends.check import Reference, compare
from estanet.backends.hardware import board, cores_switched_off, describe
from estanet.bundle import Bundle
from estanet.errors import BackendError, BundleError, MissingExtraError
from estanet.io.arrays import Floats
from estanet.model import Model, extractor_of, load
from estanet.video.features.description import GRAPH, INT8_GRAPH
from estanet.video.features.extractor import CpuFunction, Extractor

log = logging.getLogger(__name__)

# How far an image's features may be off, as a share of their length, by the extractor's form.
FEATURE_TOLERANCES = {"fp32": 2e-3, "fp16": 5e-2, "int8": 0.45}


@dataclass(frozen=True)
class Finding:
    backend: str
    status: Literal["unavailable", "ready", "right", "WRONG", "FAILED"]
    detail: str

    @property
    def bad(self) -> bool:
        return self.status in ("WRONG", "FAILED")


def machine() -> dict[str, str]:
    """Each line's label and text. What is absent is empty."""
    gpu, kernel = describe(), os.environ.get("ESTANET_KERNEL") or _core.kernels()[0]
    unusual = {"board": board(), "cores": cores_switched_off()}
    return {
        "estanet": f"{__version__}, Python {platform.python_version()}, {platform.platform()}",
        **{label: text for label, text in unusual.items() if text},
        "CPU kernel": f"{kernel} (this CPU runs {', '.join(_core.kernels())})",
        "GPU": gpu["gpu"],
        "driver": gpu["driver"],
        "CUDA": gpu["cuda"],
        "TensorRT": gpu["tensorrt"],
        "JetPack": gpu["jetpack"],
    }


def examine(bundle: Bundle | None, reference: Reference | None) -> Iterator[Finding]:
    """With a bundle and its check frames, streams them through each backend that starts."""
    # All are probed first, as `native` too runs its extractor on an ONNX Runtime that may crash.
    for finding in [_probe(backend) for backend in backends.BACKENDS]:
        if finding.status != "ready" or bundle is None or reference is None:
            yield finding
        else:
            yield _check(finding.backend, bundle, reference)


def choice(bundle: Bundle) -> str:
    """What `auto` picks for the bundle, and why."""
    try:
        with load(bundle.path, "auto") as model:
            return f"{model.backend}: {model.backend_reason}"
    except BackendError as error:
        return f"fails: {error}"


def _probe(backend: str) -> Finding:
    probe = getattr(backends.backend_module(backend), "probe", lambda: "it is installed")
    try:
        return Finding(backend, "ready", probe())
    except (BackendError, MissingExtraError) as error:
        return Finding(backend, "unavailable", str(error))


def _check(backend: str, bundle: Bundle, reference: Reference) -> Finding:
    try:
        with load(bundle.path, backend) as model:
            comparison = compare(model, bundle, reference)
            extractor_holds, remark = _check_extractor(model, bundle)
    except BundleError:
        raise
    except Exception as error:  # whatever stops one backend, the others are still examined
        log.debug("%s failed", backend, exc_info=True)
        return Finding(backend, "FAILED", str(error) or type(error).__name__)
    detail = str(comparison).removeprefix(f"{backend} ") + remark
    return Finding(backend, "right" if comparison.passed and extractor_holds else "WRONG", detail)


def _check_extractor(model: Model, bundle: Bundle) -> tuple[bool, str]:
    """Whether it is right, and words to add to the finding."""
    bundled = extractor_of(model)
    if bundled.description is None:
        return True, ""
    try:
        found, expected = bundled.check() or _beside_the_cpu(bundled.open(), bundle)
    except MissingExtraError as error:
        return True, f"; the extractor was not checked: {error}"
    form = bundle.manifest["extractor"]["form"]
    if form == "int8" and bundled.file != INT8_GRAPH:
        form = "fp16"
    lengths = np.linalg.norm(expected, axis=1) + 1e-30
    off = float((np.linalg.norm(found - expected, axis=1) / lengths).max())
    limit = FEATURE_TOLERANCES[form]
    return off <= limit, (
        f"; extractor {form}, {len(found)} images: features off by {off:.2%} (limit {limit:.1%})"
    )


def _beside_the_cpu(extractor: Extractor, bundle: Bundle) -> tuple[Floats, Floats]:
    """For a bundle of release 0.1, which stores no check images: ONNX Runtime is the judge."""
    judge = Extractor(extractor.description, CpuFunction(bytes(bundle.read(GRAPH)), 1))
    shape = extractor.preprocessing.clip_shape
    ramp = np.indices(shape).sum(axis=0)
    clips = [(ramp * steepness % 256).astype(np.uint8) for steepness in (1, 5)]
    found, expected = (np.stack([*map(each.features, clips)]) for each in (extractor, judge))
    return found, expected
