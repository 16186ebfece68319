"""Training and the metrics, on recordings with real mistakes."""

import json

import numpy as np
import pytest

import estanet
from tests.real.commands import evaluate, export
from tests.support import SHARED, call, needs_shared, succeeded

pytestmark = [needs_shared, pytest.mark.slow]

RAITA, SALAD = SHARED / "captaincook4d/raita", SHARED / "captaincook4d/salad"


def test_eval_gives_the_releases_metrics(tmp_path):
    def check(got, wanted):
        if not isinstance(wanted, dict):
            assert got == pytest.approx(wanted, abs=0.006)
            return
        for key in wanted:
            check(got[key], wanted[key])

    bundle = export(RAITA, tmp_path, "--data", RAITA, "--task-graph", RAITA / "task_graph.json")
    check(evaluate(bundle, RAITA), json.loads((RAITA / "expected.json").read_text()))
    assert len(estanet.load(bundle).task_graph.edges) == 15


@pytest.fixture(scope="module")
def salad(tmp_path_factory):
    folder = tmp_path_factory.mktemp("salad")
    notices = succeeded(call("estanet-train", SALAD, "-o", folder / "run")).stderr
    return notices, evaluate(export(folder / "run", folder, "--data", SALAD), SALAD)


def test_training_on_salad(salad):
    notices, results = salad
    assert "short window: 9 frames" in notices and "long window: 84 frames" in notices
    assert np.mean(list(results["step_accuracy"].values())) >= 62


@pytest.mark.xfail(strict=True, reason="the probe takes steps for pauses; see docs/accuracy.md")
def test_a_correct_salad_raises_at_most_one_order_alert_as_in_release_2(salad):
    assert max(salad[1]["error_free"]["alerts"]["order"]) <= 1
