"""Makes order mistakes by cutting, swapping and repeating a recording's steps, and scores them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from estanet import Alert, Model
from estanet.io.arrays import Floats
from estanet.spec import background_of
from estanet.verdict import ORDER_KINDS
from estanet_bench.accuracy.outcome import Outcome
from estanet_train.data.frame_labels import Run, runs
from estanet_train.progress import Progress

VOTE_SECONDS = 15  # the vote names no step, so it is right if it fires this soon after the edit
_SEEN_SECONDS = 2  # of a cut step in the verdicts: the detectors "saw" it


@dataclass(frozen=True)
class Edit:
    kind: str
    parts: list[Run]  # of the original recording, in their new order
    steps: frozenset[int]  # the classes concerned
    first: int  # the first of the parts that differs

    def frame(self, part: int) -> int:
        return sum(run.end - run.start for run in self.parts[:part])


def edits_of(parts: list[Run], model: Model) -> Iterator[Edit]:
    """Only edits that break the task graph: a step that may move or repeat is left alone."""
    classes, graph = model.classes, model.task_graph
    actions = [n for n, run in enumerate(parts) if run.label != background_of(classes)]
    labels = [parts[n].label for n in actions]
    once = {n for n in actions if labels.count(parts[n].label) == 1}
    needed = {n for n in once if not graph or classes[parts[n].label] not in graph.optional}
    before = graph.before(classes) if graph else np.ones((len(classes),) * 2, bool)

    def edit(kind: str, order: Sequence[int], concerned: Sequence[int], first: int) -> Edit:
        return Edit(
            kind, [parts[n] for n in order], frozenset(parts[n].label for n in concerned), first
        )

    everything = list(range(len(parts)))
    for a in sorted(needed):
        yield edit("one step cut", [n for n in everything if n != a], [a], a)
    for a, b in pairwise(actions):
        if {a, b} <= needed:
            yield edit("two steps cut", [n for n in everything if n not in (a, b)], [a, b], a)
        if {a, b} <= once and before[parts[a].label, parts[b].label]:
            yield edit("two steps swapped", [{a: b, b: a}.get(n, n) for n in everything], [a, b], a)
        if a in once and not (graph and classes[parts[a].label] in graph.repeatable):
            yield edit(
                "one step repeated", [*everything[: b + 1], a, *everything[b + 1 :]], [a], b + 1
            )


def score_edits(model: Model, outcomes: Sequence[Outcome], progress: Progress) -> dict[str, Any]:
    """Edits the recordings that have no wrong frame and whose scene the model knows."""
    usable = [each for each in outcomes if not each.errors.any() and not each.alerts("unfamiliar")]
    results: dict[str, list[dict[str, Any]]] = {}
    for outcome in usable:
        frames, parts = outcome.recording.load(), runs(outcome.recording.labels)
        stream, snapshots = model.stream(), []
        for run in parts:
            snapshots.append(stream.snapshot())
            stream.run(frames[run.start : run.end])
        snapshots.append(stream.snapshot())
        edits = [edit for edit in edits_of(parts, model) if edit.parts]
        for number, edit in enumerate(edits):
            progress(f"editing {outcome.recording.name}", number, len(edits))
            result = _try(model, outcome, edit, frames, snapshots[edit.first])
            results.setdefault(edit.kind, []).append(result)
    kinds = dict(sorted(results.items()))
    kinds["cut or swapped"] = [
        r for kind, rs in results.items() if "repeated" not in kind for r in rs
    ]
    return {
        "recordings": [each.recording.name for each in usable],
        "kinds": {kind: _summary(each) for kind, each in kinds.items() if each},
    }


def _try(
    model: Model, outcome: Outcome, edit: Edit, frames: Floats, snapshot: bytes
) -> dict[str, Any]:
    """Streams on from where the edit begins."""
    start, fps = edit.frame(edit.first), model.fps
    rest = [frames[:0], *(frames[run.start : run.end] for run in edit.parts[edit.first :])]
    with model.stream(snapshot) as stream:
        timeline = stream.run(np.concatenate(rest))
        at_end = stream.finish()
    earlier = [a for a in outcome.alerts(*ORDER_KINDS) if a.frame < min(start, len(frames) - 1)]
    live = [alert for alert in timeline.alerts if alert.kind in ORDER_KINDS]
    named, wanted = {a.step for a in (*live, *at_end)}, {model.classes[step] for step in edit.steps}
    caught = bool(wanted & named) if "swapped" in edit.kind else wanted <= named
    first = min((alert.frame for alert in live if alert.step in wanted), default=None)
    background = background_of(model.classes)
    following = [n for n in range(edit.first, len(edit.parts)) if edit.parts[n].label != background]
    deadline = edit.frame(following[0] + 1) if following else start  # the next step's end

    def votes_soon(alerts: Sequence[Alert]) -> bool:
        soon = range(start, start + round(VOTE_SECONDS * fps))
        return any(alert.kind == "inconsistent" and alert.frame in soon for alert in alerts)

    seen = np.isin(
        timeline.steps[model.spec.rule.window : deadline - start], list(edit.steps)
    ).sum()
    return {
        "order": caught,
        "vote": votes_soon(timeline.alerts),
        "vote_unedited": votes_soon(outcome.timeline.alerts),
        "in_time": caught and first is not None and first < deadline,
        "delay": (first - start) / fps if caught and first is not None else None,
        "wrong_steps": len((named | {a.step for a in earlier}) - wanted - outcome.skipped),
        "detectors_saw_it": bool(seen >= _SEEN_SECONDS * fps) if "cut" in edit.kind else None,
    }


def _summary(results: list[dict[str, Any]]) -> dict[str, Any]:
    def known(key: str) -> list[float]:
        return [result[key] for result in results if result[key] is not None]

    shares = ("order", "vote", "vote_unedited", "in_time", "detectors_saw_it")
    return {
        "edits": len(results),
        **{key: 100 * float(np.mean(known(key))) if known(key) else None for key in shares},
        "median_delay_seconds": float(np.median(known("delay"))) if known("delay") else None,
        "wrong_steps": float(np.mean(known("wrong_steps"))),
    }
