"""How well the stream's records match the runs that the labels show."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from estanet import Model, Run, Timeline
from estanet.spec import background_of
from estanet_bench.accuracy.metrics import accuracy
from estanet_bench.accuracy.outcome import Outcome, TrueRun, alerts_in

START_SECONDS = 4  # a run is found if a record starts this near to its first step
_GROUPS = {"correct": True, "unlabelled": None, "with_a_mistake": False}


def score_runs(model: Model, outcomes: Sequence[Outcome]) -> dict[str, Any]:
    each = [
        _about(model, outcome.timeline, run, records)
        for outcome in outcomes
        for run, records in zip(outcome.true_runs, outcome.records(), strict=True)
    ]
    labels = np.concatenate([outcome.recording.labels for outcome in outcomes])
    current = np.concatenate([outcome.timeline.current for outcome in outcomes])
    in_steps = labels != background_of(model.classes)
    right = current == np.where(in_steps, labels, -1)
    delays = [delay for run in each for delay in run["skips_named"].values()]
    groups = {
        name: [run for run in each if run["correct"] is correct]
        for name, correct in _GROUPS.items()
    }
    return {
        "real": len(each),
        "found": sum(run["found"] for run in each),
        "extra": sum(max(0, run["records"] - 1) for run in each),
        "current_accuracy": 100 * float(right.mean()),
        "current_accuracy_within_steps": (
            100 * float(right[in_steps].mean()) if in_steps.any() else None
        ),
        "with_alerts": {
            name: {"runs": len(runs), "alerted": sum(bool(run["alerts"]) for run in runs)}
            for name, runs in groups.items()
        },
        "skips": sum(len(run["skipped"]) for run in each),
        "skips_named": len(delays),
        "median_delay_seconds": float(np.median(delays)) if delays else None,
        "each": each,
    }


def _about(
    model: Model, timeline: Timeline, run: TrueRun, records: Sequence[Run]
) -> dict[str, Any]:
    first = int(np.argmax(run.recording.labels != background_of(model.classes)))
    start = (run.start + first) / model.fps
    off = min((record.start - start for record in records), key=abs, default=None)
    return {
        "name": run.recording.name,
        "start": start,
        "start_off_by": off,
        "found": off is not None and round(abs(off), 6) <= START_SECONDS,
        "records": len(records),
        "step_accuracy": accuracy([run.recording.labels], [timeline.steps[run.start : run.end]]),
        "flagged": 100 * float(timeline.error[run.start : run.end].mean()),
        "correct": run.correct,
        "skipped": sorted(run.skipped),
        "skips_named": {
            alert.step: alert.time - _due(model, run, alert.step)
            for alert in alerts_in(records, ["skipped"])
            if alert.step in run.skipped
        },
        "alerts": [{"kind": a.kind, "step": a.step, "time": a.time} for a in alerts_in(records)],
        "unseen": sorted({cause for record in records for cause in record.unseen}),
    }


def _due(model: Model, run: TrueRun, step: str) -> float:
    """When a skip became a fact: a step that must follow it began, or the last step ended."""
    assert model.task_graph, "only a task graph names skips"
    labels = run.recording.labels
    follows = model.task_graph.before(model.classes)[model.classes.index(step)][labels]
    last = np.flatnonzero(labels != background_of(model.classes)).max(initial=0)
    return float(run.start + (follows.argmax() if follows.any() else last)) / model.fps
