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
    assert [run["records"] for run in runs["each"]] == [1] * 8 and runs["found"] >= 7
    assert results["edits"]["gaps"]["new_false_alert"] < 3


def test_correct_boxes_are_followed_and_left_alone(results):
    runs = results["runs"]
    assert runs["current_accuracy"] >= 82 and runs["with_alerts"]["unlabelled"]["alerted"] <= 1


def test_cuts_and_repeats_are_named(results):
    kinds = results["edits"]["kinds"]
    cuts = kinds["one step cut"]
    assert cuts["edits"] == 72 and cuts["order"] >= 70 and cuts["wrong_steps"] <= 0.2
    assert kinds["one step repeated"]["order"] >= 85


@pytest.mark.xfail(strict=True, reason="75% are; see docs/accuracy.md")
def test_as_many_cuts_are_named_as_in_release_2(results):
    assert results["edits"]["kinds"]["one step cut"]["order"] >= 76


@pytest.mark.xfail(strict=True, reason="one start is 4.2 s late; see docs/accuracy.md")
def test_each_start_is_within_4_seconds_as_in_release_2(results):
    assert results["runs"]["found"] == 8
