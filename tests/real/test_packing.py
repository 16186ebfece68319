"""A real, uncut shift, after learning from single runs."""

import json

import pytest

from estanet.spec import Shape, Spec
from estanet_train.checkpoint import Checkpoint, save_checkpoint
from estanet_train.data.dataset import Dataset
from estanet_train.weights import random_weights
from tests.real.commands import evaluate, export
from tests.support import SHARED, needs_shared

pytestmark = needs_shared

PACKING = SHARED / "packing"


def test_each_box_gets_its_record_and_cut_steps_are_named(tmp_path):
    # Runs do not depend on the detectors, so these are left untrained.
    dataset = Dataset(PACKING)
    shape = Shape(features=72, embedding=8, hidden=8, classes=len(dataset.classes))
    spec = Spec(shape, dataset.classes, dataset.config.fps, dataset.config.rule)
    save_checkpoint(tmp_path / "run", Checkpoint(spec, random_weights(shape, 0)))
    bundle = export(tmp_path / "run", tmp_path, "--data", PACKING)
    results = evaluate(bundle, PACKING, "--edits", "--no-vote")

    runs, cuts = results["runs"], results["edits"]["kinds"]["one step cut"]
    boxes = json.loads((PACKING / "shift_runs.json").read_text())
    assert [run["start"] for run in runs["each"]] == pytest.approx([box["start"] for box in boxes])
    assert (runs["found"], runs["extra"]) == (8, 0) and runs["current_accuracy"] >= 82
    assert runs["with_alerts"]["unlabelled"]["alerted"] <= 1
    assert cuts["edits"] == 72 and cuts["order"] >= 76 and cuts["wrong_steps"] <= 0.2
    assert results["edits"]["gaps"]["new_false_alert"] < 3
