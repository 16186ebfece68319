"""A bundle's check: frames stored at export, PyTorch's outputs for them, and the comparison."""

import io
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from estanet import _core
from estanet.backends.native import open_core
from estanet.bundle import CHECK, Bundle
from estanet.errors import BundleError
from estanet.io.arrays import Array, Floats
from estanet.spec import DETECTORS, GRUS
from estanet.verdict import ROW, row_of

# How far a logit or a final state may be off, as a share of the largest one.
TOLERANCES = {"fp32": 1e-4, "fp16": 1e-2, "int8": 1e-1}
# A state sums the rounding of every frame before it, with no head to average that out.
_STATE_ALLOWANCE = 5
# The percent of classes, and of flags, that must be PyTorch's. Rounding can turn a near tie.
LEAST_AGREEMENT = {"fp32": 99, "fp16": 97, "int8": 85}


@dataclass(frozen=True, eq=False)
class Reference:
    features: Floats  # (T, D)
    logits: Floats  # (T, 4, C)
    states: Floats  # the six final states, end to end

    def save(self, folder: Path) -> None:
        np.savez(folder / CHECK, **asdict(self))

    @classmethod
    def stored_in(cls, bundle: Bundle) -> "Reference":
        shape = bundle.spec.shape
        try:
            with np.load(io.BytesIO(bundle.read_bytes(CHECK))) as arrays:
                features = arrays["features"].reshape(-1, shape.features)
                logits = arrays["logits"].reshape(len(features), len(DETECTORS), shape.classes)
                return cls(features, logits, arrays["states"].reshape(sum(map(shape.width, GRUS))))
        except (ValueError, KeyError, OSError, MemoryError) as error:
            raise BundleError(f"{bundle.path / CHECK} is damaged; export again") from error


@dataclass(frozen=True)
class Comparison:
    backend: str
    precision: str
    frames: int
    logit_error: float  # the largest
    largest_logit: float
    state_error: float
    largest_state: float
    class_agreement: float  # percent of smoothed classes
    flag_agreement: float  # percent of frames

    @property
    def passed(self) -> bool:
        tolerance = TOLERANCES[self.precision]
        logits_hold = self.logit_error <= tolerance * self.largest_logit
        states_hold = self.state_error <= _STATE_ALLOWANCE * tolerance * self.largest_state
        agreement = min(self.class_agreement, self.flag_agreement)
        return logits_hold and states_hold and agreement >= LEAST_AGREEMENT[self.precision]

    def __str__(self) -> str:
        return f"{self.backend} {self.figures}"

    @property
    def figures(self) -> str:
        limit = TOLERANCES[self.precision] * self.largest_logit
        return (
            f"{self.precision}, {self.frames} frames: largest logit error "
            f"{self.logit_error:.2g} (limit {limit:.2g}), "
            f"final state error {self.state_error:.2g}; verdict agreement: classes "
            f"{self.class_agreement:.2f}%, flags {self.flag_agreement:.2f}% "
            f"(at least {LEAST_AGREEMENT[self.precision]}%)"
        )


def decide(bundle: Bundle, frames: Floats, logits: Floats) -> Array:
    """The rows (verdict.ROW) that the bundle's rules make of another engine's (T, 4, C) logits."""
    stream = _core.Stream(open_core(bundle, weights=False))
    rows = []
    for frame, frame_logits in zip(frames, np.ascontiguousarray(logits), strict=True):
        stream.admit(frame, np.empty_like(frame))
        rows.append(row_of(stream.decide(frame_logits)))
    return np.array(rows, ROW)


class Streaming(Protocol):
    """An estanet.Model, which this module lies below."""

    @property
    def backend(self) -> str: ...
    @property
    def precision(self) -> str: ...
    def stream(self) -> Any: ...


def compare(model: Streaming, bundle: Bundle, reference: Reference) -> Comparison:
    """Streams the reference's frames through a model that was loaded from `bundle`."""
    with model.stream() as stream:
        logits = stream.run(reference.features).logits
        snapshot = stream.snapshot()
    reader = _core.Stream(open_core(bundle, weights=False))
    if np.isfinite(logits).all():  # else it has failed already, and its snapshot would be refused
        reader.restore(snapshot)
    states = reader.states()
    return compare_outputs(model.backend, model.precision, bundle, reference, logits, states)


def compare_outputs(
    backend: str,
    precision: str,
    bundle: Bundle,
    reference: Reference,
    logits: Floats,
    states: Sequence[Floats],
) -> Comparison:
    """Takes the (T, 4, C) logits and the final states that the reference's frames gave."""
    found, expected = (decide(bundle, reference.features, x) for x in (logits, reference.logits))
    return Comparison(
        backend,
        precision,
        len(logits),
        float(np.abs(logits - reference.logits).max()),
        float(np.abs(reference.logits).max()),
        float(np.abs(np.concatenate(states) - reference.states).max()),
        float(np.abs(reference.states).max()),
        100 * float(np.mean(found["actions"] == expected["actions"])),
        100 * float(np.mean(found["error"] == expected["error"])),
    )
