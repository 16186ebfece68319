"""Trains the probe's small network (native/src/alerts/probe.h) on a frame and its recent past."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estanet.io.arrays import Array, Floats
from estanet_export.container import pack_matrix
from estanet_train.data.frame_labels import stretches

_WIDTH = 80  # of the projected frame, at most
_HIDDEN = 96
_UPDATES, _BATCH, _RATE = 500, 128, 0.012
_NOISE = 0.6  # added to the inputs, whose spread is 1
_SHUFFLES = 2


def main_axes(frames: Floats) -> Floats:
    """(P, D): projects centred frames on their principal axes, to a mean variance of 1."""
    variances, axes = np.linalg.eigh(frames.T @ frames / len(frames))
    spread = np.sqrt(max(variances[-_WIDTH:].mean(), 1e-6))
    return np.asarray(axes[:, -_WIDTH:].T / spread, np.float32)


def with_context(frames: Floats, span: float) -> Floats:
    """(T, 3P): each frame, the C core's moving average of them, and that of their unrest."""
    average = _moving_average(frames, span)
    return np.hstack([frames, average, _moving_average(2 * np.abs(frames - average) - 1, span)])


def _moving_average(frames: Floats, span: float) -> Floats:
    averages, average = np.empty_like(frames), np.zeros_like(frames[0])
    for seen, frame in enumerate(frames):
        average += (frame - average) / min(seen + 1, span)
        averages[seen] = average
    return averages


def lessons(
    frames: Floats, labels: Array, classes: int, span: float, seed: int
) -> tuple[Floats, Array]:
    """A recording as it is and with its steps shuffled, so that their order teaches nothing.

    A step's second half is a class of its own, which tells the tracker how far the step has got.
    """
    random = np.random.default_rng(seed)
    parts = [np.arange(run.start, run.end) for run in stretches(labels)]
    halves = labels + classes * np.concatenate([part > part.mean() for part in parts])
    orders = [np.arange(len(parts)), *(random.permutation(len(parts)) for _ in range(_SHUFFLES))]
    takes = [np.concatenate([parts[number] for number in order]) for order in orders]
    inputs = np.concatenate([with_context(frames[take], span) for take in takes])
    return inputs, halves[np.concatenate(takes)]


def whole_steps(logits: Floats) -> Floats:
    """(T, C) from the (T, 2C) logits of the halves."""
    return np.asarray(np.logaddexp(*np.split(logits, 2, axis=1)))


@dataclass(frozen=True, eq=False)
class SmallNetwork:
    hidden: Floats  # (3P, N)
    hidden_bias: Floats
    output: Floats  # (N, 2C)
    output_bias: Floats

    def __call__(self, inputs: Floats) -> Floats:
        return (
            np.maximum(inputs @ self.hidden + self.hidden_bias, 0) @ self.output + self.output_bias
        )

    @classmethod
    def train(cls, inputs: Floats, labels: Array, classes: int, seed: int) -> "SmallNetwork":
        """Adam on the cross-entropy, with every class drawn equally often."""
        random, width = np.random.default_rng(seed), inputs.shape[1]
        weights = [
            random.standard_normal((width, _HIDDEN), np.float32) / width**0.5,
            *(np.zeros(shape, np.float32) for shape in (_HIDDEN, (_HIDDEN, classes), classes)),
        ]
        means, squares = ([np.zeros_like(each) for each in weights] for _ in range(2))
        shares = 1 / np.bincount(labels)[labels]
        batches = random.choice(len(labels), (_UPDATES, _BATCH), p=shares / shares.sum())
        noise = _NOISE * random.standard_normal((17 * _BATCH, width), np.float32)
        for update, batch in enumerate(batches, 1):
            x = inputs[batch] + noise[random.integers(16 * _BATCH) :][:_BATCH]
            hidden = np.maximum(x @ weights[0] + weights[1], 0)
            logits = hidden @ weights[2] + weights[3]
            error = np.exp(np.maximum(logits - logits.max(axis=1, keepdims=True), -20))
            error /= error.sum(axis=1, keepdims=True)
            error[np.arange(_BATCH), labels[batch]] -= 1
            back = error @ weights[2].T * (hidden > 0)
            gradients = x.T @ back, back.sum(axis=0), hidden.T @ error, error.sum(axis=0)
            rate = _RATE * (1 - update / _UPDATES) * (1 - 0.99**update) ** 0.5 / (1 - 0.9**update)
            for each, mean, square, gradient in zip(
                weights, means, squares, gradients, strict=True
            ):
                mean += 0.1 * (gradient - mean)
                square += 0.01 * (gradient * gradient - square)
                each -= rate * mean / (np.sqrt(square) + 1e-6)
        return cls(*weights)

    @classmethod
    def mean_of(cls, networks: Sequence["SmallNetwork"], factor: float) -> "SmallNetwork":
        """One wider network, whose logits are the mean of theirs times `factor`."""
        factor /= len(networks)
        return cls(
            np.hstack([each.hidden for each in networks]),
            np.hstack([each.hidden_bias for each in networks]),
            factor * np.vstack([each.output for each in networks]),
            factor * np.sum([each.output_bias for each in networks], axis=0),
        )

    def sections(self, projection: Floats) -> dict[str, bytes]:
        return {
            "probe.projection": pack_matrix(projection, np.zeros(len(projection)), "fp16"),
            "probe.hidden": pack_matrix(self.hidden.T, self.hidden_bias, "int8"),
            "probe.output": pack_matrix(self.output.T, self.output_bias, "int8"),
        }
