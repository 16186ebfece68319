"""Scores a model on a data set's test recordings, and gives the results as plain data."""

from collections.abc import Sequence
from typing import Any

from estanet import DETECTORS, Model
from estanet.errors import InputError
from estanet.io.arrays import Array
from estanet_bench.accuracy import deployment, metrics
from estanet_bench.accuracy.controls import control_flags
from estanet_bench.accuracy.outcome import Outcome, skipped_steps, stream_recording
from estanet_train.data.dataset import ERROR_FOLDER, Dataset
from estanet_train.progress import Progress


def run_recordings(
    model: Model, dataset: Dataset, names: Sequence[str] | None, progress: Progress
) -> list[Outcome]:
    dataset.check_fits(model.spec)
    recordings = dataset.recordings(names or dataset.split.test, model.feature_dim)
    if not recordings:
        raise InputError(
            f"{dataset.config.path} has no test recordings; name some with --recordings"
        )
    unlabelled = [each.name for each in recordings if each.errors is None]
    if 0 < len(unlabelled) < len(recordings):
        raise InputError(
            f"{dataset.root / ERROR_FOLDER / unlabelled[0]}.txt is missing; "
            "give error labels for every test recording, or for none"
        )
    outcomes: list[Outcome] = []
    for recording, skipped in zip(
        recordings, skipped_steps(model, dataset, recordings), strict=True
    ):
        progress("streaming", len(outcomes), len(recordings))
        outcomes.append(Outcome(recording, stream_recording(model, recording), skipped))
    return outcomes


def evaluate(
    model: Model, dataset: Dataset, outcomes: Sequence[Outcome], seed: int = 0
) -> dict[str, Any]:
    """Scores are in percent, except AUROC. What needs error labels is None without them."""
    labels = [each.recording.labels for each in outcomes]
    actions = {
        name: [each.timeline.actions[:, n] for each in outcomes] for n, name in enumerate(DETECTORS)
    }
    errors = (
        [each.errors for each in outcomes] if outcomes[0].recording.errors is not None else None
    )
    controls = control_flags([len(each) for each in labels], dataset, seed)

    def flag_scores(flags: Sequence[Array]) -> dict[str, Any]:
        return {
            "error_f1": metrics.segment_f1(errors, flags) if errors else None,
            "action_wise_f1": metrics.action_wise_f1(actions["s_st"], flags),
            "flagged": 100 * sum(int(each.sum()) for each in flags) / sum(map(len, flags)),
        }

    sources = {"vote": True, "order": model.task_graph, "score": model.false_alerts}
    raised = {
        name: [deployment.raised_by(each, kinds) for each in outcomes]
        for name, kinds in deployment.SOURCES.items()
        if sources[name]
    }
    raised |= {name: [*map(deployment.onsets, flags)] for name, flags in controls.items()}
    background = dataset.background
    return {
        "recordings": [_about(each) for each in outcomes],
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
            name: deployment.alert_scores(outcomes, each, model.fps, seed)
            for name, each in raised.items()
        },
        "false_alert_budget": model.false_alerts,
        "auroc": deployment.frame_auroc(outcomes, model.spec, controls, seed),
        "skipped_steps": deployment.skipped_scores(outcomes) if model.task_graph else None,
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
