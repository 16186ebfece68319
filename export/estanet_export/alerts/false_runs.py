"""Sets how much proof the tracker's alerts need, from the share of correct runs that may raise one.

There are three families of alerts: skips, steps out of their turn, and times. Each has levels of
caution. Correct runs that the probe never saw show which levels keep the promise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from estanet.io.arrays import Array
from estanet.verdict import TIME_KINDS
from estanet_export.alerts.task import Caution, Task
from estanet_export.in_memory import InMemoryModel
from estanet_train.data.dataset import Recording

DEFAULT_PERCENT = 10.0


@dataclass(frozen=True)
class _Level:
    percent: float  # it is the least level for a dial at this or above
    least_odds: float  # of a skip, as a logarithm
    margin: float  # above the odds that correct runs reach for that step
    misplaced: tuple[float, float]  # a probability, and the median steps that it must hold for
    spreads: float


_LEVELS = (
    _Level(30, -3, 0, (0.8, 0.3), 2.25),
    _Level(15, -2.5, 0.5, (0.9, 0.4), 2.5),
    _Level(7, -2, 1, (0.95, 0.5), 2.75),
    _Level(3, -0.5, 1.5, (0.99, 0.75), 3.5),
    _Level(1, 1.5, 2, (0.997, 1), 4.5),
    _Level(0.1, 4, 3, (0.999, 1.5), 6),
    _Level(0, 9, 6, (0.9999, 3), 9),
)
_WAITS = (0.3, 0.6, 1.2)  # in median steps: a skip waits the least that raises no more false alerts
_SUREST = 9  # log odds: no step needs more, so none is switched off
# With too few runs: the levels that each family may rise by, and those that one false run fewer is
# worth, for each run that there is.
_RISES, _WORTH = (1, 3, 3), 0.25
_RISES_IF_POOR = (3, len(_LEVELS), 3)  # a step that is taken for another is a long false repeat
_ANY_PRICE = 100.0
_MOST_CUT_RUNS, _MOST_CUT_FRAMES = 12, 100_000


@dataclass(frozen=True, eq=False)
class Trial:
    """A correct run, with all that was learnt without it."""

    recording: Recording
    task: Task
    sections: dict[str, bytes]  # of rules.bin, but for the task's

    def model(self, caution: Caution) -> InMemoryModel:
        return InMemoryModel(self.task.spec, None, self.sections | self.task.sections(caution))


@dataclass(frozen=True, eq=False)
class Promise:
    caution: Caution
    false_runs: int  # of the trials
    named: dict[str, float]  # for each required step, the percent of its skips that were named


def runs_needed(percent: float) -> float:
    """With no alert in so many runs, the share is below the percent, at 95% confidence."""
    return math.ceil(300 / percent) if percent else math.inf


def choose_caution(task: Task, trials: Sequence[Trial], percent: float) -> Promise:
    """The most eager levels at which no more than `percent` of the trials raise an alert."""
    waits = np.ceil(np.multiply(_WAITS, task.step_frames)).astype(int)
    silent = Caution(np.full((task.spec.shape.classes, 2), 2.0), (2, 0), math.inf)
    peaks = np.array([_peaks(each, silent, waits) for each in trials])  # (runs, waits, C)
    first = next(n for n, level in enumerate(_LEVELS) if percent >= level.percent)
    allowed, worth = math.floor(percent / 100 * len(trials)), _ANY_PRICE
    rises: tuple[int, ...] = (len(_LEVELS),) * 3
    if len(trials) < runs_needed(percent) < math.inf:
        # So few cannot tell a rule from an odd run, and must not dull every alert for one.
        allowed, worth, rises = max(1, allowed), _WORTH * len(trials), _RISES
        if task.hides:  # the probe is known to miss and mix up steps, so no such run is odd
            worth, rises = _ANY_PRICE, _RISES_IF_POOR

    def caution(skips: _Level, turns: _Level, times: _Level, known: Array) -> Caution:
        odds, wait = _skip_proofs(known, skips, percent)
        skipped = np.column_stack([1 / (1 + np.exp(-odds)), waits[wait]])
        sure, steps = turns.misplaced
        return Caution(skipped, (sure, steps * task.step_frames), times.spreads)

    levels, raised = [], []  # for each level, (runs, families)
    for level in _LEVELS[first:][: max(rises) + 1]:
        levels.append(level)
        others = (np.delete(peaks, number, axis=0) for number in range(len(trials)))
        cautions = [caution(level, level, level, known) for known in others]
        raised.append(np.array([*map(_families_raised, trials, cautions)]))
        if raised[-1].any(axis=1).sum() <= allowed:
            break

    def raised_at(choice: tuple[int, ...]) -> Array:
        return np.column_stack([raised[number][:, family] for family, number in enumerate(choice)])

    def cost(choice: tuple[int, ...]) -> float:
        """Skips matter most, so their level is the last to rise."""
        counts = raised_at(choice).sum(axis=1)
        excess = max(0, int(np.count_nonzero(counts)) - allowed)
        # Where the promise is broken anyway, each further kind of false alert counts half.
        further = np.maximum(counts - 1, 0).sum() / 2 if excess else 0
        return float(worth * (excess + further) + choice[0] + sum(choice))

    choice = min(product(*(range(len(levels))[: rise + 1] for rise in rises)), key=cost)
    skips, turns, times = (levels[number] for number in choice)
    chosen = caution(skips, turns, times, peaks)
    return Promise(
        chosen, int(raised_at(choice).any(axis=1).sum()), _named_skips(task, trials, chosen)
    )


def _peaks(trial: Trial, caution: Caution, waits: Array) -> Array:
    """(waits, C): the highest log odds of a skip that last for each wait, or hold at the end."""
    chances = trial.model(caution).passed(trial.recording.load())
    peaks = np.tile(chances[-1], (len(waits), 1)).astype(float)
    for peak, wait in zip(peaks, waits, strict=True):
        if len(chances) > wait + 1:
            least, covered = chances[:-1], 1  # least[t] is of the `covered` frames from t
            while shift := min(covered, wait + 1 - covered):
                least, covered = np.minimum(least[:-shift], least[shift:]), covered + shift
            np.maximum(peak, least.max(axis=0), out=peak)
    peaks[:, [name in trial.task.graph.optional for name in trial.task.spec.classes]] = 0
    peaks = np.clip(peaks, 1e-6, 1 - 1e-6)
    return np.asarray(np.log(peaks / (1 - peaks)))


def _skip_proofs(peaks: Array, level: _Level, percent: float) -> tuple[Array, Array]:
    """For each step, the log odds that a skip needs, and which of the waits.

    A step that is often missed needs more. One odd run, or half of `percent`, does not count.
    """
    patient = np.sort(peaks[:, -1], axis=0)[::-1]
    odd = max(1, int(percent / 200 * len(peaks)))
    usual = patient[odd] if odd < len(peaks) else np.full(peaks.shape[2], -np.inf)
    # Where most runs have some doubtful step, the next run's may be any, so all need more.
    share = max(0, 1 - percent / 100 - 0.8 / math.sqrt(len(peaks)))
    doubt = np.quantile(peaks[:, -1].max(axis=1), share, method="lower")
    odds = np.minimum(np.maximum(usual + level.margin, max(level.least_odds, doubt)), _SUREST)
    return odds, (peaks >= odds).sum(axis=0).argmin(axis=0)


def _families_raised(trial: Trial, caution: Caution) -> list[bool]:
    kinds = {alert.kind for alert in trial.model(caution).record(trial.recording.load()).alerts}
    families = ({"skipped"}, {"out_of_order", "repeated"}, set(TIME_KINDS))
    return [bool(kinds & family) for family in families]


def _named_skips(task: Task, trials: Sequence[Trial], caution: Caution) -> dict[str, float]:
    """Cuts each required step out of some of the trials."""
    classes, graph = task.spec.classes, task.graph
    named: dict[str, list[bool]] = {step: [] for step in graph.steps if step not in graph.optional}
    affordable = _MOST_CUT_FRAMES // max(1, len(named) * len(trials[0].recording))
    count = int(np.clip(affordable, 2, _MOST_CUT_RUNS))
    for trial in trials[:: math.ceil(len(trials) / count)]:
        model, frames, labels = trial.model(caution), trial.recording.load(), trial.recording.labels
        for step, results in named.items():
            kept = labels != classes.index(step)
            if kept.any() and not kept.all():
                alerts = model.record(frames[kept]).alerts
                results.append(any((a.kind, a.step) == ("skipped", step) for a in alerts))
    return {step: 100 * float(np.mean(results)) for step, results in named.items() if results}
