"""Learning a task graph, reading a user's, and the score's budget."""

import json
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import estanet
from estanet.task_graph import TaskGraph
from estanet_export.alerts.graph_file import read_task_graph
from estanet_export.alerts.precedence import learn_graph
from tests.support import assert_refused, call, succeeded

CLASSES = ("BG", *"abcde")
FREE = TaskGraph(CLASSES[1:], (), repeatable=("e",))


def learn(*recordings):
    """Recordings as letters; a space is background."""
    return learn_graph(
        [np.array([" abcde".index(c) for c in each]) for each in recordings], CLASSES
    )


def test_graph_holds_what_every_recording_agrees_on():
    graph = learn("a b c dd e", "acbe", "a bcb d d e")
    assert set(graph.edges) == {("a", "b"), ("a", "c"), ("b", "d"), ("c", "d"), ("d", "e")}
    assert (graph.optional, graph.repeatable) == (("d",), ("b",))
    assert graph.layers() == [["a"], ["b", "c"], ["d"], ["e"]]
    assert TaskGraph.from_json(json.loads(json.dumps(graph.to_json()))) == graph


@given(st.lists(st.text("abcde", min_size=1, max_size=5), min_size=1, max_size=8))
def test_no_training_recording_breaks_its_graph(recordings):
    before = learn(*recordings, *recordings).before(CLASSES)
    assert not before.diagonal().any()
    for recording in recordings:
        for first, second in combinations(dict.fromkeys(recording), 2):
            assert not before[CLASSES.index(second), CLASSES.index(first)]


def read(tmp_path, data, encoding="utf-8"):
    (tmp_path / "graph.json").write_text(json.dumps(data, indent=1), encoding)
    return read_task_graph(tmp_path / "graph.json", FREE)


def test_users_file_with_markers_and_a_step_listed_twice(tmp_path):
    steps = {"0": "START", "1": " A", "2": "b", "3": "c", "4": "b", "5": "e", "6": "END"}
    edges = [[0, 1], ["1", 2], [2, "c"], [3, 4], [4, 6], [0, 5]]
    graph = read(tmp_path, {"Steps": steps, "edges": edges, "optional": [5]}, "utf-16")
    assert graph == TaskGraph(FREE.steps, (("a", "b"), ("b", "c")), ("d", "e"), ("b", "d", "e"))


NUMBERED = {"steps": dict(zip("12345", "abcde", strict=True)), "edges": [[1, 2], [2, 3]]}


@pytest.mark.parametrize(
    "data",
    [
        NUMBERED | {"optional_steps": [2]},
        NUMBERED | {"optional": {"B": True, "c": False}},
        NUMBERED | {"optional": "b", "edges": [{"to": 2, "from": 1}, ["b", "c"]]},
        {"steps": [*"abcde"], "edges": [[0, 1, 2]], "optional": [1]},
        {"steps": [*"deabc"], "edges": [[3, 4], [4, 5]], "optional": [4]},
        {"steps": [*"abcde"], "edges": [[*"abc"]], "optional": ["b"]},
    ],
)
def test_other_forms_give_the_same_graph(tmp_path, caplog, data):
    assert read(tmp_path, data) == TaskGraph(FREE.steps, (("a", "b"), ("b", "c")), ("b",), ("e",))
    assert not caplog.text


def test_unknown_key_is_named_with_the_nearest(tmp_path, caplog):
    read(tmp_path, NUMBERED | {"repeats": [2]})
    assert "'repeats'; the nearest known is repeatable" in caplog.text


def test_seconds_go_by_name_or_number_and_may_stand_alone(tmp_path):
    seconds = {"A": [10, None], "2": {"max": "1:30"}}
    assert read(tmp_path, NUMBERED | {"seconds": seconds}).seconds == {
        "a": (10, None),
        "b": (None, 90),
    }
    alone = read(tmp_path, {"seconds": {"c": [1, 2.5]}})
    assert alone == replace(FREE, seconds={"c": (1, 2.5)})
    assert read(tmp_path, alone.to_json()) == alone


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"steps": ["a", "b"], "edges": [[0, 1], [1, 0]]}, "cycle"),
        ({"steps": ["a", "bb"], "edges": []}, "did you mean 'b'"),
        ({"steps": ["a"], "edges": [[0, 7]]}, "refers to 7"),
        ({"steps": ["a"]}, "not a task graph"),
        ([], "not a task graph"),
        ({"steps": [*"abc"], "edges": [[1, 2]]}, "could count from 0 or from 1"),
        ({"edges": ["ab"]}, "edge 1 is 'ab'"),
        ({"edges": [], "optionnal": []}, "did you mean optional"),
        ({"optional": ["a"], "optional_steps": ["b"]}, "are one key"),
        ({"optional": {"a": "maybe"}}, "'a' must be true or false"),
        ({"seconds": {"a": 10}}, r"write \[least, most\]"),
        ({"seconds": {"a": [-1, None]}}, r"write \[least, most\]"),
        ({"seconds": {"a": [10, 5]}}, "must be above its least"),
        ({"seconds": {"aa": [10, None]}}, "did you mean 'a'"),
    ],
)
def test_bad_graph_is_refused(tmp_path, data, words):
    with pytest.raises(estanet.InputError, match=f"graph.json.*{words}"):
        read(tmp_path, data)


def test_graph_is_printed_drawn_and_replaced(
    tea_bundle, tea_checkpoint, tea_data, tmp_path, bundles
):
    printed = succeeded(call("estanet-graph", tea_bundle, "--plot", tmp_path / "graph.svg")).stdout
    assert "add the tea bag\n    after boil water\n    after take a cup\n" in printed
    assert "pour water" in (tmp_path / "graph.svg").read_text()
    assert_refused(call("estanet-graph", bundles["fp32"]), "--data")

    graph = json.loads(succeeded(call("estanet-graph", tea_bundle, "--json")).stdout)
    (tmp_path / "mine.json").write_text(json.dumps(graph | {"optional": ["add the tea bag"]}))
    options = ["--data", tea_data, "--task-graph", tmp_path / "mine.json", "-o", tmp_path / "out"]
    succeeded(call("estanet-export", tea_checkpoint, *options))
    frames = np.load(tea_data / "features/mistakes.npy")
    for bundle, blamed in [(tea_bundle, True), (tmp_path / "out", False)]:
        alerts = estanet.load(bundle, "native").stream().run(frames).alerts
        assert any((a.kind, a.step) == ("skipped", "add the tea bag") for a in alerts) == blamed


@pytest.mark.parametrize(("budget", "enough_data"), [(1, False), (200, True)])
def test_threshold_keeps_the_budget_on_validation_recordings(
    tea_checkpoint, tea_data, tmp_path, budget, enough_data
):
    options = ["--data", tea_data, "--false-alerts", budget, "-o", tmp_path / "out"]
    result = succeeded(call("estanet-export", tea_checkpoint, *options))
    assert ("too little data" not in result.stderr) == enough_data
    model = estanet.load(tmp_path / "out", "native")
    recordings = [np.load(tea_data / f"features/right_{number}.npy") for number in (8, 9)]
    raised = sum(a.kind == "unusual" for x in recordings for a in model.stream().run(x).alerts)
    assert f": {raised} in " in result.stdout and bool(raised) == enough_data
    assert raised <= budget * sum(map(len, recordings)) / model.fps / 3600
