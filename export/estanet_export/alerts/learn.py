"""Learns all that the alerts need, from training and validation recordings only."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from estanet.errors import InputError
from estanet.spec import Spec, background_of
from estanet.task_graph import describe_limits
from estanet_export.alerts.budget import fit_threshold
from estanet_export.alerts.distances import scene_section, usual_section
from estanet_export.alerts.false_runs import (
    DEFAULT_PERCENT,
    Promise,
    Trial,
    choose_caution,
    runs_needed,
)
from estanet_export.alerts.folds import fit_probe
from estanet_export.alerts.graph_file import read_task_graph
from estanet_export.alerts.precedence import learn_graph
from estanet_export.alerts.task import Task, median_step
from estanet_export.pack import score_section
from estanet_train.data.dataset import Recording
from estanet_train.weights import Weights

log = logging.getLogger(__name__)

_SCORE_SPAN = 0.25  # of the median step
_MOST_VALIDATION_RUNS = 60


@dataclass(frozen=True)
class Learnt:
    sections: dict[str, bytes] = field(default_factory=dict)  # of rules.bin
    details: dict[str, Any] = field(default_factory=dict)  # of model.json
    notes: list[str] = field(default_factory=list)


def learn_alerts(
    spec: Spec,
    weights: Weights,
    taught: Sequence[Recording],
    held_out: Sequence[Recording],
    graph_file: Path | None,
    false_alerts: float | None,
    false_runs: float | None = None,
    *,
    forbidden: Sequence[str] = (),
    faulty: Sequence[Recording] = (),
) -> Learnt:
    """Each recording is one run."""
    real = [each for each in taught if each.name == each.original]
    if len(real) < 2 or all((each.labels == background_of(spec.classes)).all() for each in real):
        if graph_file or false_alerts or false_runs is not None:
            raise InputError(
                "--task-graph, --false-runs and --false-alerts need --data with two or more "
                "training runs"
            )
        return Learnt(notes=["no order check: it needs --data with two or more training runs"])

    graph = learn_graph([each.labels for each in real], spec.classes)
    graph = read_task_graph(graph_file, graph) if graph_file else graph
    step_frames = median_step([each.labels for each in real], background_of(spec.classes))
    probe, unseen, reliability = fit_probe(spec, taught, step_frames)
    task = Task(spec, graph, [each.labels for each in real], reliability)
    distances = [each.probe.distances(each.recording.load()) for each in unseen]
    labels = np.concatenate([each.recording.labels for each in unseen])
    span = max(1.0, _SCORE_SPAN * step_frames)
    shared = scene_section(distances, spec.fps) | score_section(spec, span)
    shared |= usual_section(np.concatenate(distances), labels)

    @cache
    def task_of(runs: tuple[Recording, ...]) -> Task:
        seen = [each.labels for each in runs]
        return Task(
            spec, graph if graph_file else learn_graph(seen, spec.classes), seen, reliability
        )

    clean = [each for each in held_out if each.correct is not False]
    trials = [Trial(u.recording, task_of(u.others), shared | u.probe.sections) for u in unseen]
    trials += [Trial(each, task, shared | probe.sections) for each in clean[:_MOST_VALIDATION_RUNS]]
    percent = DEFAULT_PERCENT if false_runs is None else false_runs
    promise = choose_caution(task, trials, percent)
    shared |= task.sections(promise.caution)
    notes = [
        f"order check: {len(graph.steps)} steps and {len(graph.edges)} edges, "
        f"{'from ' + str(graph_file) if graph_file else 'learnt'}; {len(graph.optional)} optional, "
        f"{len(graph.repeatable)} repeatable",
        *_describe(task, promise, len(trials), percent),
    ]

    threshold = None
    if false_alerts:
        threshold, note = fit_threshold(
            spec, weights, shared, probe, unseen, clean, span, false_alerts
        )
        shared |= score_section(spec, span, threshold)
        notes.append(note)
    details = {
        "task_graph": graph.to_json(),
        "unchecked": [step for step in graph.steps if not task.is_known[spec.classes.index(step)]],
        "false_runs": percent,
        "skips_named": promise.named,
        "seconds": _seconds(task, promise),
        "false_alerts": false_alerts,
        "score_threshold": threshold,
    }
    return Learnt(shared | probe.sections, {"alerts": details}, notes)


def _seconds(task: Task, promise: Promise) -> dict[str, list[float | None]]:
    """The limits of each step's time."""
    limits = dict(zip(task.spec.classes, task.limits(promise.caution.spreads), strict=True))
    return {
        step: [round(float(frames) / task.spec.fps, 2) or None for frames in limits[step]]
        for step in task.graph.steps
    }


def _describe(task: Task, promise: Promise, count: int, percent: float) -> list[str]:
    needed = runs_needed(percent)
    if count < needed:
        log.warning(
            "too few runs to promise that only %g%% of correct ones raise an alert: there are %d, "
            "and that takes %s",
            *(percent, count, f"at least {needed}" if percent else "more than any data set has"),
        )
    elif promise.false_runs > percent / 100 * count:
        log.warning(
            "cannot promise that only %g%% of correct runs raise an alert: even at the most "
            "cautious, %d of %d did; record more runs, or loosen the order with --task-graph",
            *(percent, promise.false_runs, count),
        )
    lines = [
        f"left out in turn, {promise.false_runs} of {count} correct runs raised a false alert "
        f"(--false-runs {percent:g}). For each step:"
    ]
    for step, (least, most) in _seconds(task, promise).items():
        skips = "optional" if step in task.graph.optional else "in no training run, so unchecked"
        if step in promise.named:
            skips = f"{promise.named[step]:.0f}% of skips named"
        lines.append(f"  {step}: " + ", ".join([skips, *describe_limits((least, most))]))
    return lines
