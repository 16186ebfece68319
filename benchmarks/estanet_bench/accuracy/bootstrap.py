"""95% intervals from resampling whole recordings: frames of one recording are not independent."""

from collections.abc import Callable, Sequence

import numpy as np

from estanet.io.arrays import Array

Estimate = dict[str, float] | None  # value, low and high; None where it is undefined
_RESAMPLES = 1000


def estimate(statistic: Callable[[Array], float], recordings: int, seed: int) -> Estimate:
    """`statistic` takes how many times each recording is counted, and may give NaN."""
    if not recordings:
        return None
    draws = np.random.default_rng(seed).multinomial(
        recordings, [1 / recordings] * recordings, _RESAMPLES
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        value, *others = (float(statistic(counts)) for counts in (np.ones(recordings, int), *draws))
    if not np.isfinite(value):
        return None
    low, high = np.percentile([each for each in others if np.isfinite(each)], [2.5, 97.5])
    return {"value": value, "low": float(low), "high": float(high)}


def ratio(above: Sequence[float], below: Sequence[float], seed: int) -> Estimate:
    return estimate(lambda counts: np.dot(counts, above) / np.dot(counts, below), len(above), seed)


def median(values: Sequence[Sequence[float]], seed: int) -> Estimate:
    """Of all the recordings' values together."""
    pooled, sizes = np.concatenate([[], *values]), [len(each) for each in values]

    def statistic(counts: Array) -> float:
        drawn = pooled.repeat(counts.repeat(sizes))
        return float(np.median(drawn)) if len(drawn) else np.nan

    return estimate(statistic, len(values), seed)


def auroc(scores: Sequence[Array], truths: Sequence[Array], seed: int) -> Estimate:
    """The chance that a wrong frame outscores a right one, over all the recordings' frames."""
    wrong = [score[truth] for score, truth in zip(scores, truths, strict=True)]
    right = [np.sort(score[~truth]) for score, truth in zip(scores, truths, strict=True)]
    # wins[i, j]: of recording i's wrong frames over recording j's right ones; a tie is half
    wins = np.array(
        [
            [(r.searchsorted(w, "left") + r.searchsorted(w, "right")).sum() / 2 for r in right]
            for w in wrong
        ]
    )
    pairs = np.outer([len(w) for w in wrong], [len(r) for r in right])
    return estimate(
        lambda counts: (counts @ wins @ counts) / (counts @ pairs @ counts), len(wins), seed
    )
