"""Sets the score's threshold from a budget of false alerts an hour."""

import logging
from collections.abc import Sequence

import numpy as np

from estanet.io.arrays import Floats
from estanet_export.pack import NO_THRESHOLD

log = logging.getLogger(__name__)

_REARM = 0.8  # native/src/score.c
# With no event in some time, the rate is below three in that time, at 95% confidence.
_LEAST_EXPECTED = 3


def count_alerts(score: Floats, threshold: float, span: float) -> int:
    """As the C core raises them: on reaching the threshold, then not until well below it."""
    score = score[int(np.ceil(span)) :]
    high = (score >= threshold)[(score >= threshold) | (score < _REARM * threshold)]
    return int(np.count_nonzero(high & ~np.append(False, high[:-1])))


def choose_threshold(
    scores: Sequence[Floats], span: float, fps: float, budget: float, validated: bool
) -> tuple[float, str]:
    """The lowest threshold that keeps the budget, as all above it do, and a line to report."""
    hours = sum(map(len, scores)) / fps / 3600
    everything = np.concatenate(scores)
    # Below the median an alert would last, not repeat, and so be cheap for the wrong reason.
    candidates = np.quantile(everything, np.linspace(1, 0.5, 400))
    threshold, count = min(float(everything.max()) * 1.01, NO_THRESHOLD), 0
    for candidate in candidates.astype(np.float32).tolist():
        raised = sum(count_alerts(score, candidate, span) for score in scores)
        if raised > budget * hours:
            break
        threshold, count = candidate, raised
    source = "validation recordings" if validated else "training recordings"
    if not validated:
        log.warning(
            "too little data to promise %g false alerts an hour: there are no error-free "
            "validation recordings, and the detectors know the training ones, so expect more; "
            "train with --val",
            budget,
        )
    elif budget * hours < _LEAST_EXPECTED:
        log.warning(
            "too little data to promise %g false alerts an hour: that takes about %.0f minutes of "
            "validation recordings, and there are %.0f",
            *(budget, 60 * _LEAST_EXPECTED / budget, 60 * hours),
        )
    return threshold, (
        f"score threshold {threshold:.3f}, for {budget:g} false alerts an hour: "
        f"{count} in {60 * hours:.0f} minutes of {source}"
    )
