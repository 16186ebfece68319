"""Learns a task graph from the order of the steps in error-free recordings."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from estanet.io.arrays import Array
from estanet.spec import background_of
from estanet.task_graph import TaskGraph
from estanet_train.windows import actions_of


def learn_graph(labels: Sequence[Array], classes: Sequence[str]) -> TaskGraph:
    """A step comes before another if it starts first in all (two or more) recordings with both.

    It is optional if a recording lacks it, and repeatable if one returns to it after another step.
    """
    background, count = background_of(classes), len(classes)
    support = np.zeros((count, count), int)  # recordings where a starts before b
    present, returns = np.zeros(count, int), np.zeros(count, bool)
    for frames in labels:
        visits = [step for step, _ in groupby(run.label for run in actions_of(frames, background))]
        firsts = list(dict.fromkeys(visits))
        support[np.ix_(firsts, firsts)] += np.triu(np.ones((len(firsts),) * 2, int), 1)
        present[firsts] += 1
        returns |= np.bincount(np.array(visits, int), minlength=count) > 1

    forbidden = (support.T > 0) | np.eye(count, dtype=bool)
    candidates = np.argwhere((support >= min(2, len(labels))) & ~forbidden)
    before = np.zeros((count, count), bool)
    # Best attested first: through optional steps, edges can imply an order that some broke.
    for a, b in sorted(candidates.tolist(), key=lambda edge: -support[edge[0], edge[1]]):
        earlier, later = [a, *np.flatnonzero(before[:, a])], [b, *np.flatnonzero(before[b])]
        if not before[a, b] and not forbidden[np.ix_(earlier, later)].any():
            before[np.ix_(earlier, later)] = True

    steps = [number for number in range(count) if number != background]
    return TaskGraph.from_relation(
        [classes[step] for step in steps],
        before[np.ix_(steps, steps)],
        (classes[step] for step in steps if present[step] < len(labels)),
        (classes[step] for step in steps if returns[step]),
    )
