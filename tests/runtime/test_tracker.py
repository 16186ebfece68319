"""The tracker's probabilities, against a forward pass that enumerates every set of steps done."""

import struct
from collections import defaultdict

import numpy as np
import pytest

from estanet.spec import Shape, Spec
from estanet.task_graph import TaskGraph
from estanet_export.alerts.false_runs import Trial
from estanet_export.alerts.probe import Probe, Reliability, Scaling
from estanet_export.alerts.task import Caution, Task

STEPS, FRAMES, PHASES = ("a", "b", "c", "d"), 20, 6
# The model of docs/alerts.md, for steps of 20 frames and no pauses in training.
WEIGHT, FLOOR, SKIP, LATE, AGAIN, JUMP, RESUME = 8 / FRAMES, 0.01, 0.05, 0.1, 0.02, 2e-4, 0.3
PAUSE_SHARE, PAUSE_FRAMES, OVERTIME_SHARE = 0.05, 30, 0.03


def model_of(graph, classes, labels, hidden=0):
    """The C core, with a probe whose logits are the features."""
    count = len(classes)
    task = Task(Spec(Shape(count, 1, 1, count), classes), graph, [labels], Reliability(1, hidden))
    scaling, examples = Scaling(np.zeros(count), 1), [np.zeros((1, count))] * count
    probe = Probe(scaling, (1, 0, 1), (np.eye(count), np.zeros(count)), examples, None)
    usual = np.ones((count + 1, 2), "f4").tobytes()
    scene = {"scene": struct.pack("<ffi", 1, 1e5, 1), "score.usual": usual}
    caution = Caution(np.array([0.5, 5]), (0.9, 5), 9)
    return Trial(None, task, probe.sections | scene).model(caution)


def enumerated(graph, logits):
    before, steps, rate = graph.before(STEPS), range(len(STEPS)), PHASES / FRAMES

    def move_on(into, mass, current, done, passed, is_paused):
        moves = {}
        for step in set(steps) - {current}:
            left = {s for s in steps if before[s, step]} - done - passed
            odds = AGAIN if step in done else LATE if step in passed else SKIP ** len(left) + JUMP
            moves[step, done | {step}, (passed | left) - {step}] = odds
        if is_paused and current is not None:
            moves[current, done, passed] = RESUME
        for (step, *marks), odds in moves.items():
            phases = range(PHASES) if step in done else [0]
            for phase in phases:
                into[(step, phase, *marks)] += (
                    mass * odds / max(1, sum(moves.values())) / len(phases)
                )

    belief, passed_chances = {(None, "pause", frozenset(), frozenset()): 1}, []
    for frame, chances in enumerate(np.exp(logits) / np.exp(logits).sum(axis=1, keepdims=True)):
        moved = defaultdict(float)
        for (step, phase, *marks), mass in belief.items():
            if phase == "pause":
                moved[(step, phase, *marks)] += mass
                move_on(moved, mass / (PAUSE_FRAMES if frame else 1), step, *marks, True)
                continue
            leaving = mass * (rate if phase < PHASES else 1 / (4 * FRAMES))
            moved[(step, phase, *marks)] += mass - leaving
            if phase < PHASES:
                staying = leaving * (1 if phase < PHASES - 1 else OVERTIME_SHARE)
                moved[(step, phase + 1, *marks)] += staying
                leaving -= staying
            if leaving:
                moved[(step, "pause", *marks)] += leaving * PAUSE_SHARE
                move_on(moved, leaving * (1 - PAUSE_SHARE), step, *marks, False)
        belief = {
            state: mass * (FLOOR + (0 if state[1] == "pause" else chances[state[0]])) ** WEIGHT
            for state, mass in moved.items()
        }
        total = sum(belief.values())
        belief = {state: mass / total for state, mass in belief.items() if mass > 1e-9 * total}
        passed_chances.append([sum(m for s, m in belief.items() if step in s[3]) for step in steps])
    return np.array(passed_chances)


@pytest.mark.parametrize("edges", [("ab", "bc", "cd"), ("ab", "ac", "bd", "cd")])
@pytest.mark.parametrize(
    ("lengths", "clarity"), [((20, 20, 20, 20), 1), ((20, 0, 20, 20), 1), ((20, 20, 3, 20), 2.5)]
)
def test_skip_probabilities_are_those_of_the_exact_model(edges, lengths, clarity):
    graph = TaskGraph(STEPS, tuple(map(tuple, edges)))
    labels = np.arange(len(STEPS)).repeat(lengths)
    logits = clarity * np.eye(len(STEPS))[labels]
    logits += np.random.default_rng(0).normal(0, 0.5, logits.shape)
    model = model_of(graph, STEPS, np.arange(len(STEPS)).repeat(FRAMES))
    got, wanted = model.passed(logits.astype(np.float32))[:-1], enumerated(graph, logits)
    # The core keeps one mark a step and place, not every combination, so it is near, not equal.
    np.testing.assert_allclose(got, wanted, atol=0.1)
    assert (wanted[-1].max() > 0.2) == (min(lengths) < FRAMES)


@pytest.mark.parametrize(
    ("hidden", "pause", "skipped"), [(0, 200, ["b", "c"]), (0.2, 30, ["b", "c"]), (0.2, 200, [])]
)
def test_a_long_pause_may_hide_steps_from_a_probe_that_takes_them_for_pauses(
    hidden, pause, skipped
):
    graph = TaskGraph(STEPS, (("a", "b"), ("b", "c"), ("c", "d")))
    taught = np.repeat([1, 0, 2, 0, 3, 0, 4], FRAMES)
    model = model_of(graph, ("background", *STEPS), taught, hidden)
    run = model.record(8 * np.eye(5, dtype="f4")[np.repeat([1, 0, 4], [FRAMES, pause, FRAMES])])
    assert [alert.step for alert in run.alerts] == skipped
    assert run.unseen == (() if skipped else ("unfamiliar",))


@pytest.mark.parametrize(
    ("hidden", "seen", "blamed"),
    [
        (0, "abdb", {("skipped", "c"), ("repeated", "b")}),
        (0.2, "abdb", {("skipped", "c")}),
        (0.2, "abcdb", {("repeated", "b")}),
    ],
)
def test_a_poor_probes_repeat_may_be_the_missing_step(hidden, seen, blamed):
    graph = TaskGraph(STEPS, (("a", "b"), ("b", "c"), ("c", "d")))
    model = model_of(graph, STEPS, np.arange(len(STEPS)).repeat(FRAMES), hidden)
    labels = np.repeat([*map(STEPS.index, seen)], FRAMES)
    run = model.record(8 * np.eye(len(STEPS), dtype="f4")[labels])
    assert {(alert.kind, alert.step) for alert in run.alerts} == blamed
