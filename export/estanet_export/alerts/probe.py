"""Fits the probe (native/src/probe.h): a linear classifier of single frames, and typical frames."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estanet.io.arrays import Array, Floats
from estanet_export.container import pack_matrix

SHRINKAGES = (0.02, 0.1, 0.5, 2.0, 8.0)  # of the mean variance
_SHARPNESSES = 2 ** np.arange(-10, 4, 0.25)
_ABSENT = -1e4  # the logit of a class with no training frames
_MEAN_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Sample:
    """Frames, centred and scaled so that their mean square norm is 1, and their classes."""

    frames: Floats
    labels: Array

    @classmethod
    def joined(cls, samples: Sequence["Sample"]) -> "Sample":
        return cls(
            np.concatenate([s.frames for s in samples]), np.concatenate([s.labels for s in samples])
        )


class Discriminant:
    """Linear discriminant analysis with equal priors, at any shrinkage."""

    def __init__(self, sample: Sample, classes: int) -> None:
        counts = np.bincount(sample.labels, minlength=classes)
        self._present = counts > 0
        members = np.eye(classes, dtype=np.float32)[sample.labels]
        self._means = members.T @ sample.frames / np.maximum(counts, 1)[:, None]
        weights = np.sqrt(1 / counts[sample.labels] / self._present.sum())
        spread = ((sample.frames - self._means[sample.labels]) * weights[:, None]).astype(
            np.float32
        )
        self._variances, self._axes = np.linalg.eigh(spread.T @ spread)

    def linear(self, shrinkage: float, sharpness: float = 1) -> tuple[Array, Array]:
        floor = shrinkage * max(float(self._variances.mean()), 1e-3 / len(self._axes))
        matrix = sharpness * (self._means @ self._axes / (self._variances + floor)) @ self._axes.T
        matrix /= max(1, np.abs(matrix).max() / 1e4)  # it is stored as fp16
        return matrix, np.where(self._present, -0.5 * (matrix * self._means).sum(axis=1), _ABSENT)


def softmax(logits: Array) -> Array:
    powers: Array = np.exp(np.maximum(logits - logits.max(axis=-1, keepdims=True), -30))
    return np.asarray(powers / powers.sum(axis=-1, keepdims=True))


def calibrate(folds: Sequence[tuple[Discriminant, Sample]]) -> tuple[float, float]:
    """The shrinkage and sharpness whose chances best predict each fold's unseen frames."""
    labels = np.concatenate([unseen.labels for _, unseen in folds])
    weights = 1 / np.bincount(labels)[labels]
    thin = slice(None, None, 1 + len(labels) // 8000)
    losses = {}
    for shrinkage in SHRINKAGES:
        layers = [(fit.linear(shrinkage), unseen.frames) for fit, unseen in folds]
        logits = np.concatenate([frames @ matrix.T + bias for (matrix, bias), frames in layers])[
            thin
        ]
        for sharpness in _SHARPNESSES:
            right = softmax(sharpness * logits)[np.arange(len(logits)), labels[thin]]
            # The floor keeps a few mislabelled frames from flattening every chance.
            loss = -weights[thin] @ np.log(right + 0.02 / logits.shape[1])
            losses[shrinkage, float(sharpness)] = loss
    return min(losses, key=losses.__getitem__)


def square_distances(frames: Array, examples: Array) -> Array:
    squares = np.square(frames).sum(axis=1)[:, None] + np.square(examples).sum(axis=1)
    return np.asarray(np.maximum(squares - 2 * frames @ examples.T, 0))


def typical_frames(sample: Sample, classes: int, each: int) -> list[Array]:
    """Up to `each` k-means centres for each class."""
    found = []
    for label in range(classes):
        frames = sample.frames[sample.labels == label]
        centres = frames[np.linspace(0, len(frames) - 1, min(each, len(frames)), dtype=int)]
        for _ in range(_MEAN_ROUNDS if len(frames) else 0):
            nearest = square_distances(frames, centres).argmin(axis=1)
            centres = np.stack([frames[nearest == k].mean(axis=0) for k in np.unique(nearest)])
        found.append(centres)
    return found


@dataclass(frozen=True, eq=False)
class Probe:
    centre: Floats  # (D,)
    factor: float
    classifier: tuple[Array, Array]
    examples: list[Array]  # by class

    def read(self, features: Floats) -> tuple[Array, Array]:
        """(T, C) chances, and (T, C) distances to each class's nearest example."""
        frames = (features - self.centre) * self.factor
        matrix, bias = self.classifier
        squares = [
            square_distances(frames, each).min(axis=1, initial=np.inf) for each in self.examples
        ]
        return softmax(frames @ matrix.T + bias), np.sqrt(np.stack(squares, axis=1))

    def sections(self) -> dict[str, bytes]:
        examples = np.concatenate(self.examples)
        return {
            "probe.centre": np.append(self.centre, self.factor).astype("<f4").tobytes(),
            "probe.classifier": pack_matrix(*self.classifier, "fp16"),
            "probe.examples": pack_matrix(-2 * examples, np.square(examples).sum(axis=1), "int8"),
            "probe.starts": np.cumsum([0, *map(len, self.examples)]).astype("<i4").tobytes(),
        }
