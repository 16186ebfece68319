"""A test recording, and what the model made of it."""

from dataclasses import dataclass

import numpy as np

from estanet import Alert, Model, Timeline
from estanet.errors import InputError
from estanet.io.array_files import blocks
from estanet.io.arrays import Array
from estanet.io.text import read_json
from estanet_train.data.dataset import Dataset, Recording

SKIPPED_FILE = "skipped_steps.json"


@dataclass(frozen=True, eq=False)
class Outcome:
    recording: Recording
    timeline: Timeline  # its alerts include those of the recording's end
    skipped: frozenset[str]  # the steps that were really never done

    @property
    def errors(self) -> Array:
        """Without error labels, a recording is taken to have no wrong frame."""
        known = self.recording.errors
        return np.zeros(len(self.recording), bool) if known is None else known

    def alerts(self, *kinds: str) -> list[Alert]:
        return [alert for alert in self.timeline.alerts if alert.kind in kinds]


def stream_recording(model: Model, recording: Recording) -> Timeline:
    with model.stream() as stream:
        parts = [stream.run(block) for block in blocks(recording.features(), recording.path)]
        alerts = (*(alert for part in parts for alert in part.alerts), *stream.finish())
    names = ("error", "votes", "actions", "steps", "score", "logits")
    arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    return Timeline(**arrays, alerts=alerts)


def skipped_steps(
    model: Model, dataset: Dataset, recordings: list[Recording]
) -> list[frozenset[str]]:
    """From the data set's own list, else the required steps that a recording's labels lack."""
    path = dataset.root / SKIPPED_FILE
    if path.is_file():
        listed = read_json(path)
        try:
            return [frozenset(map(str.strip, listed.get(each.name, ()))) for each in recordings]
        except (AttributeError, TypeError) as error:
            raise InputError(f"{path} must hold {{recording: [step, ...]}}") from error
    graph = model.task_graph
    required = frozenset(graph.steps) - frozenset(graph.optional) if graph else frozenset()
    return [required - {model.classes[c] for c in np.unique(each.labels)} for each in recordings]
