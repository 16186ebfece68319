"""The bar that each check's measure must reach, for each step, at each level of caution."""

from dataclasses import dataclass

import numpy as np

from estanet.io.arrays import Array, Floats
from estanet_export.alerts.task import CHECKS, Task

# A level is the first for a --false-runs at this percent or above. One more switches a check off.
PERCENTS = (30, 15, 7, 3, 1, 0.1, 0)
OFF = len(PERCENTS)
_MARGINS = (0, 0.5, 1, 1.5, 2, 3, 6)  # in a check's units, above what correct runs reach
_LEAST_STALL = 5  # seconds


@dataclass(frozen=True)
class _Check:
    scale: (
        str  # "odds": the log odds of a probability; "share": of a usual time; "spreads": from it
    )
    floors: tuple[float, ...]  # the least bar at each level, on that scale
    unit: float  # of the margins
    waits: tuple[float, ...] = (0,)  # median steps for which it must hold; a step gets one of them


_TURN = _Check("share", (0.3, 0.35, 0.4, 0.55, 0.75, 1, 1.5), 0.1)
_SPREADS = (2, 2.25, 2.5, 3.25, 4.5, 6, 9)
_COUNT = _Check("odds", (-1, -0.5, 0, 1, 2.5, 4.5, 9), 1, (0.3,))
_TABLE = {
    "skipped": _Check("odds", (-3, -2.5, -2, -0.5, 1.5, 4, 9), 1, (0.3, 0.6, 1.2, np.inf)),
    "out_of_order": _TURN,
    "repeated": _TURN,
    "too_short": _Check("spreads", _SPREADS, 0.25, (0.3,)),
    "too_long": _Check("spreads", _SPREADS, 0.25),
    "too_few": _COUNT,
    "too_many": _COUNT,
    "forbidden": _Check("share", (0.2, 0.25, 0.3, 0.45, 0.6, 0.8, 1.2), 0.1),
}
KINDS = tuple(_TABLE)  # those that make a run not ok


def _sign(kind: str) -> int:
    return -1 if kind == "too_short" else 1  # its measure is minus the time


def _scaled(task: Task, kind: str, measures: Array) -> Array:
    """(..., C) measures, on the check's scale."""
    scale, values = _TABLE[kind].scale, measures.astype(float)
    if scale == "odds":
        chances = np.clip(values, 1e-6, 1 - 1e-6)
        values = np.log(chances / (1 - chances))
    elif scale == "spreads":
        frames = np.clip(_sign(kind) * values, 0.5, 1e12)
        values = _sign(kind) * np.log(frames / task.usual) / task.spread
    return np.where(measures > -np.inf, values, -np.inf)


def _unscaled(task: Task, kind: str, values: Array) -> Array:
    scale, finite = _TABLE[kind].scale, np.minimum(values, 50)
    if scale == "odds":
        finite = 1 / (1 + np.exp(-finite))
    elif scale == "spreads":
        finite = _sign(kind) * task.usual * np.exp(_sign(kind) * finite * task.spread)
    return np.where(values < np.inf, finite, np.inf)


def _waits(task: Task, kind: str) -> Array:
    return np.asarray(np.ceil(np.multiply(_TABLE[kind].waits, task.step_frames)))


def peaks_of(task: Task, kind: str, measures: Floats) -> Array:
    """(waits, C): the highest scaled measure that lasts for each wait, or holds at the run's end.

    `measures` is (T + 1, checks, C).
    """
    series = measures[:, CHECKS.index(kind)]
    peaks = np.tile(series[-1], (len(_TABLE[kind].waits), 1))
    for peak, wait in zip(peaks, _waits(task, kind), strict=True):
        if len(series) > wait + 1:
            least, covered = series[:-1], 1  # least[t] is of the `covered` frames from t
            while shift := min(covered, int(wait) + 1 - covered):
                least, covered = np.minimum(least[:-shift], least[shift:]), covered + shift
            np.maximum(peak, least.max(axis=0), out=peak)
    return _scaled(task, kind, peaks)


def applies(task: Task, kind: str) -> Array:
    """(C,): the steps that the check can be made for."""
    graph = task.graph
    if kind == "forbidden":
        return np.asarray(task.among(graph.forbidden) & task.is_known)
    if kind in ("too_few", "too_many"):
        bounded = (loop for loop in graph.loops if (loop.least if kind == "too_few" else loop.most))
        return task.among([loop.steps[0] for loop in bounded]) & task.is_countable
    steps = task.among(graph.steps) & (task.is_timed if "too_" in kind else task.is_known)
    required = task.among(graph.steps) & ~task.among(graph.optional)
    if kind == "too_long" and task.background is None:  # idling may look like the last step
        steps &= graph.before(task.spec.classes)[:, required].any(axis=1)
    if kind == "repeated":
        steps &= ~task.among([*graph.repeatable, *(s for loop in graph.loops for s in loop.steps)])
    return np.asarray(steps & required if kind == "skipped" else steps)


@dataclass(frozen=True, eq=False)
class Bars:
    """One check's, for each step."""

    kind: str
    values: Array  # (C,), on its scale; infinite where it is off
    waits: Array  # (C,): which of its waits

    @classmethod
    def fit(cls, kind: str, level: int, peaks: Array, percent: float) -> "Bars":
        """From the (runs, waits, C) peaks of correct runs. A step that is often misread needs more.

        One odd run, or half of `percent`, does not count.
        """
        check, (runs, _, count) = _TABLE[kind], peaks.shape
        if level == OFF:
            return cls(kind, np.full(count, np.inf), np.zeros(count, int))
        ranked = np.concatenate([np.sort(peaks[:, -1], axis=0)[::-1], np.full((2, count), -np.inf)])
        usual = ranked[max(1, int(percent / 200 * runs))]
        values = np.maximum(usual + check.unit * _MARGINS[level], check.floors[level])
        if check.scale == "odds":
            values[values > 13] = np.inf  # no probability gets there
        return cls(kind, values, (peaks >= values).sum(axis=0).argmin(axis=0))

    def for_task(self, task: Task) -> Array:
        """(C,): off where the check does not apply, and the task graph's own limits."""
        values = np.where(applies(task, self.kind), self.values, np.inf)
        for step, (least, most) in task.graph.seconds.items():
            seconds = {"too_short": least, "too_long": most}.get(self.kind)
            if seconds is not None:
                frames = np.full(len(values), _sign(self.kind) * seconds * task.spec.fps)
                number = task.spec.classes.index(step)
                values[number] = _scaled(task, self.kind, frames)[number] if seconds else np.inf
        return values

    def are_reached(self, task: Task, peaks: Array) -> bool:
        """By one run's (waits, C) peaks."""
        return bool((peaks[self.waits, np.arange(len(self.waits))] >= self.for_task(task)).any())


def bar_table(task: Task, chosen: list[Bars], stall: float = 0) -> Array:
    """(checks, C, 2), for `Task.sections`. Work has stalled after `stall` idle frames, or more."""
    table = np.zeros((len(CHECKS), task.spec.shape.classes, 2))
    table[..., 0] = np.inf
    for bars in chosen:
        levels = _unscaled(task, bars.kind, bars.for_task(task))
        table[CHECKS.index(bars.kind)] = np.column_stack(
            [levels, _waits(task, bars.kind)[bars.waits]]
        )
    stall = max(stall, task.long_pause, _LEAST_STALL * task.spec.fps)
    table[CHECKS.index("stalled"), task.is_known, 0] = stall
    return table
