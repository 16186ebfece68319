"""The bar that each check's measure must reach before it raises its alert."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estanet.io.arrays import Array, Floats
from estanet_export.alerts.task import CHECKS, Task

_LEAST_STALL = 5  # seconds


@dataclass(frozen=True)
class Check:
    # "odds": the log odds of a probability; "share": of a usual time; "spreads": away from that
    scale: str
    usual: float  # the bar at --false-runs 10, unless correct runs need more
    unit: float  # one level of caution
    rises: int  # the levels that it may go up by, where there are few runs to go by
    waits: tuple[float, ...] = (0,)  # median steps for which it must hold; each step gets one


# In the order in which they get the false runs that are allowed.
TABLE = {
    "forbidden": Check("share", 0.25, 0.1, 2),
    "too_few": Check("odds", 0, 0.75, 2, (0.3,)),
    "too_many": Check("odds", 0, 0.75, 2, (0.3,)),
    "skipped": Check("odds", -2, 0.75, 4, (0.3, 0.6, 1.2, 2.4)),
    "too_short": Check("spreads", 2.25, 0.4, 6, (0.3,)),
    "out_of_order": Check("share", 0.4, 0.1, 10),
    "repeated": Check("share", 0.4, 0.1, 10),
    "too_long": Check("spreads", 2.75, 0.4, 10),
}
_HIGHEST = {"odds": 13, "share": 3, "spreads": 12}  # above this, a check is off


def _sign(kind: str) -> int:
    return -1 if kind == "too_short" else 1  # its measure is minus the time


def _usual(task: Task, kind: str) -> Array:
    """(C,) frames. Where a round lacks a step, two rounds of another look like one at first."""
    joined = [step for loop in task.graph.loops if len(loop.steps) > 1 for step in loop.steps]
    return np.asarray(task.usual * np.where(task.among(joined) & (kind == "too_long"), 1.5, 1))


def _scaled(task: Task, kind: str, measures: Array) -> Array:
    """(..., C) measures, on the check's scale."""
    scale, values = TABLE[kind].scale, measures.astype(float)
    if scale == "odds":
        chances = np.clip(values, 1e-6, 1 - 1e-6)
        values = np.log(chances / (1 - chances))
    elif scale == "spreads":
        frames = np.clip(_sign(kind) * values, 0.5, 1e12)
        values = _sign(kind) * np.log(frames / _usual(task, kind)) / task.spread
    return np.where(measures > -np.inf, values, -np.inf)


def _unscaled(task: Task, kind: str, values: Array) -> Array:
    scale, finite = TABLE[kind].scale, np.minimum(values, 100)
    if scale == "odds":
        finite = 1 / (1 + np.exp(-finite))
    elif scale == "spreads":
        finite = _sign(kind) * _usual(task, kind) * np.exp(_sign(kind) * finite * task.spread)
    return np.where(values < np.inf, finite, np.inf)


def _waits(task: Task, kind: str) -> Array:
    return np.asarray(np.ceil(np.multiply(TABLE[kind].waits, task.step_frames)))


def peaks_of(task: Task, kind: str, measures: Floats) -> Array:
    """(waits, C): the highest scaled measure that lasts for each wait, or holds at the run's end.

    `measures` is (T + 1, checks, C). A limit of the task graph's is either kept or broken, whatever
    the bar, so its peak is infinite.
    """
    series = measures[:, CHECKS.index(kind)]
    peaks = np.tile(series[-1], (len(TABLE[kind].waits), 1))
    for peak, wait in zip(peaks, _waits(task, kind), strict=True):
        if len(series) > wait + 1:
            least, covered = series[:-1], 1  # least[t] is of the `covered` frames from t
            while shift := min(covered, int(wait) + 1 - covered):
                least, covered = np.minimum(least[:-shift], least[shift:]), covered + shift
            np.maximum(peak, least.max(axis=0), out=peak)
    scaled, (is_given, given) = _scaled(task, kind, peaks), _given(task, kind)
    learnt = np.where(applies(task, kind), scaled, -np.inf)
    return np.where(is_given, np.where(scaled >= given, np.inf, -np.inf), learnt)


