"""The order check, the scene check and the score, on recordings made of the tea's steps."""

import numpy as np
import pytest

import estanet
from tests.runtime.tea import BAG, BOIL, CUP, HONEY, OUT, POUR, STIR, USUAL, elsewhere, perform


@pytest.fixture
def model(tea_model):
    return tea_model


def watch(model, frames):
    """(kind, class number) of each alert but the vote's, with "end" marking finish()."""
    stream = model.stream()
    live, end = stream.run(frames).alerts, stream.finish()
    assert stream.finish() == ()
    named = [(a.kind, model.classes.index(a.step)) for a in live if a.kind != "inconsistent"]
    return named + [(f"{a.kind} at the end", model.classes.index(a.step)) for a in end]


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        (USUAL, []),
        ([CUP, BOIL, BAG, POUR, OUT, HONEY, STIR], []),
        ([BOIL, CUP, BAG, POUR, POUR, OUT, HONEY, STIR], []),  # a pause is no repeat
        ([BOIL, CUP, POUR, OUT, HONEY, STIR], [("skipped", BAG)]),
        ([BOIL, CUP, BAG, HONEY, STIR], [("skipped", POUR), ("skipped", OUT)]),
        ([BOIL, CUP, POUR, BAG, OUT, HONEY, STIR], [("skipped", BAG)]),  # and put right
        ([BOIL, CUP, BAG, POUR, BAG, OUT, BAG, HONEY, STIR], [("repeated", BAG)]),
        (
            [BOIL, CUP, BAG, POUR, OUT],
            [("skipped at the end", HONEY), ("skipped at the end", STIR)],
        ),
    ],
)
def test_order_alerts_name_the_step(model, parts, steps, expected):
    assert watch(model, perform(parts, steps)) == expected


def test_skip_is_reported_during_the_next_step(model, parts):
    timeline = model.stream().run(np.concatenate([perform(parts, [BOIL, CUP]), parts[POUR]]))
    (alert,) = (alert for alert in timeline.alerts if alert.kind == "skipped")
    assert alert.message == 'You skipped "add the tea bag": it comes before "pour water".'


@pytest.mark.parametrize("stray", [BOIL, STIR])
def test_brief_misrecognition_raises_nothing(model, parts, stray):
    frames = np.concatenate(
        [perform(parts, USUAL[:3]), parts[stray][:5], perform(parts, USUAL[3:])]
    )
    assert watch(model, frames) == []


def test_checklist_follows_the_steps(model, parts):
    stream, lists = model.stream(), []
    for step in USUAL:
        verdict = [stream.step(frame) for frame in perform(parts, [step])][-1]
        lists.append(
            [[model.classes.index(name) for name in x] for x in (verdict.done, verdict.allowed)]
        )
    assert lists == [[list(range(1, step + 1)), [step + 1][: step < STIR]] for step in USUAL]
    stream.reset()
    verdict = stream.step(parts[0][0])
    assert (verdict.done, verdict.allowed) == ((), ("boil water", "take a cup"))


def test_unfamiliar_scene_is_raised_once_and_holds_back_order_alerts(model, parts):
    frames = elsewhere(perform(parts, [STIR, BOIL, HONEY, STIR, CUP]))
    assert [kind for kind, _ in watch(model, frames)] == ["unfamiliar"]
    assert watch(model, frames[:20]) == []


def test_order_check_resumes_without_blaming_what_it_could_not_see(model, parts):
    blind = elsewhere(perform(parts, [BAG, POUR]))
    idle = np.tile(parts[0], (30, 1))
    frames = np.concatenate([perform(parts, [BOIL, CUP]), blind, idle, perform(parts, [OUT, STIR])])
    first, *rest = watch(model, frames)
    assert first[0] == "unfamiliar" and rest == [("skipped", HONEY)]
    stream = model.stream()
    familiar = [stream.step(frame).familiar for frame in frames]
    assert np.count_nonzero(np.diff(familiar)) == 2


def test_one_odd_step_scores_high_but_is_no_new_scene(model, parts):
    clean = perform(parts, USUAL)
    odd = {**parts, POUR: elsewhere(parts[POUR])}
    scores = [model.stream().run(frames).score for frames in (clean, perform(odd, USUAL))]
    assert scores[0].min() > 0 and scores[0].max() < scores[1].max() < 1
    assert "unfamiliar" not in [kind for kind, _ in watch(model, perform(odd, USUAL))]


def test_snapshot_holds_the_alerts_state(model, parts):
    frames = np.concatenate(
        [perform(parts, [BOIL, POUR, BAG, POUR]), elsewhere(perform(parts, USUAL[:3]))]
    )
    whole, resumed = model.stream(), model.stream()
    for frame in frames:
        resumed = model.stream(resumed.snapshot())
        assert resumed.step(frame) == whole.step(frame)
    assert resumed.snapshot() == whole.snapshot()


def test_score_without_data_follows_the_divergence(bundles):
    """Against the definition in docs/alerts.md."""
    model = estanet.load(bundles["fp32"], "native")
    timeline = model.stream().run(np.random.default_rng(0).standard_normal((40, model.feature_dim)))
    chances = np.exp(timeline.logits.astype(float))
    chances /= chances.sum(axis=2, keepdims=True)
    mean = chances.mean(axis=1, keepdims=True)
    divergence = (chances * np.log(chances / mean)).sum(axis=2).mean(axis=1) / np.log(4)
    average, expected = 0, []
    for seen, value in enumerate(6 * (divergence - 0.125), 1):
        average += (value - average) / min(seen, model.spec.rule.window)
        expected.append(1 / (1 + np.exp(-average)))
    np.testing.assert_allclose(timeline.score, expected, atol=1e-5)
