"""Fits the probe, and learns how it behaves on new runs by leaving some out in turn."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from estanet.io.arrays import Array, Floats
from estanet.spec import Spec, background_of
from estanet_export.alerts.probe import (
    Discriminant,
    Probe,
    Sample,
    Scaling,
    calibrate,
    surprise,
    typical_frames,
)
from estanet_train.data.dataset import Recording

_MAX_FOLDS = 4  # with more runs, groups are left out together
_SAMPLE_VALUES = 1 << 25  # the fit holds about this many features, however large the data set is
_EXAMPLE_SHARE = 0.006  # of the network's weights: what the examples may add to a step
_EXAMPLES_EACH = (32, 48)  # least and most for a class
_MAX_EXAMPLES = 4096
_STILL_SECONDS = 3
_EASY = 0.1  # a surprise that leaves the GRU nothing to add
_LEAST_FRAMES = 500  # that a GRU is trained on
_GAIN = 0.97  # what a more elaborate probe must bring the surprise down to
_BLENDS = (0, 0.125, 0.25, 0.375, 0.5, 0.75, 1)


@dataclass(frozen=True, eq=False)
class Unseen:
    """A run, and a probe that was fitted without it."""

    recording: Recording
    probe: Probe


class _LinearFolds:
    """For each fold, a linear classifier of the other folds' frames."""

    def __init__(
        self, raw: Sequence[Sample], folds: Sequence[int], classes: int, same_spread: bool
    ) -> None:
        self.scaling = _scaling([each.frames for each in raw], same_spread)
        self.samples = [Sample(self.scaling(each.frames), each.labels) for each in raw]
        self.members = [np.flatnonzero(np.equal(folds, fold)) for fold in range(max(folds) + 1)]
        self.fits = [Discriminant(self.without(members), classes) for members in self.members]
        left_out = [Sample.joined([self.samples[n] for n in members]) for members in self.members]
        pairs = list(zip(self.fits, left_out, strict=True))
        self.settings = calibrate(pairs)
        self.logits = np.concatenate([fit.logits(s.frames, *self.settings) for fit, s in pairs])
        self.labels = np.concatenate([each.labels for each in left_out])
        self.surprise = surprise(self.logits, self.labels)

    def without(self, members: Array | Sequence[int]) -> Sample:
        return Sample.joined([each for n, each in enumerate(self.samples) if n not in members])


