import json
import re
import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import estanet
from estanet import Timeline
from estanet_bench.accuracy.deployment import alert_scores, frame_auroc
from estanet_bench.accuracy.evaluate import run_recordings
from estanet_bench.accuracy.replay import Replay, without_network
from estanet_bench.accuracy.run_scores import score_runs
from estanet_train.data.dataset import ERROR_FOLDER, Dataset
from tests.browser import needs_chromium, opened
from tests.support import ROOT, assert_refused, call, succeeded


def evaluated(*arguments):
    return json.loads(succeeded(call("estanet-eval", *arguments, "--json")).stdout)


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
    assert all((kinds[kind]["order"], kinds[kind]["wrong_steps"]) == (100, 0) for kind in counts)
    assert kinds["one step shortened"]["order"] >= 80 and kinds["one step cut"]["vote"] is not None
    assert results["edits"]["gaps"]["new_false_alert"] == 0
    assert json.loads(call(*line).stdout) == results


@pytest.mark.parametrize(
    "options",
    [["--recordings", "shift"], ["--recordings", "right,mistakes,right_0,right_1", "--join"]],
)
def test_a_shift_is_scored_run_by_run(tea_bundle, tea_data, options):
    results = evaluated(tea_bundle, tea_data, *options, "--edits", "--no-vote")
    runs = results["runs"]
    assert (runs["real"], runs["found"], runs["extra"]) == (4, 4, 0)
    assert runs["current_accuracy_within_steps"] > 85
    assert runs["with_alerts"]["correct"]["alerted"] == 0
    assert [list(each["skips_named"]) for each in runs["each"]] == [[], ["add the tea bag"], [], []]
    assert 0 < runs["median_delay_seconds"] < 10
    cuts = results["edits"]["kinds"]["one step cut"]
    assert cuts["edits"] >= 20 and cuts["order"] == 100 and cuts["vote"] is None


def test_runs_can_be_streamed_apart(tea_bundle, tea_data):
    results = evaluated(tea_bundle, tea_data, "--recordings", "shift", "--apart")
    assert len(results["recordings"]) == results["runs"]["found"] == 4
    assert results["runs"]["skips_named"] == 1
    assert_refused(call("estanet-eval", tea_bundle, tea_data, "--join", "--apart"), "--apart")


def test_a_replay_gives_the_records_of_the_whole_model(tea_bundle, tea_data):
    model = estanet.load(tea_bundle)
    (outcome,) = run_recordings(model, Dataset(tea_data), ["shift"], lambda *_: None)
    frames, run = outcome.recording.load(), outcome.true_runs[2]
    replay = Replay(without_network(model), outcome)
    for start, missing, gap in [(run.start + 90, 60, 0), (run.start + 20, 50, 50)]:
        stream = model.stream(continuous=True)
        wanted = [*stream.run(frames[:start]).runs, *stream.gap(gap / model.fps)]
        wanted += [*stream.run(frames[start + missing :]).runs, stream.end_run()]
        got = replay.records(2, start, [(start + missing, run.end)], gap)
        assert got == [[record] for record in wanted[1:]]


def test_late_merged_and_split_runs_are_counted(tea_bundle, tea_data):
    model = estanet.load(tea_bundle)
    (outcome,) = run_recordings(model, Dataset(tea_data), ["shift"], lambda *_: None)
    one, two, three, four = outcome.timeline.runs
    halves = replace(four, end=four.start + 20), replace(four, start=four.start + 20)
    records = (replace(one, start=one.start + 6), replace(two, end=three.start + 9), *halves)
    changed = replace(outcome, timeline=replace(outcome.timeline, runs=records))
    scores = score_runs(model, [changed])
    assert [each["found"] for each in scores["each"]] == [False, True, False, True]
    assert [each["records"] for each in scores["each"]] == [1, 1, 0, 2] and scores["extra"] == 1


def test_telling_steps_from_background_earns_no_auroc_within_steps():
    labels, errors = np.repeat([0, 1, 1], 10), np.repeat([False, False, True], 10)
    timeline = Timeline(*[labels] * 5, np.eye(2)[labels][:, None], ())
    outcome = SimpleNamespace(
        recording=SimpleNamespace(labels=labels), errors=errors, timeline=timeline
    )
    spec = SimpleNamespace(classes=("background", "step"))
    for within_steps, wanted in ((False, 0.75), (True, 0.5)):
        scores = frame_auroc([outcome], spec, {}, 0, within_steps)
        assert scores["score"]["value"] == scores["not_background"]["value"] == wanted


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


def test_a_recording_with_no_error_labels_is_not_error_free(tea_bundle, tea_data, tmp_path):
    data = shutil.copytree(tea_data, tmp_path / "data")
    (data / ERROR_FOLDER / "wrong_step.txt").unlink()
    mixed = evaluated(tea_bundle, data)
    labelled = evaluated(tea_bundle, data, "--recordings", "right,mistakes")
    assert mixed["unlabelled"] == ["wrong_step"] and mixed["error_free"]["recordings"] == ["right"]
    assert mixed["error_f1"] == labelled["error_f1"]
    assert all(
        mixed[key]["score"] == labelled[key]["score"] for key in ("auroc", "auroc_within_steps")
    )
    assert mixed["alerts"]["vote"] == labelled["alerts"]["vote"]
    assert "2 of 3 recordings that have" in call("estanet-eval", tea_bundle, data).stdout

    shutil.rmtree(data / ERROR_FOLDER)
    printed = succeeded(call("estanet-eval", tea_bundle, data)).stdout
    assert "Step recognition" in printed and "no error labels" in printed
    results = evaluated(tea_bundle, data)
    assert results["error_free"]["recordings"] == []
    assert results["alerts"]["vote"]["false_alerts_per_hour"] is None
    assert results["runs"]["with_alerts"]["correct"]["runs"] == 0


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
        assert name in page.locator("h4 + div td").all_inner_texts()  # the step times
        assert page.locator("svg").first.bounding_box()["height"] > 100


def test_demo_says_it_is_synthetic_and_names_the_planted_mistake(tmp_path):
    printed = succeeded(call("estanet-demo", "-o", tmp_path)).stdout
    assert "synthetic" in printed and 'You skipped "add the tea bag"' in printed
    assert re.findall(r"^run \d.*: (.*)", printed, re.M) == ["ok", "not ok", "not ok", "ok"]
    assert (tmp_path / "timeline.png").stat().st_size > 10_000
    (tmp_path / "data/config.yaml").write_text("data_name: mine")
    assert_refused(call("estanet-demo", "-o", tmp_path), "another data set")