def applies(task: Task, kind: str) -> Array:
    """(C,): the steps that the training runs allow the check for."""
    graph = task.graph
    if kind == "forbidden":
        return np.asarray(task.among(graph.forbidden) & task.is_known)
    if kind in ("too_few", "too_many"):
        bounded = (loop for loop in graph.loops if (loop.least if kind == "too_few" else loop.most))
        return np.asarray(task.among([loop.steps[0] for loop in bounded]) & task.is_countable)
    steps = task.among(graph.steps) & (task.is_timed if "too_" in kind else task.is_known)
    required = task.among(graph.steps) & ~task.among(graph.optional)
    if kind == "too_long" and task.background is None:  # idling may look like the last step
        steps &= graph.before(task.spec.classes)[:, required].any(axis=1)
    if kind == "repeated":
        steps &= ~task.among([*graph.repeatable, *(s for loop in graph.loops for s in loop.steps)])
    return np.asarray(steps & required if kind == "skipped" else steps)


def _given(task: Task, kind: str) -> tuple[Array, Array]:
    """(C,) each: where the task graph gives the bar, and that bar."""
    side = {"too_short": 0, "too_long": 1}.get(kind)
    limits = [task.graph.seconds.get(name, (None, None)) for name in task.spec.classes]
    seconds = np.array([None if side is None else each[side] for each in limits], float)
    bars = _scaled(task, kind, _sign(kind) * np.nan_to_num(seconds) * task.spec.fps)
    return ~np.isnan(seconds), np.where(seconds > 0, bars, np.inf)


@dataclass(frozen=True, eq=False)
class Bars:
    """One check's."""

    kind: str
    values: Array  # (C,), on its scale; infinite where it is off
    waits: Array  # (C,): which of its waits

    @classmethod
    def ladder(
        cls, kind: str, level: float, peaks: Array, allowed: int, may_be_off: bool
    ) -> list["Bars"]:
        """From the most eager to the most cautious, for the (runs, waits, C) peaks of correct runs.

        A step that alone would raise more false alerts than are `allowed` gets a bar of its own, so
        that it does not dull the check for the rest.
        """
        check, count = TABLE[kind], peaks.shape[2]
        lowest = check.usual + level * check.unit
        modest = lowest + check.rises * check.unit
        ranked = np.sort(peaks[:, -1], axis=0)[::-1]
        own = ranked[min(max(1, allowed), len(peaks) - 1)] + check.unit
        ladder = []
        for value in np.arange(
            lowest, 1e-9 + (_HIGHEST[check.scale] if may_be_off else modest), check.unit
        ):
            values = np.maximum(own, value)
            values[own > max(modest, value)] = np.inf if may_be_off else modest
            # A step waits the least that raises no more false alerts.
            ladder.append(cls(kind, values, (peaks >= values).sum(axis=0).argmin(axis=0)))
        return ladder + [cls(kind, np.full(count, np.inf), np.zeros(count, int))] * may_be_off

    def are_reached(self, peaks: Array) -> Array:
        """(runs,), for their (runs, waits, C) peaks."""
        held = peaks[:, self.waits, np.arange(len(self.waits))]
        return np.asarray((held >= self.values).any(axis=1))

    def for_task(self, task: Task) -> Array:
        """(C,): off where the check does not apply, and the task graph's own limits."""
        is_given, given = _given(task, self.kind)
        return np.where(is_given, given, np.where(applies(task, self.kind), self.values, np.inf))


def bar_table(task: Task, chosen: Sequence[Bars], stall: float = 0) -> Array:
    """(checks, C, 2), for `Task.sections`. Work has stalled after `stall` idle frames, or more."""
    table = np.zeros((len(CHECKS), task.spec.shape.classes, 2))
    table[..., 0] = np.inf
    for bars in chosen:
        row = table[CHECKS.index(bars.kind)]
        row[:, 0] = _unscaled(task, bars.kind, bars.for_task(task))
        row[:, 1] = _waits(task, bars.kind)[bars.waits]
    stall = max(stall, task.long_pause, _LEAST_STALL * task.spec.fps)
    table[CHECKS.index("stalled"), task.is_known, 0] = stall
    return table
