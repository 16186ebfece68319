"""Fits the probe, and learns how it behaves on new recordings by leaving each one out in turn."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estanet.io.arrays import Array
from estanet.spec import Shape
from estanet_export.alerts.probe import Discriminant, Probe, Sample, calibrate, typical_frames
from estanet_train.data.dataset import Recording

_MAX_FOLDS = 12  # with more recordings, groups are left out together
_MAX_UNSEEN = 48  # recordings that are read whole
_SAMPLE_VALUES = 1 << 25  # the fit holds about this many features, however large the data set is
_EXAMPLE_SHARE = 0.006  # of the network's weights: what the examples may add to a step
_EXAMPLES_EACH = (32, 48)  # least and most for a class
_MAX_EXAMPLES = 4096


@dataclass(frozen=True, eq=False)
class Unseen:
    """A training recording, as read by a probe that was fitted without it."""

    recording: Recording
    others: list[Recording]  # what that probe was fitted on
    probe: Probe
    chances: Array  # (T, C)
    distances: Array  # (T, C)


def fit_probe(shape: Shape, recordings: Sequence[Recording]) -> tuple[Probe, list[Unseen]]:
    """Needs two recordings or more."""
    thin = 1 + sum(map(len, recordings)) * shape.features // _SAMPLE_VALUES
    raw = [each.load()[::thin].copy() for each in recordings]
    count = sum(map(len, raw))
    centre = np.sum([frames.sum(axis=0, dtype=float) for frames in raw], axis=0) / count
    variance = sum(np.square(frames - centre).sum() for frames in raw) / count
    centre, factor = centre.astype(np.float32), float(max(variance, 1e-30) ** -0.5)
    samples = [
        Sample((frames - centre) * factor, each.labels[::thin])
        for frames, each in zip(raw, recordings, strict=True)
    ]
    affordable = _EXAMPLE_SHARE * shape.parameters / shape.features / shape.classes
    each = min(int(np.clip(affordable, *_EXAMPLES_EACH)), _MAX_EXAMPLES // shape.classes)

    def fit(numbers: Sequence[int]) -> tuple[Discriminant, list[Array]]:
        sample = Sample.joined([samples[number] for number in numbers])
        return Discriminant(sample, shape.classes), typical_frames(sample, shape.classes, each)

    everyone = range(len(recordings))
    groups = [everyone[start::_MAX_FOLDS] for start in everyone[:_MAX_FOLDS]]
    rests = [[number for number in everyone if number not in group] for group in groups]
    fits = [fit(rest) for rest in rests]
    left_out = [Sample.joined([samples[number] for number in group]) for group in groups]
    settings = calibrate([(made[0], sample) for made, sample in zip(fits, left_out, strict=True)])
    *probes, final = [
        Probe(centre, factor, discriminant.linear(*settings), examples)
        for discriminant, examples in (*fits, fit(everyone))
    ]
    unseen = []
    for number, recording in enumerate(recordings[:_MAX_UNSEEN]):
        probe, rest = (
            probes[number % _MAX_FOLDS],
            [recordings[n] for n in rests[number % _MAX_FOLDS]],
        )
        unseen.append(Unseen(recording, rest, probe, *probe.read(recording.load())))
    return final, unseen
