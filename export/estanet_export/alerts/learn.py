"""Learns all that the alerts need, from training and validation recordings only."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from estanet.errors import InputError
from estanet.io.arrays import Array
from estanet.spec import DETECTORS, Spec, background_of
from estanet.task_graph import TaskGraph
from estanet.verdict import ORDER_KINDS
from estanet_export.alerts.budget import choose_threshold
from estanet_export.alerts.distances import scene_section, usual_section
from estanet_export.alerts.folds import Unseen, fit_probe
from estanet_export.alerts.graph_file import read_task_graph
from estanet_export.alerts.levels import Evidence, order_sections
from estanet_export.alerts.precedence import learn_graph
from estanet_export.draft import Draft
from estanet_export.pack import dense_sections, score_section
from estanet_train.data.dataset import Recording
from estanet_train.weights import Weights
from estanet_train.windows import actions_of

# How many missed mistakes a false alert is worth. The first that is quiet enough is taken.
_CAUTIONS = (2, 2.5, 3, 3.5, 4, 5, 6, 8, 12, 20)
# One odd recording, or this share, may raise false alerts without dulling the whole check.
_ODD_SHARE = 0.1
_SCORE_SPAN = 0.25  # of the median step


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
) -> Learnt:
    background = background_of(spec.classes)
    lengths = [
        run.end - run.start for each in taught for run in actions_of(each.labels, background)
    ]
    if len(taught) < 2 or not lengths:
        if graph_file or false_alerts:
            raise InputError(
                "--task-graph and --false-alerts need --data with two or more training recordings"
            )
        return Learnt(
            notes=["no order check: it needs --data with two or more training recordings"]
        )

    graph = learn_graph([each.labels for each in taught], spec.classes)
    graph = read_task_graph(graph_file, graph) if graph_file else graph
    probe, unseen = fit_probe(spec.shape, taught)
    span = max(1.0, _SCORE_SPAN * float(np.median(lengths)))
    shared = scene_section(unseen, spec.fps) | usual_section(unseen) | score_section(spec, span)
    levels, raised = _choose_levels(spec, unseen, shared, graph if graph_file else None)
    shared |= order_sections(graph, spec.classes, levels)
    unchecked = [step for step in graph.steps if levels[spec.classes.index(step), 0] == 0]
    notes = [
        f"order check: {len(graph.steps)} steps and {len(graph.edges)} edges, "
        f"{'from ' + str(graph_file) if graph_file else 'learnt'}; {len(graph.optional)} optional, "
        f"{len(graph.repeatable)} repeatable, {len(unchecked)} hard to see, so unchecked. "
        f"Left out in turn, {np.count_nonzero(raised)} of {len(raised)} training recordings raised "
        "a false order alert"
    ]

    threshold = None
    if false_alerts:
        clean = [each for each in held_out if each.errors is None or not each.errors.any()]
        cases = [(probe, each) for each in clean] or [(u.probe, u.recording) for u in unseen]
        network = dense_sections(weights, "fp32")
        drafts = ((Draft(spec, network, shared | fit.sections()), each) for fit, each in cases)
        scores = [draft.run(each.load()).score for draft, each in drafts]
        threshold, note = choose_threshold(scores, span, spec.fps, false_alerts, bool(clean))
        shared |= score_section(spec, span, threshold)
        notes.append(note)
    details: dict[str, Any] = {"task_graph": graph.to_json(), "unchecked": unchecked}
    details |= {"false_alerts": false_alerts, "score_threshold": threshold}
    return Learnt(shared | probe.sections(), {"alerts": details}, notes)


def _choose_levels(
    spec: Spec, unseen: Sequence[Unseen], shared: dict[str, bytes], given: TaskGraph | None
) -> tuple[Array, list[int]]:
    """The most eager levels that leave unseen recordings alone, and each recording's alerts."""
    graphs = [
        given or learn_graph([o.labels for o in each.others], spec.classes) for each in unseen
    ]
    steps = [spec.classes.index(step) for step in graphs[0].steps]
    # Each recording is judged by levels that were set without it, as a new one will be.
    evidences = [Evidence.of([other for other in unseen if other is not each]) for each in unseen]
    # The order check does not look at the detectors, so the network need not run.
    logits = np.zeros((len(DETECTORS), spec.shape.classes), np.float32)
    for caution in _CAUTIONS:
        raised = []
        for each, graph, evidence in zip(unseen, graphs, evidences, strict=True):
            order = order_sections(graph, spec.classes, evidence.levels(steps, caution))
            draft = Draft(spec, None, shared | each.probe.sections() | order)
            alerts = draft.alerts(each.recording.load(), logits)
            raised.append(sum(alert.kind in ORDER_KINDS for alert in alerts))
        if np.count_nonzero(raised) <= max(1, _ODD_SHARE * len(raised)):
            break
    return Evidence.of(unseen).levels(steps, caution), raised