def fit_probe(spec: Spec, runs: Sequence[Recording]) -> tuple[Probe, list[Unseen]]:
    """The probe, and one for each run that was fitted without it. Needs two runs or more.

    An augmented copy is left out together with its original.
    """
    shape = spec.shape
    originals = list(dict.fromkeys(each.original for each in runs))
    fold_of = {name: number % _MAX_FOLDS for number, name in enumerate(originals)}
    folds = [fold_of[each.original] for each in runs]
    thin = 1 + sum(map(len, runs)) * shape.features // _SAMPLE_VALUES
    raw = [Sample(each.load()[::thin].copy(), each.labels[::thin]) for each in runs]
    linear = _LinearFolds(raw, folds, shape.classes, same_spread=False)
    if linear.surprise > _EASY:  # features in different units need it; principal components do not
        levelled = _LinearFolds(raw, folds, shape.classes, same_spread=True)
        linear = levelled if levelled.surprise < _GAIN * linear.surprise else linear
    del raw

    linear_share, networks = _fit_networks(linear, runs, folds, shape.classes)
    stillness = _least_change(spec, runs, linear.scaling) / 2, _STILL_SECONDS * spec.fps
    affordable = _EXAMPLE_SHARE * shape.parameters / shape.features / shape.classes
    examples = min(int(np.clip(affordable, *_EXAMPLES_EACH)), _MAX_EXAMPLES // shape.classes)
    shrinkage, sharpness = linear.settings
    fits = [*linear.fits, Discriminant(linear.without([]), shape.classes)]
    members: list[Array | Sequence[int]] = [*linear.members, []]
    *probes, final = (
        Probe(
            linear.scaling,
            stillness,
            fit.linear(shrinkage, linear_share * sharpness),
            typical_frames(linear.without(left_out), shape.classes, examples),
            network,
        )
        for fit, left_out, network in zip(fits, members, networks, strict=True)
    )
    real = [each for each in runs if each.name == each.original]
    return final, [Unseen(each, probes[fold_of[each.name]]) for each in real]


def _scaling(recordings: Sequence[Floats], same_spread: bool) -> Scaling:
    count = sum(map(len, recordings))
    centre = np.sum([frames.sum(axis=0, dtype=float) for frames in recordings], axis=0) / count
    variances = (
        np.sum([np.square(frames - centre).sum(axis=0) for frames in recordings], axis=0) / count
    )
    scales = None
    if same_spread:  # a feature that never varied stays as small as the least that did
        least = variances[variances > 1e-30].min(initial=max(variances.max(), 1e-30))
        scales = (np.maximum(variances, least) ** -0.5).astype(np.float32)
        variances = variances * np.square(scales, dtype=float)
    return Scaling(centre.astype(np.float32), float(max(variances.sum(), 1e-30) ** -0.5), scales)


def _fit_networks(
    linear: _LinearFolds, runs: Sequence[Recording], folds: Sequence[int], classes: int
) -> tuple[float, list[dict[str, bytes]]]:
    """The share of its logits that the linear classifier keeps, the sections of each fold's GRU and
    then of their mean, which is the final one.

    There is no GRU if left-out frames gain too little by it. The first fold usually shows that.
    """
    count = len(linear.members)
    alone: tuple[float, list[dict[str, bytes]]] = 1, [{}] * (count + 1)
    if linear.surprise <= _EASY or len(linear.labels) < _LEAST_FRAMES:
        return alone
    from estanet_export.alerts.recurrent import mean_sections, train_recurrent  # imports torch

    # A GRU needs consecutive frames, so of a large data set it gets some runs, not some frames.
    ranks = np.argsort([each.name != each.original for each in runs], kind="stable")
    sizes = np.cumsum([len(runs[n]) * runs[n].width for n in ranks])
    kept = ranks[: max(count, np.searchsorted(sizes, _SAMPLE_VALUES))]
    samples = {n: Sample(linear.scaling(runs[n].load()), runs[n].labels) for n in kept}
    networks, left_out = [], []  # for each run: its labels, the classifier's logits and the GRU's
    for fold, fit in enumerate(linear.fits):
        rest = [each for n, each in samples.items() if folds[n] != fold]
        if not rest:
            return alone
        networks.append(train_recurrent(rest, classes, fold))
        left_out += [
            (
                each.labels,
                fit.logits(each.frames, *linear.settings),
                networks[-1].logits(each.frames),
            )
            for n, each in samples.items()
            if folds[n] == fold
        ]
        labels, plain, recurrent = map(np.concatenate, zip(*left_out, strict=True))
        blends = {
            (a, b): surprise(a * plain + b * recurrent, labels)
            for a, b in product(_BLENDS, _BLENDS)
        }
        linear_share, share = min(blends, key=blends.__getitem__)
        if blends[linear_share, share] > _GAIN * min(blends[a, 0] for a in _BLENDS):
            return alone
    groups = [*([each] for each in networks), networks]
    return linear_share, [mean_sections(each, share) for each in groups]


def _least_change(spec: Spec, runs: Sequence[Recording], scaling: Scaling) -> float:
    """In the stillest seconds of any step, the most that a frame differs from the one before."""
    length, least = max(1, round(_STILL_SECONDS * spec.fps)), np.inf
    for each in runs:
        if len(each) > length:
            changes = np.linalg.norm(np.diff(scaling(each.load()), axis=0), axis=1)
            changes[each.labels[1:] == background_of(spec.classes)] = np.inf
            windows = np.lib.stride_tricks.sliding_window_view(changes, length)
            least = min(least, float(windows.max(axis=1).min()))
    return least if least < np.inf else 0
