"""The paper's rule for the short and the long training window, in frames."""

import math
from collections import defaultdict
from collections.abc import Sequence

from estanet.errors import InputError
from estanet.io.arrays import Array
from estanet_train.data.frame_labels import Stretch, stretches


def actions_of(labels: Array, background: int | None) -> list[Stretch]:
    return [each for each in stretches(labels) if each.label != background]


def short_window(recordings: Sequence[Sequence[Stretch]]) -> int:
    """The smallest mean duration of any action, rounded down."""
    durations = defaultdict(list)
    for actions in recordings:
        for action in actions:
            durations[action.label].append(action.end - action.start)
    if not durations:
        raise InputError("the training labels hold only background; label the steps")
    return min(sum(lengths) // len(lengths) for lengths in durations.values())


def long_window(recordings: Sequence[Sequence[Stretch]], beta: int, theta: float) -> int:
    """The theta-th percentile, by nearest rank, of how far back the beta-th action before began."""
    distances = sorted(
        action.start - earlier.start
        for actions in recordings
        for earlier, action in zip(actions, actions[beta:], strict=False)
    )
    if not distances:
        raise InputError(
            f"no training recording has more than {beta} steps, so the long window cannot be "
            "chosen; lower --beta, or give --long-window"
        )
    return distances[max(1, math.ceil(theta * len(distances) / 100)) - 1]
