"""The promises that every backend keeps. A subclass gives `load`: a bundle's path to a Model."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import estanet
from tests import reference
from tests.support import RULE, SHAPE, make_bundle, make_frames, make_model

FRAMES = make_frames()


def steps(stream, frames):
    return [stream.step(frame) for frame in frames]


class BackendSuite:
    @pytest.fixture(params=["fp32", "fp16", "int8"])
    def model(self, request, load, bundles):
        with load(bundles[request.param]) as model:
            yield model

    @pytest.fixture
    def expected(self, model):
        return steps(model.stream(), FRAMES)

    def test_logits_match_the_reference(self, model):
        wanted = reference.logits(make_model()[1], FRAMES)
        tolerance = {"fp32": 1e-5, "fp16": 3e-3, "int8": 3e-2}[model.precision]
        assert np.abs(model.stream().run(FRAMES).logits - wanted).max() < tolerance

    def test_decisions_follow_the_method(self, model):
        timeline = model.stream().run(FRAMES)
        actions, votes, error = reference.decide(timeline.logits, RULE)
        assert 0 < error.sum() < len(error)
        assert timeline.actions.tolist() == actions.tolist()
        assert timeline.votes.tolist() == votes.tolist()
        assert timeline.error.tolist() == error.tolist()

    def test_copying_over_the_bundle_changes_nothing(self, load, bundles, tmp_path):
        live = shutil.copytree(bundles["fp32"], tmp_path / "live")
        with load(live) as model:
            before = steps(model.stream(), FRAMES)
            for file in make_bundle(tmp_path / "new", "int8", seed=9).iterdir():
                shutil.copyfile(file, live / file.name)  # in place, as cp does, and shorter
            assert steps(model.stream(), FRAMES) == before

    def test_run_equals_repeated_step(self, model, expected):
        stream = model.stream()
        parts = [stream.run(part) for part in np.split(FRAMES, [0, 1, 20])]
        for field in ("error", "votes", "actions"):
            joined = np.concatenate([getattr(part, field) for part in parts])
            assert np.array_equal(joined, [getattr(verdict, field) for verdict in expected])
        alerts = [alert for verdict in expected for alert in verdict.alerts]
        assert alerts and [alert for part in parts for alert in part.alerts] == alerts

    def test_reset_equals_new_stream(self, model, expected):
        stream = model.stream()
        stream.run(make_frames(33, seed=2))
        stream.reset()
        assert stream.snapshot() == model.stream().snapshot()
        assert steps(stream, FRAMES) == expected

    @pytest.mark.parametrize("cut", [0, 3, 26])
    def test_snapshot_resumes_exactly(self, model, expected, cut):
        first = model.stream()
        steps(first, FRAMES[:cut])
        second = model.stream(snapshot=first.snapshot())
        assert steps(second, FRAMES[cut:]) == expected[cut:] == steps(first, FRAMES[cut:])
        assert second.snapshot() == first.snapshot()

    def test_snapshot_moves_between_backends(self, load, bundles):
        native = estanet.load(bundles["fp32"], "native")
        wanted = native.stream().run(FRAMES)
        stream = native.stream()
        stream.run(FRAMES[:21])
        with load(bundles["fp32"]) as model:
            stream = model.stream(stream.snapshot())
            stream.run(FRAMES[21:40])
            rest = native.stream(stream.snapshot()).run(FRAMES[40:])
        np.testing.assert_allclose(rest.logits, wanted.logits[40:], atol=1e-5)
        assert rest.error.tolist() == wanted.error[40:].tolist()

    def test_interleaved_streams_are_independent(self, model, expected):
        one, other, verdicts = model.stream(), model.stream(), []
        for frame, noise in zip(FRAMES, make_frames(seed=3), strict=True):
            other.step(noise)
            verdicts.append(one.step(frame))
        assert verdicts == expected

    def test_step_many_equals_separate_steps(self, model):
        recordings = np.stack([make_frames(12, seed=seed) for seed in range(19)])
        streams = [model.stream() for _ in recordings]
        together = [model.step_many(streams, frames) for frames in recordings.swapaxes(0, 1)]
        for number, frames in enumerate(recordings):
            alone = model.stream()
            assert [verdicts[number] for verdicts in together] == steps(alone, frames)
            assert streams[number].snapshot() == alone.snapshot()

    def test_prepare_changes_no_verdict(self, model, expected):
        stream = model.stream()
        for frame, verdict in zip(FRAMES, expected, strict=True):
            for _ in range(verdict.frame % 3):
                stream.prepare()
            assert stream.step(frame) == verdict

    def test_streams_work_from_any_thread(self, model, expected):
        with ThreadPoolExecutor(3) as pool:
            results = list(pool.map(lambda _: steps(model.stream(), FRAMES), range(6)))
            passed_around = model.stream()
            moved = [pool.submit(passed_around.step, frame).result() for frame in FRAMES]
        assert [*results, moved] == [expected] * 7

    @pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
    def test_refused_frame_leaves_the_stream_unchanged(self, model, bad):
        stream, other = model.stream(), model.stream()
        stream.run(FRAMES[:7])
        before = stream.snapshot()
        frames = FRAMES[7:12].copy()
        frames[-1, 5] = bad
        for refused, words in [
            (lambda: stream.step(frames[-1]), "feature 5 is"),
            (lambda: stream.run(frames), "feature 5 of frame 4"),
            (lambda: model.step_many([stream, other], frames[-2:]), "feature 5 of frame 1"),
            (lambda: stream.step(FRAMES[0, :-1]), rf"takes \({SHAPE.features},\)"),
            (lambda: stream.run(FRAMES[:, :-1]), rf"takes \(T, {SHAPE.features}\)"),
        ]:
            with pytest.raises(estanet.InputError, match=words):
                refused()
            assert stream.snapshot() == before

    @pytest.mark.parametrize("scale", [0, 1e-42, 1e-25, 1e6, 1e25, 5e37, 1e140])
    def test_extreme_features_give_the_right_logits(self, model, scale):
        frames = FRAMES[:12].astype(np.float64)
        frames[3:6] *= scale
        wanted = reference.logits(make_model()[1], frames)
        assert np.abs(model.stream().run(frames).logits - wanted).max() < 3e-2

    def test_closed_model_refuses_work(self, model):
        stream = model.stream()
        model.close()
        for refused in (model.stream, stream.reset, lambda: stream.step(FRAMES[0])):
            with pytest.raises(estanet.EstanetError, match="closed"):
                refused()
