"""Sets the score's threshold from a budget of false alerts an hour."""

import logging
from collections.abc import Mapping, Sequence

import numpy as np

from estanet.io.arrays import Floats
from estanet.spec import Spec
from estanet_export.alerts.folds import Unseen
from estanet_export.alerts.probe import Probe
from estanet_export.alerts.stand_ins import train_stand_in
from estanet_export.in_memory import InMemoryModel
from estanet_export.pack import NO_THRESHOLD, dense_sections
from estanet_train.data.dataset import Recording
from estanet_train.weights import Weights

log = logging.getLogger(__name__)

_REARM = 0.8  # native/src/alerts/score.c
# With no event in some time, the rate is below three in that time, at 95% confidence.
_LEAST_EXPECTED = 3
_FOLDS = 3


def fit_threshold(
    spec: Spec,
    weights: Weights,
    sections: Mapping[str, bytes],
    probe: Probe,
    unseen: Sequence[Unseen],
    validation: Sequence[Recording],
    span: float,
    budget: float,
) -> tuple[float, str]:
    """The threshold and a line to report. `sections` are those of rules.bin, but for the probe's.

    The model's detectors agree too well on their own training runs. So with no `validation` runs,
    each training run is scored by stand-ins that were trained without it.
    """
    if validation:
        model = InMemoryModel(spec, dense_sections(weights, "fp32"), {**sections, **probe.sections})
        scores = [model.run(each.load()).score for each in validation]
    else:
        scores = _left_out_scores(spec, sections, unseen)
    return choose_threshold(scores, span, spec.fps, budget, bool(validation))


def _left_out_scores(
    spec: Spec, sections: Mapping[str, bytes], unseen: Sequence[Unseen]
) -> list[Floats]:
    scores = []
    for fold in range(min(_FOLDS, len(unseen))):
        left_out = unseen[fold::_FOLDS]
        small, weights = train_stand_in(spec, [u.recording for u in unseen if u not in left_out])
        network = dense_sections(weights, "fp32")
        for each in left_out:
            model = InMemoryModel(small, network, {**sections, **each.probe.sections})
            scores.append(model.run(each.recording.load()).score)
    return scores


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
    source = "validation recordings" if validated else "left-out training runs"
    if not validated:
        log.warning(
            "cannot promise %g false alerts an hour: there are no error-free validation "
            "recordings, so the threshold is an estimate from smaller detectors; train with --val",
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
