"""Rules that never look at the video. A score means something only beside theirs."""

import logging
from collections.abc import Sequence

import numpy as np

from estanet.errors import InputError
from estanet.io.arrays import Array
from estanet_train.data.dataset import Dataset
from estanet_train.data.frame_labels import stretches

log = logging.getLogger(__name__)

BLOCK = 30  # frames


def control_flags(lengths: Sequence[int], dataset: Dataset, seed: int) -> dict[str, list[Array]]:
    """For each rule, the flags of each recording."""
    random = np.random.default_rng(seed)
    flags: dict[str, list[Array]] = {
        "never": [np.zeros(n, bool) for n in lengths],
        "always": [np.ones(n, bool) for n in lengths],
        "random": [(random.random(n // BLOCK + 1) < 0.5).repeat(BLOCK)[:n] for n in lengths],
    }
    if (start := _usual_last_start(dataset)) is not None:
        flags["fixed_time"] = [np.arange(n) >= start for n in lengths]
    return flags


def _usual_last_start(dataset: Dataset) -> float | None:
    """The frame at which the last run of a training recording usually begins."""
    try:
        starts = [
            stretches(each.labels)[-1].start for each in dataset.recordings(dataset.split.train)
        ]
    except InputError as error:
        log.warning("no fixed-time control: %s", error)
        return None
    return float(np.median(starts)) if starts else None
