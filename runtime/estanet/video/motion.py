"""Finds the patches of a picture that move. A motion backbone looks at those alone.

Its memory is a clip, (frames, height, width, 3): the newest picture last, and before it the last
pictures that differed from each other. So while nothing moves, it remembers what moved last.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from estanet.io.arrays import FLOAT32, Floats

PATCH = 14  # pixels a side
_STILL = 2.0  # levels of 255, a patch's mean change over the calmest ones'; sensor noise is less
_FADE = 0.6  # the weight of a change, against the one after it


def is_still(before: NDArray[np.uint8], after: NDArray[np.uint8]) -> bool:
    return bool(_changes(np.stack([before, after])).max() < _STILL)


def moving_patches(clip: NDArray[np.uint8], count: int) -> Floats:
    """(count, PATCH * PATCH * 3 + 2): a patch's RGB rows, its number in reading order, and its
    weight. The weights add up to 1."""
    frames, height, width, _ = clip.shape
    rows, columns = height // PATCH, width // PATCH
    ages = _FADE ** np.arange(frames - 1, dtype=FLOAT32)[::-1]
    motion = (ages / ages.sum()) @ _changes(clip) + _middle(rows, columns)
    chosen = np.sort(np.argsort(-motion, kind="stable")[:count])
    patches = clip[-1].reshape(rows, PATCH, columns, PATCH * 3)
    table = np.empty((count, PATCH * PATCH * 3 + 2), FLOAT32)
    table[:, :-2] = patches[chosen // columns, :, chosen % columns].reshape(count, -1)
    table[:, -2] = chosen
    table[:, -1] = motion[chosen] ** 2 / (motion[chosen] ** 2).sum()
    return table


def _changes(clip: NDArray[np.uint8]) -> Floats:
    """(frames - 1, patches): the mean change from each picture to the next, less that of the
    calmest patches, which is noise or flicker."""
    steps, (_, height, width, _) = len(clip) - 1, clip.shape
    change = np.maximum(clip[1:], clip[:-1]) - np.minimum(clip[1:], clip[:-1])
    bands = change.reshape(steps, height // PATCH, PATCH, width * 3).sum(axis=2, dtype=np.uint16)
    sums = bands.reshape(steps, -1, PATCH * 3).sum(axis=2, dtype=FLOAT32)
    calm = np.sort(sums, axis=1)[:, sums.shape[1] // 4, None]
    return np.asarray(np.maximum(sums - calm, 0) / (PATCH * PATCH * 3), FLOAT32)


@cache
def _middle(rows: int, columns: int) -> Floats:
    """A faint motion that peaks in the middle. It decides only where nothing has moved yet."""
    down, across = np.linspace(-1, 1, rows)[:, None], np.linspace(-1, 1, columns)
    return np.asarray(0.01 * np.exp(-(down**2) - across**2), FLOAT32).ravel()
