"""All that export may learn from: training and validation recordings. It opens no test one."""

from dataclasses import dataclass, field

from estanet_train.checkpoint import Checkpoint
from estanet_train.data.dataset import Dataset, Recording


@dataclass(frozen=True)
class Material:
    taught: list[Recording] = field(default_factory=list)
    held_out: list[Recording] = field(default_factory=list)
    # The same, with uncut recordings cut into their runs.
    taught_runs: list[Recording] = field(default_factory=list)
    held_out_runs: list[Recording] = field(default_factory=list)
    faulty_runs: list[Recording] = field(default_factory=list)  # of the training recordings
    forbidden: tuple[str, ...] = ()  # steps, which only faulty runs show

    @classmethod
    def of(cls, checkpoint: Checkpoint, dataset: Dataset | None) -> "Material":
        if dataset is None:
            return cls()
        aside = sorted({*checkpoint.val, *dataset.split.val} - set(checkpoint.train))
        width = checkpoint.spec.shape.features
        taught, held_out = dataset.taught_and_held_out(aside, width)
        runs = dataset.runs(taught), dataset.runs(held_out, like=taught)
        return cls(taught, held_out, *runs, dataset.faulty_runs(aside, width), dataset.forbidden)
