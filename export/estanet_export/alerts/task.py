"""What the tracker knows of the procedure (native/src/alerts/task.h), from its runs' labels."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from estanet.io.arrays import Array
from estanet.spec import Spec, background_of
from estanet.task_graph import TaskGraph
from estanet_export.alerts.probe import Reliability
from estanet_train.windows import actions_of

_NEVER = 2.0  # as a probability
# Neighbouring frames are alike, so a median step is worth only so many independent looks.
_LEAST_LOOKS, _MOST_LOOKS = 8, 24
_POOR_SURPRISE = 0.8  # at which it is the least
_FLOOR = 0.01  # added to every chance, so that no frame rules a step out
_SKIP, _LATE, _AGAIN = 0.05, 0.1, 0.02  # the odds of each mistake, against its right move's 1
_AGAIN_IF_TOLD = 0.2  # for a repeatable step that no training run returned to
_JUMP, _ABANDON = 2e-4, 5e-3
_LEAST_PAUSE_SECONDS = 3
# If the probe takes this share of the steps' frames for background, pauses with room for so many
# more steps may have hidden some.
_HIDDEN, _HIDING_ROOM = 0.03, 2
_LEAST_SPREAD = 0.25  # of the logarithm of a step's time
_POOLED_RUNS = 3  # a step's own spread is drawn towards that of all, as by this many runs
_STEP_RULE = np.dtype(
    [
        *((name, "<f4") for name in ("frames", "skip", "again")),
        *((name, "<f4", 2) for name in ("limits", "skipped", "misplaced")),
        ("flags", "u1", 4),
    ]
)


@dataclass(frozen=True, eq=False)
class Caution:
    """How much proof the alerts need."""

    skipped: Array  # (C, 2): a probability, and the frames that it must hold for
    misplaced: tuple[float, float]  # the same, for any step that is late or repeated
    spreads: float  # how far from its usual time a step may be


def median_step(runs: Sequence[Array], background: int | None) -> float:
    actions = [action for labels in runs for action in actions_of(labels, background)]
    return float(np.median([action.end - action.start for action in actions] or [1]))


class Task:
    """Times are in frames. The better the probe does on new runs, the more it is believed."""

    def __init__(
        self, spec: Spec, graph: TaskGraph, runs: Sequence[Array], probe: Reliability
    ) -> None:
        self._looks = np.clip(
            _LEAST_LOOKS * (_POOR_SURPRISE / max(probe.surprise, 1e-3)) ** 2,
            _LEAST_LOOKS,
            _MOST_LOOKS,
        )
        self.hides = probe.hidden > _HIDDEN
        self.spec, self.graph = spec, graph
        count, background = spec.shape.classes, background_of(spec.classes)
        visits: list[list[int]] = [[] for _ in range(count)]  # a pause does not end one
        self._totals = np.array([np.bincount(labels, minlength=count) for labels in runs])
        self._longest = np.zeros_like(self._totals)
        pauses: list[int] = []
        for labels, longest in zip(runs, self._longest, strict=True):
            actions = actions_of(labels, background)
            pauses += [second.start - first.end for first, second in pairwise(actions)]
            for step, parts in groupby(actions, lambda action: action.label):
                visits[step].append(sum(part.end - part.start for part in parts))
                longest[step] = max(longest[step], visits[step][-1])
        self.step_frames = median_step(runs, background)
        self.frames = np.array([np.median(each) if each else self.step_frames for each in visits])
        self.is_known: Array = self._longest.max(axis=0) > 0
        self._returns = (
            np.array([*map(len, visits)]) / np.maximum((self._longest > 0).sum(axis=0), 1) - 1
        )
        has_background = background is not None and self._totals[:, background].any()
        self._background = background if has_background else None
        self._pause_share = float(np.clip(np.mean(np.array(pauses or [0]) > 0), 0.05, 0.9))
        usual_pause = float(np.mean([length for length in pauses if length] or [0]))
        self._pause_frames = max(1, _LEAST_PAUSE_SECONDS * spec.fps, usual_pause)
        self._run_frames = float(np.median([len(labels) for labels in runs]))

    def limits(self, spreads: float) -> Array:
        """(C, 2): the least and the most frames of each step, or 0. The task graph's come first."""
        least = self._bound(np.where(self._longest > 0, self._totals, 0), -spreads)
        most = self._bound(self._longest, spreads)
        if self._background is None:  # what idling looks like is unknown: maybe like the last step
            needed = [name not in self.graph.optional for name in self.spec.classes]
            most[~self.graph.before(self.spec.classes)[:, needed].any(axis=1)] = 0
        limits = np.column_stack([least, most])
        for step, given in self.graph.seconds.items():
            for side, seconds in enumerate(given):
                if seconds is not None:
                    limits[self.spec.classes.index(step), side] = seconds * self.spec.fps
        return limits

    def sections(self, caution: Caution) -> dict[str, bytes]:
        graph, classes = self.graph, self.spec.classes
        steps = np.zeros(len(classes), _STEP_RULE)
        kinds = (graph.steps, graph.optional, graph.repeatable, ())
        steps["flags"] = [[name in kind for kind in kinds] for name in classes]
        _, optional, repeatable, _ = steps["flags"].T
        steps["frames"], steps["limits"] = self.frames, self.limits(caution.spreads)
        steps["skip"] = np.where(optional, 1, _SKIP)
        learnt = np.where(self._returns > 0, np.clip(self._returns / 2, _AGAIN, 1), _AGAIN_IF_TOLD)
        steps["again"] = np.where(repeatable, learnt, _AGAIN)
        for name, proof in (("skipped", caution.skipped), ("misplaced", caution.misplaced)):
            steps[name] = proof
            steps[name][~self.is_known] = _NEVER  # no training frame shows what it looks like
        odds = min(1, self._looks / self.step_frames), _FLOOR, _LATE, _JUMP, _ABANDON
        lengths = self._pause_frames, self.step_frames, self._run_frames
        background = -1 if self._background is None else self._background
        room = _HIDING_ROOM * (self.step_frames + self._pause_share * self._pause_frames)
        return {
            **({"task.hiding": struct.pack("<f", room)} if self.hides else {}),
            "task": struct.pack("<9fi", *odds, self._pause_share, *lengths, background),
            "task.steps": steps.tobytes(),
            "order.before": graph.before(classes).tobytes(),
        }

    def _bound(self, frames: Array, spreads: float) -> Array:
        """(C,), so many spreads from the usual of (runs, C) times, on a logarithmic scale."""
        counts, logs = (frames > 0).sum(axis=0), np.log(np.maximum(frames, 1))
        means = logs.sum(axis=0) / np.maximum(counts, 1)
        squares = np.square((logs - means) * (frames > 0)).sum(axis=0)
        freedom = np.maximum(counts - 1, 0)
        pooled = squares.sum() / max(freedom.sum(), 1)
        spread = np.sqrt((squares + _POOLED_RUNS * pooled) / (freedom + _POOLED_RUNS))
        bound = np.exp(means + spreads * np.maximum(spread, _LEAST_SPREAD))
        return np.where((counts > 1) & np.isfinite(bound), bound, 0)
