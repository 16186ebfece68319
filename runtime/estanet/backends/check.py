"""A bundle's check: frames stored at export, PyTorch's outputs for them, and the comparison."""

import io
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from estanet import _core
from estanet.backends.native import open_core
from estanet.bundle import CHECK, Bundle
from estanet.errors import BundleError
from estanet.io.arrays import Array, Floats
from estanet.model import Model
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
            with np.load(io.BytesIO(bundle.read(CHECK))) as arrays:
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
        limit = TOLERANCES[self.precision] * self.largest_logit
        return (
            f"{self.backend} {self.precision}, {self.frames} frames: largest logit error "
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


def compare(model: Model, bundle: Bundle, reference: Reference) -> Comparison:
    """Streams the reference's frames through a model that was loaded from `bundle`."""
    with model.stream() as stream:
        timeline = stream.run(reference.features)
        snapshot = stream.snapshot()
    expected = decide(bundle, reference.features, reference.logits)
    state_error = np.inf
    if np.isfinite(timeline.logits).all():
        reader = _core.Stream(open_core(bundle, weights=False))
        reader.restore(snapshot)
        state_error = float(np.abs(np.concatenate(reader.states()) - reference.states).max())
    return Comparison(
        model.backend,
        model.precision,
        len(timeline),
        float(np.abs(timeline.logits - reference.logits).max()),
        float(np.abs(reference.logits).max()),
        state_error,
        float(np.abs(reference.states).max()),
        100 * float(np.mean(timeline.actions == expected["actions"])),
        100 * float(np.mean(timeline.error == expected["error"])),
    )
