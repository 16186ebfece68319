"""How much evidence each step needs (native/src/order.h), judged on unseen recordings."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estanet.io.arrays import Array
from estanet.task_graph import TaskGraph
from estanet_export.alerts.folds import Unseen

# In a step's typical evidence. The first of each is the most eager that is allowed.
_GLIMPSE_LEVELS = np.array([0.4, 0.28, 0.2, 0.14, 0.1, 0.07, 0.05])
_CONFIRM_LEVELS = np.array([0.4, 0.5, 0.7, 1, 1.4, 2, 3])
_DONE_LEVEL = 0.3
_LEAST_TYPICAL = 0.1  # evidence a frame: a step that shows less is held to this
_NEVER = 1e30
_STEP_RULE = np.dtype([("levels", "<f4", 3), ("flags", "u1", 4)])


def _peak(leads: Array) -> float:
    """The most evidence that these frames build up."""
    totals = np.cumsum(np.append(0, leads))
    return float((totals - np.minimum.accumulate(totals)).max())


def _reaching(peaks: Array, levels: Array) -> Array:
    """The share of peaks above each level, softened: there are few, and the next will differ."""
    return np.asarray(np.mean(1 / (1 + (levels[:, None] / np.maximum(peaks, 1e-6)) ** 3), axis=1))


@dataclass(frozen=True, eq=False)
class Evidence:
    """For each class, its typical evidence, and peaks as shares of that: one for each recording."""

    typical: Array
    true: list[Array]  # while it was being done
    false: list[Array]  # at any other time

    @classmethod
    def of(cls, unseen: Sequence[Unseen]) -> "Evidence":
        count = unseen[0].chances.shape[1]
        true: list[list[float]] = [[] for _ in range(count)]
        false: list[list[float]] = [[] for _ in range(count)]
        lengths: list[list[int]] = [[] for _ in range(count)]
        for each in unseen:
            ranked = np.sort(np.pad(each.chances, [(0, 0), (1, 0)]), axis=1)
            best, second = ranked[:, -1:], ranked[:, -2:-1]
            leads = each.chances - np.where(each.chances < best, best, second)
            for label in range(count):
                during = each.recording.labels == label
                false[label].append(_peak(leads[~during, label]))
                if during.any():
                    true[label].append(_peak(leads[during, label]))
                    lengths[label].append(int(during.sum()))
        typical = np.array(
            [
                max(np.median(peaks), _LEAST_TYPICAL * np.median(frames)) if peaks else _NEVER
                for peaks, frames in zip(true, lengths, strict=True)
            ]
        )
        shares = (
            [np.array(p) / t for p, t in zip(side, typical, strict=True)] for side in (true, false)
        )
        return cls(typical, *shares)

    def levels(self, steps: Sequence[int], caution: float) -> Array:
        """(C, 3): glimpsed, done and confirmed, when a false alert costs `caution` missed ones.

        Each step's few peaks are pooled with the other steps', half and half.
        """
        levels: Array = np.tile([0, _NEVER, _NEVER], (len(self.typical), 1))
        seen = [step for step in steps if len(self.true[step])]

        def reaching(side: list[Array], step: int, candidates: Array) -> Array:
            pooled = np.concatenate([side[other] for other in seen])
            return np.asarray(
                (_reaching(side[step], candidates) + _reaching(pooled, candidates)) / 2
            )

        for step in seen:
            true, false = (
                reaching(side, step, _GLIMPSE_LEVELS) for side in (self.true, self.false)
            )
            gains = (1 - false) - caution * (1 - true)
            glimpsed = _GLIMPSE_LEVELS[gains.argmax()] if gains.max() > 0 else 0
            true, false = (
                reaching(side, step, _CONFIRM_LEVELS) for side in (self.true, self.false)
            )
            gains = true - caution * false
            confirmed = _CONFIRM_LEVELS[gains.argmax()] if gains.max() > 0 else _NEVER
            shares = np.array([glimpsed, _DONE_LEVEL, confirmed])
            levels[step] = np.minimum(self.typical[step] * shares, _NEVER)
        return levels


def order_sections(graph: TaskGraph, classes: Sequence[str], levels: Array) -> dict[str, bytes]:
    rules = np.zeros(len(classes), _STEP_RULE)
    rules["levels"] = levels
    kinds = (graph.steps, graph.optional, graph.repeatable, ())
    rules["flags"] = [[name in kind for kind in kinds] for name in classes]
    return {"order.steps": rules.tobytes(), "order.before": graph.before(classes).tobytes()}
