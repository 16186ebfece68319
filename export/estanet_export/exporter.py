"""From a checkpoint to a checked bundle."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from estanet.backends.check import Comparison
from estanet.backends.tensorrt.cache import FOLDER as ENGINES
from estanet.backends.tensorrt.compiler import compile_if_possible
from estanet.bundle import CHECK, GRAPH, MANIFEST, RULES, WEIGHTS, Bundle
from estanet.errors import BundleError, InputError
from estanet.io.atomic import replacing
from estanet_export.alerts.learn import learn_alerts
from estanet_export.attach import attach_extractor
from estanet_export.compress import compress
from estanet_export.verify import check_frames, torch_reference, verify
from estanet_export.writer import check_precision, write_bundle
from estanet_train.checkpoint import Checkpoint, load_checkpoint
from estanet_train.data.dataset import Dataset, Recording


@dataclass(frozen=True)
class Exported:
    bundle: Bundle
    checks: list[Comparison]
    notes: list[str]  # what was learnt and chosen


def export(
    source: Path,
    target: Path,
    precision: str = "fp32",
    dataset: Dataset | None = None,
    *,
    extractor: str | None = None,
    agreement: float | None = None,
    task_graph: Path | None = None,
    false_alerts: float | None = None,
    false_runs: float | None = None,
) -> Exported:
    """Writes the bundle `target`. If anything fails, whatever was there stays as it was.

    `agreement` turns compression on, with that goal in percent.
    """
    if agreement is not None and (precision != "int8" or dataset is None):
        raise InputError("--compress needs --int8, and --data to fit and choose the size on")
    if false_alerts is not None and not false_alerts > 0:
        raise InputError(
            "--false-alerts must be above 0; leave it out for no alerts from the score"
        )
    if false_runs is not None and not 0 <= false_runs <= 100:
        raise InputError(f"--false-runs is {false_runs:g}; give a percent from 0 to 100")
    _check_target(target)
    checkpoint = load_checkpoint(source, dataset)
    spec, weights = checkpoint.spec, checkpoint.weights
    try:
        check_precision(spec, weights, precision)
    except InputError as error:
        raise InputError(f"{source}: {error}") from error
    taught, held_out = _recordings(checkpoint, dataset) if dataset else ([], [])
    reference = torch_reference(checkpoint, check_frames(held_out + taught, spec.shape.features))
    runs = (dataset.runs(taught), dataset.runs(held_out, like=taught)) if dataset else ([], [])
    learnt = learn_alerts(spec, weights, *runs, task_graph, false_alerts, false_runs)
    notes, factors = learnt.notes, {}
    if agreement is not None:
        compression = compress(spec, weights, taught, held_out, agreement)
        notes, factors = [*notes, compression.note], compression.factors
    with replacing(target) as draft:
        draft.mkdir()
        reference.save(draft)
        details, remarks = attach_extractor(
            draft, source, checkpoint, dataset, precision, extractor
        )
        details["compression"] = {
            gru: {"rank": len(low.down), "period": low.period} for gru, low in factors.items()
        }
        write_bundle(
            draft,
            spec,
            weights,
            precision,
            low_rank=factors,
            rules=learnt.sections,
            details=details | learnt.details,
        )
        checks = verify(draft, reference)
    bundle = Bundle(target)
    return Exported(bundle, checks, [*notes, *remarks, compile_if_possible(bundle)])


def _recordings(
    checkpoint: Checkpoint, dataset: Dataset
) -> tuple[list[Recording], list[Recording]]:
    """The training and the validation recordings. Test recordings are never opened."""
    aside = {*checkpoint.val, *dataset.split.val} - set(checkpoint.train)
    return dataset.taught_and_held_out(sorted(aside), checkpoint.spec.shape.features)


def _check_target(target: Path) -> None:
    """Export replaces the whole folder, so it must hold nothing of the user's."""
    if not target.exists():
        return
    names = {path.name for path in target.iterdir()} if target.is_dir() else {target.name}
    if names and not (target.is_dir() and (RULES in names or names >= {MANIFEST, GRAPH})):
        raise InputError(f"{target} exists and is not a bundle; choose another name with -o")
    ours = {MANIFEST, GRAPH, WEIGHTS, RULES, CHECK, ENGINES, ".DS_Store"}
    with suppress(BundleError):
        ours |= set(Bundle(target).manifest["files"])
    if others := sorted(names - ours):
        raise InputError(
            f"{target} also holds {others[0]}, which exporting would delete; "
            "move it out, or choose another name with -o"
        )
