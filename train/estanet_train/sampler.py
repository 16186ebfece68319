"""Training samples: a time in a recording, and the window of frames that ends there."""

from collections.abc import Sequence

import numpy as np

from estanet.io.arrays import FLOAT32, Array, Floats
from estanet_train.data.dataset import Recording


class Sampler:
    """Reads each window from disk when it is asked for, so memory does not grow with the data."""

    def __init__(
        self, recordings: Sequence[Recording], window: int, stride: int, scratch: object = None
    ) -> None:
        """`scratch` is unused: programs written against release 0.1 pass a folder."""
        self._recordings = recordings
        self._window = window
        self._stride = stride

    def epoch(self, seed: int, epoch: int) -> Array:
        """Shuffled (recording, t) rows: every stride-th t, from a random offset."""
        random = np.random.default_rng([seed, epoch])
        samples = []
        for number, recording in enumerate(self._recordings):
            offset = random.integers(min(self._stride, len(recording)))
            times = np.arange(offset, len(recording), self._stride, dtype=np.int32)
            samples.append(np.column_stack([np.full_like(times, number), times]))
        return random.permutation(np.concatenate(samples))

    def batch(self, samples: Array) -> tuple[Floats, Array]:
        """(N, window, D) features, with zeros before a recording's start, and (N,) classes."""
        windows = np.zeros((len(samples), self._window, self._recordings[0].width), FLOAT32)
        labels = np.empty(len(samples), np.int64)
        for row, (number, t) in enumerate(samples):
            recording = self._recordings[number]
            frames = recording.features()[max(0, t + 1 - self._window) : t + 1]
            windows[row, -len(frames) :] = frames
            labels[row] = recording.labels[t]
        return windows, labels
