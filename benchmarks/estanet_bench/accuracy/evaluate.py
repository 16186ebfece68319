"""Scores a model on a data set's test recordings, and gives the results as plain data."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, compress
from typing import Any

from estanet import DETECTORS, Model
from estanet.errors import InputError
from estanet.io.arrays import Array
from estanet_bench.accuracy import deployment, metrics
from estanet_bench.accuracy.controls import control_flags
from estanet_bench.accuracy.outcome import (
    Outcome,
    TrueRun,
    is_miscounted,
    join,
    skipped_steps,
    steps_in,
    stream_recording,
)
from estanet_bench.accuracy.run_scores import score_runs
from estanet_train.data.dataset import ERROR_FOLDER, Dataset, Recording
from estanet_train.progress import Progress

log = logging.getLogger(__name__)


def run_recordings(
    model: Model,
    dataset: Dataset,
    names: Sequence[str] | None,
    progress: Progress,
    joined: bool = False,
    apart: bool = False,
) -> list[Outcome]:
    """An uncut recording is a continuous stream. So are all of them together, if `joined`.

    With `apart`, each run has a new stream of its own.
    """
    dataset.check_fits(model.spec)
    recordings = dataset.recordings(names or dataset.split.test, model.feature_dim)
    if not recordings:
        raise InputError(
            f"{dataset.config.path} has no test recordings; name some with --recordings"
        )
    if unlabelled := [each.name for each in recordings if each.errors is None]:
        log.info(
            "%d of %d recordings, such as %s, have no error labels in %s, so the scores of wrong "
            "frames and false alerts an hour leave them out",
            *(len(unlabelled), len(recordings), unlabelled[0], dataset.root / ERROR_FOLDER),
        )
    examples = _training_recordings(dataset)
    streams = []
    for recording in recordings:
        cut = dataset.runs([recording], like=examples)
        runs = _true_runs(model, dataset, recording, cut)
        if apart:
            streams += [(run.recording, [run], False) for run in runs]
        else:
            streams.append((recording, runs, cut != [recording]))
    if joined:
        starts = accumulate(map(len, recordings), initial=0)
        shift = [
            replace(run, start=start + run.start)
            for (_, runs, _), start in zip(streams, starts, strict=False)
            for run in runs
        ]
        streams = [(join(recordings), shift, True)]
    outcomes: list[Outcome] = []
    for recording, runs, continuous in streams:
        progress("streaming", len(outcomes), len(streams))
        timeline = stream_recording(model, recording, continuous)
        skipped = frozenset(step for run in runs for step in run.skipped)
        shown, miscounted = tuple(runs) if continuous else (), any(r.is_miscounted for r in runs)
        outcomes.append(Outcome(recording, timeline, skipped, shown, model.fps, miscounted))
    return outcomes


def _training_recordings(dataset: Dataset) -> list[Recording]:
    """They show where a run starts. A test machine need not have them."""
    try:
        return dataset.recordings(dataset.split.train)
    except InputError:
        return []


def _true_runs(
    model: Model, dataset: Dataset, whole: Recording, cut: list[Recording]
) -> list[TrueRun]:
    """A step that is listed as skipped in an uncut recording was skipped where labels lack it."""
    return [
        TrueRun(
            run,
            run.first,
            skipped if run is whole else skipped - steps_in(run, model),
            is_miscounted(run, model),
        )
        for run, skipped in zip(cut, skipped_steps(model, dataset, cut), strict=True)
    ]


def evaluate(
    model: Model, dataset: Dataset, outcomes: Sequence[Outcome], seed: int = 0
) -> dict[str, Any]:
    """Scores are in percent, except AUROC.

    What needs error labels is scored on the recordings that have them, and is None if none has.
    """
    labels = [each.recording.labels for each in outcomes]
    actions = {
        name: [each.timeline.actions[:, n] for each in outcomes] for n, name in enumerate(DETECTORS)
    }
    has_labels = [each.is_labelled for each in outcomes]
    labelled = [*compress(outcomes, has_labels)]
    errors = [each.errors for each in labelled]
    controls = control_flags([len(each) for each in labels], dataset, seed)
    judged = {name: [*compress(flags, has_labels)] for name, flags in controls.items()}

    def flag_scores(flags: Sequence[Array]) -> dict[str, Any]:
        return {
            "error_f1": metrics.segment_f1(errors, [*compress(flags, has_labels)])
            if errors
            else None,
            "action_wise_f1": metrics.action_wise_f1(actions["s_st"], flags),
            "flagged": 100 * sum(int(each.sum()) for each in flags) / sum(map(len, flags)),
        }

    graph = model.task_graph
    sources = {"vote": True, "order": graph, "time": graph, "score": model.false_alerts}
    raised = {
        name: [deployment.raised_by(each, kinds) for each in labelled]
        for name, kinds in deployment.SOURCES.items()
        if sources[name]
    }
    raised |= {name: [*map(deployment.onsets, flags)] for name, flags in judged.items()}
    background = dataset.background
    return {
        "recordings": [_about(each) for each in outcomes],
        "unlabelled": [each.recording.name for each in outcomes if not each.is_labelled],
        **flag_scores([each.timeline.error for each in outcomes]),
        "controls": {name: flag_scores(flags) for name, flags in controls.items()},
        "step_accuracy": {name: metrics.accuracy(labels, each) for name, each in actions.items()},
        "step_edit": {
            name: metrics.edit_score(labels, each, background) for name, each in actions.items()
        },
        "step_f1": {
            name: metrics.segment_f1(labels, each, background) for name, each in actions.items()
        },
        "alerts": {
            name: deployment.alert_scores(labelled, each, model.fps, seed)
            for name, each in raised.items()
        },
        "false_alert_budget": model.false_alerts,
        "auroc": deployment.frame_auroc(labelled, model.spec, judged, seed),
        "auroc_within_steps": deployment.frame_auroc(labelled, model.spec, judged, seed, True),
        "skipped_steps": deployment.skipped_scores(outcomes) if graph else None,
        "runs": score_runs(model, outcomes) if graph else None,
        "error_free": deployment.error_free_counts(outcomes, model.fps),
    }


def _about(outcome: Outcome) -> dict[str, Any]:
    unfamiliar = outcome.alerts("unfamiliar")
    return {
        "name": outcome.recording.name,
        "frames": len(outcome.recording),
        "step_accuracy": metrics.accuracy([outcome.recording.labels], [outcome.timeline.steps]),
        "flagged": 100 * float(outcome.timeline.error.mean()),
        "order_alerts": len(outcome.alerts(*deployment.SOURCES["order"])),
        "unfamiliar_at": unfamiliar[0].time if unfamiliar else None,
    }
