import json
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from estanet_bench.accuracy.deployment import alert_scores
from estanet_train.data.dataset import ERROR_FOLDER
from tests.browser import needs_chromium, opened
from tests.support import ROOT, assert_refused, call, succeeded


def test_json_has_every_score_beside_its_controls(tea_bundle, tea_data):
    line = ["estanet-eval", tea_bundle, tea_data, "--json", "--edits"]
    results = json.loads(succeeded(call(*line)).stdout)
    assert list(results["error_f1"]) == ["10", "25", "50"]
    assert list(results["controls"]) == ["never", "always", "random", "fixed_time"]
    assert [results["controls"][name]["flagged"] for name in ("never", "always")] == [0, 100]
    assert min(results["step_accuracy"].values()) > 55
    assert {"score", "votes", "elapsed_time", "not_background"} <= set(results["auroc"])
    assert results["skipped_steps"]["order"]["recall"] == 100
    kinds = results["edits"]["kinds"]
    counts = {"one step cut": 7, "two steps cut": 6, "two steps swapped": 5, "one step repeated": 6}
    assert {kind: kinds[kind]["edits"] for kind in counts} == counts  # the first two swap freely
    assert all((kind["order"], kind["wrong_steps"]) == (100, 0) for kind in kinds.values())
    assert json.loads(call(*line).stdout) == results


def test_alerts_are_caught_late_or_false_by_their_time():
    recording = type(
        "Recording", (), {"labels": np.arange(3600) // 100, "__len__": lambda _: 3600}
    )()
    errors = np.isin(recording.labels, [3, 4, 20])  # three mistakes, of 100 s each
    outcome = SimpleNamespace(recording=recording, errors=errors, skipped={"salt"})
    alerts = [(310, None), (320, None), (2104, None), (2105, None), (50, "salt"), (60, "oil")]
    scores = {key: each["value"] for key, each in alert_scores([outcome], [alerts], 1, 0).items()}
    clean_hours = (3600 - 205 - 105) / 3600
    wanted = {"caught": 200 / 3, "delay_seconds": 57, "false_alerts_per_hour": 2 / clean_hours}
    assert scores == pytest.approx(wanted)


def test_without_error_labels_it_scores_the_steps(tea_bundle, tea_data, tmp_path):
    data = shutil.copytree(tea_data, tmp_path / "data")
    (data / ERROR_FOLDER / "right.txt").unlink()
    assert_refused(call("estanet-eval", tea_bundle, data), "right.txt")
    shutil.rmtree(data / ERROR_FOLDER)
    printed = succeeded(call("estanet-eval", tea_bundle, data)).stdout
    assert "Step recognition" in printed and "no error labels" in printed


def test_another_models_data_is_refused(bundles, tea_data):
    assert_refused(call("estanet-eval", bundles["fp32"], tea_data), "classes")


@needs_chromium
def test_report_is_self_contained_and_names_stay_text(tmp_path):
    name = '</title></svg><img src=x onerror="document.title=1"> & <b>two'
    data = shutil.copytree(ROOT / "tests/fixtures/v1/data", tmp_path / "data")
    listing = data / "video_list.json"
    listing.write_text(listing.read_text().replace('"two"', json.dumps(name)))
    succeeded(call("estanet-train", data, "-o", tmp_path / "run", "--epochs", 2))
    succeeded(call("estanet-export", tmp_path / "run", "--data", data, "-o", tmp_path / "out"))
    options = ["--recordings", "a,cut", "--edits", "--report", tmp_path / "report.html"]
    succeeded(call("estanet-eval", tmp_path / "out", data, *options))
    with opened(tmp_path / "report.html") as (page, requests):
        assert page.title() == "out on data" and len(requests) == 1
        assert page.locator("img, b, script").count() == 0
        assert name in page.locator(".key").all_inner_texts()
        assert f'You skipped "{name}"' in page.locator("li").first.inner_text()
        assert page.locator("svg").count() == 2 and page.locator("table").count() >= 5
        assert page.locator("svg").first.bounding_box()["height"] > 100


def test_demo_says_it_is_synthetic_and_names_the_planted_mistake(tmp_path):
    printed = succeeded(call("estanet-demo", "-o", tmp_path)).stdout
    assert "synthetic" in printed and 'You skipped "add the tea bag"' in printed
    assert (tmp_path / "timeline.png").stat().st_size > 10_000
    (tmp_path / "data/config.yaml").write_text("data_name: mine")
    assert_refused(call("estanet-demo", "-o", tmp_path), "another data set")
