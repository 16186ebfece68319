"""Finds the patches of a picture that move. A motion backbone looks at those alone.

Its memory is a clip, (frames, height, width, 3): the newest picture last, and before it the last
pictures that differed from each other. So while nothing moves, it remembers what moved last.
"""

from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from estanet.io.arrays import FLOAT32, Floats

_Bytes = NDArray[np.uint8]

PATCH = 14  # pixels a side
_STILL = 2.0  # levels of 255, a patch's mean change over the calmest ones'; sensor noise is less
_SHAKEN = 3.0  # levels; when even the calmest patches change so much, the view has changed
_FADE = 0.6  # the weight of a change, against the one after it


def is_still(before: _Bytes, after: _Bytes) -> bool:
    return bool(_change(before, after).max() < _STILL)


def moving_patches(clip: _Bytes, count: int) -> Floats:
    """(count, PATCH * PATCH * 3 + 2): a patch's RGB rows, its number in reading order, and its
    weight. The weights add up to 1."""
    frames, height, width, _ = clip.shape
    rows, columns = height // PATCH, width // PATCH
    ages = _FADE ** np.arange(frames - 1, dtype=FLOAT32)[::-1]
    changes = np.stack([_change(*pair) for pair in pairwise(clip)])
    motion = (ages / ages.sum()) @ changes + _middle(rows, columns)
    chosen = np.sort(np.argsort(-motion, kind="stable")[:count])
    patches = clip[-1].reshape(rows, PATCH, columns, PATCH * 3)
    table = np.empty((count, PATCH * PATCH * 3 + 2), FLOAT32)
    table[:, :-2] = patches[chosen // columns, :, chosen % columns].reshape(count, -1)
    table[:, -2] = chosen
    table[:, -1] = motion[chosen] / motion[chosen].sum()
    return table


def _change(before: _Bytes, after: _Bytes) -> Floats:
    """(patches,): each one's mean change, less that of the calmest, which is noise or flicker."""
    change = _patch_means(np.maximum(before, after) - np.minimum(before, after))
    if _calm(change) > _SHAKEN:
        change = np.minimum(change, _patch_means(_unexplained(before, after)))
    return np.asarray(np.maximum(change - _calm(change), 0), FLOAT32)


def _unexplained(before: _Bytes, after: _Bytes) -> _Bytes:
    """Each pixel's change that no shift of the whole picture, or of its light, explains."""
    height, width, _ = after.shape
    down, across = _shift(before[..., 1], after[..., 1])
    moved = np.roll(before, (down, across), axis=(0, 1))
    light = int(np.median(after[::8, ::8].astype(np.int16) - moved[::8, ::8]))
    low = high = np.clip(moved.astype(np.int16) + light, 0, 255).astype(np.uint8)
    for axis in (0, 1):  # a camera also turns, and shifts by parts of a pixel
        low = np.minimum(low, np.minimum(np.roll(low, 1, axis), np.roll(low, -1, axis)))
        high = np.maximum(high, np.maximum(np.roll(high, 1, axis), np.roll(high, -1, axis)))
    outside = np.maximum(after, high) - high + (low - np.minimum(after, low))
    rows = slice(max(0, down), height + min(0, down))
    columns = slice(max(0, across), width + min(0, across))
    change = np.zeros_like(after)  # what has only just come into view did not move
    change[rows, columns] = outside[rows, columns]
    return change


def _shift(before: _Bytes, after: _Bytes) -> tuple[int, int]:
    """How far the picture as a whole went down and across, by phase correlation."""
    height, width = after.shape
    window = np.outer(*(np.hanning(side).astype(FLOAT32) ** 0.25 for side in after.shape))
    first, second = (
        np.fft.rfft2((each - each.mean(dtype=FLOAT32)) * window) for each in (before, after)
    )
    cross = second * first.conj()
    cross /= np.sqrt(np.abs(cross) + 1e-6)  # half whitened, or a sharp time stamp would win
    peak = int(np.fft.irfft2(cross, (height, width)).argmax())
    down, across = divmod(peak, width)
    return down - height * (2 * down > height), across - width * (2 * across > width)


def _patch_means(picture: _Bytes) -> Floats:
    bands = picture.reshape(len(picture) // PATCH, PATCH, -1).sum(axis=1, dtype=np.uint16)
    return np.asarray(bands.reshape(-1, PATCH * 3).sum(axis=1) / (PATCH * PATCH * 3), FLOAT32)


def _calm(change: Floats) -> np.float32:
    return np.float32(np.sort(change)[len(change) // 4])


@cache
def _middle(rows: int, columns: int) -> Floats:
    """A faint motion that peaks in the middle. It decides only where nothing has moved yet."""
    down, across = np.linspace(-1, 1, rows)[:, None], np.linspace(-1, 1, columns)
    return np.asarray(0.01 * np.exp(-(down**2) - across**2), FLOAT32).ravel()
