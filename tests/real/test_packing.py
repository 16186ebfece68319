"""A real, uncut shift, after learning from single runs."""

import json

import pytest

from estanet.spec import Shape, Spec
from estanet_train.checkpoint import Checkpoint, save_checkpoint
from estanet_train.data.dataset import Dataset
from estanet_train.weights import random_weights
from tests.real.commands import evaluate, export
from tests.support import SHARED, needs_shared

pytestmark = [needs_shared, pytest.mark.slow]

PACKING = SHARED / "packing"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    tmp_path = tmp_path_factory.mktemp("packing")
    # Runs do not depend on the detectors, so these are left untrained.
    dataset = Dataset(PACKING)
    shape = Shape(features=72, embedding=8, hidden=8, classes=len(dataset.classes))
    spec = Spec(shape, dataset.classes, dataset.config.fps, dataset.config.rule)
    save_checkpoint(tmp_path / "run", Checkpoint(spec, random_weights(shape, 0)))
    bundle = export(tmp_path / "run", tmp_path, "--data", PACKING)
    return evaluate(bundle, PACKING, "--edits", "--no-vote")


def test_each_box_gets_its_record(results):
    runs, boxes = results["runs"], json.loads((PACKING / "shift_runs.json").read_text())
    assert [run["start"] for run in runs["each"]] == pytest.approx([box["start"] for box in boxes])
    assert (runs["found"], runs["extra"]) == (8, 0)
    assert results["edits"]["gaps"]["new_false_alert"] < 3


def test_the_figures_of_the_manual_hold(results):
    runs, kinds = results["runs"], results["edits"]["kinds"]
    assert runs["current_accuracy"] >= 77 and kinds["one step cut"]["edits"] == 72
    assert kinds["one step cut"]["order"] >= 68 and kinds["one step repeated"]["order"] >= 85


@pytest.mark.xfail(strict=True, reason="the probe confuses two steps; see docs/accuracy.md")
def test_the_figures_of_release_2_hold(results):
    runs, cuts = results["runs"], results["edits"]["kinds"]["one step cut"]
    assert runs["current_accuracy"] >= 82 and runs["with_alerts"]["unlabelled"]["alerted"] <= 1
    assert cuts["order"] >= 76 and cuts["wrong_steps"] <= 0.2
