"""Compares a bundle's extractor, where it runs, with the features that export stored."""

import numpy as np

from estanet.backends.bundled_extractor import BundledExtractor
from estanet.backends.onnxruntime import CpuFunction
from estanet.bundle import Bundle
from estanet.io.arrays import Floats
from estanet.video.features.description import GRAPH
from estanet.video.features.extractor import Extractor

# How far an image's features may be off, as a share of their length, by the extractor's form.
FEATURE_TOLERANCES = {"fp32": 2e-3, "fp16": 5e-2, "int8": 0.45}


def check_extractor(bundled: BundledExtractor, bundle: Bundle) -> tuple[bool, str]:
    """Whether it is right, and the figures in words."""
    found, expected = bundled.check() or _beside_the_cpu(bundled.open(), bundle)
    form = "fp32" if bundle.manifest["extractor"]["form"] == "fp32" else "fp16"
    if bundled.file != GRAPH:
        form = "int8"
    lengths = np.linalg.norm(expected, axis=1) + 1e-30
    off = float((np.linalg.norm(found - expected, axis=1) / lengths).max())
    limit = FEATURE_TOLERANCES[form]
    return off <= limit, (
        f"extractor {form}, {len(found)} images: features off by {off:.2%} (limit {limit:.1%})"
    )


def _beside_the_cpu(extractor: Extractor, bundle: Bundle) -> tuple[Floats, Floats]:
    """For a bundle of release 0.1, which stores no check images: ONNX Runtime is the judge."""
    judge = Extractor(extractor.description, CpuFunction(bundle.read_bytes(GRAPH), 1))
    shape = extractor.preprocessing.clip_shape
    ramp = np.indices(shape).sum(axis=0)
    clips = [(ramp * steepness % 256).astype(np.uint8) for steepness in (1, 5)]
    found, expected = (np.stack([*map(each.features, clips)]) for each in (extractor, judge))
    return found, expected
