"""Sets how cautious each check is, from the share of correct runs that may raise an alert.

Correct runs that the probe never saw show which bars keep that promise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estanet.io.arrays import Array
from estanet_export.alerts.bars import TABLE, Bars, bar_table, peaks_of
from estanet_export.alerts.task import CHECKS, Task, long_pause
from estanet_export.in_memory import InMemoryModel
from estanet_train.data.dataset import Recording

DEFAULT_PERCENT = 10.0
_ENOUGH_RUNS = 30  # with fewer, a share says little, and odd runs must not dull every alert:
_ODD_RUNS = 2  # so many may raise one at the default percent
_MOST_CUT_RUNS, _MOST_CUT_FRAMES = 12, 100_000


@dataclass(frozen=True, eq=False)
class Trial:
    """A run, with all that was learnt without it."""

    recording: Recording
    task: Task
    sections: dict[str, bytes]  # of rules.bin, but for the task's

    def model(self, chosen: list[Bars]) -> InMemoryModel:
        task = self.task.sections(bar_table(self.task, chosen))
        return InMemoryModel(self.task.spec, None, self.sections | task)

    @cached_property
    def peaks(self) -> dict[str, Array]:
        """For each kind, as `peaks_of` gives them; and the longest that it seemed to stall."""
        measures = self.model([]).measures(self.recording.load(), len(CHECKS))
        peaks = {kind: peaks_of(self.task, kind, measures) for kind in TABLE}
        return peaks | {"stalled": measures[:, CHECKS.index("stalled")].max(initial=0)}


@dataclass(frozen=True, eq=False)
class Promise:
    bars: list[Bars]
    stall: float  # frames of seeming idleness that few correct runs reach
    false_runs: int  # of the trials


def runs_needed(percent: float) -> float:
    """With no alert in so many runs, the share is below the percent, at 95% confidence."""
    return math.ceil(300 / percent) if percent else math.inf


def choose_bars(trials: Sequence[Trial], percent: float) -> Promise:
    """The most eager bars at which no more than `percent` of the trials raise an alert."""
    dial = min(max(percent, 0.01), 40) / DEFAULT_PERCENT
    allowed = math.floor(percent / 100 * len(trials))
    if len(trials) < _ENOUGH_RUNS:
        allowed = max(allowed, min(round(_ODD_RUNS * min(dial, 1)), len(trials) - 1))
    peaks = {kind: np.array([each.peaks[kind] for each in trials]) for kind in TABLE}
    lost = np.any([(each[:, 0] == np.inf).any(axis=1) for each in peaks.values()], axis=0)
    chosen = []
    for kind in TABLE:
        chosen.append(Bars.lowest(kind, -math.log2(dial), peaks[kind], allowed, lost))
        lost |= chosen[-1].are_reached(peaks[kind])
    stall = long_pause([float(each.peaks["stalled"]) for each in trials])
    return Promise(chosen, stall, int(lost.sum()))


def skips_named(task: Task, trials: Sequence[Trial], bars: list[Bars]) -> dict[str, float]:
    """For each required step, the percent that is named when it is cut out of some of the trials.

    A loop's step is cut out of one round.
    """
    classes, graph = task.spec.classes, task.graph
    looped = {step: loop for loop in graph.loops for step in loop.steps}
    named: dict[str, list[bool]] = {step: [] for step in graph.steps if step not in graph.optional}
    affordable = _MOST_CUT_FRAMES // max(1, len(named) * len(trials[0].recording))
    count = int(np.clip(affordable, 2, _MOST_CUT_RUNS))
    for trial in trials[:: math.ceil(len(trials) / count)]:
        model, frames, labels = trial.model(bars), trial.recording.load(), trial.recording.labels
        for step, results in named.items():
            cut, wanted = labels == classes.index(step), {("skipped", step)}
            if step in looped:
                cut &= np.cumsum(np.diff(cut, prepend=False)) == 1  # its first stretch
                wanted.add(("too_few", looped[step].steps[0]))
            if cut.any() and not cut.all():
                alerts = model.record(frames[~cut]).alerts
                results.append(any((a.kind, a.step) in wanted for a in alerts))
    return {step: 100 * float(np.mean(results)) for step, results in named.items() if results}


def forbidden_named(trials: Sequence[Trial], bars: list[Bars]) -> dict[str, float]:
    """For each forbidden step, the percent of the trials with it in which it is named."""
    named: dict[str, list[bool]] = {}
    for trial in trials:
        alerts = trial.model(bars).record(trial.recording.load()).alerts
        for step in trial.task.graph.forbidden:
            if trial.task.spec.classes.index(step) in trial.recording.labels:
                is_named = any((a.kind, a.step) == ("forbidden", step) for a in alerts)
                named.setdefault(step, []).append(is_named)
    return {step: 100 * float(np.mean(results)) for step, results in named.items()}
