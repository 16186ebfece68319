import shutil

import numpy as np
import pytest

import estanet
from estanet.bundle import Bundle
from estanet_export.pack import LowRank
from estanet_export.writer import write_bundle
from tests import reference
from tests.support import call, make_frames, make_model, succeeded

PERIOD = 3
FRAMES = make_frames()


@pytest.fixture(scope="module")
def compressed(tmp_path_factory):
    """At a rank so low that the corrections carry much of the product."""
    spec, weights = make_model()
    up, strengths, down = np.linalg.svd(weights["grus.s_lg.weight_hh_l0"], full_matrices=False)
    low = LowRank(up[:, :6] * strengths[:6], down[:6], PERIOD)
    folder = tmp_path_factory.mktemp("compressed")
    write_bundle(folder, spec, weights, "int8", low_rank={"s_lg": low})
    return estanet.load(folder, "native"), low, folder


def test_low_rank_step_follows_its_definition(compressed):
    model, low, _ = compressed
    weights = make_model()[1]
    full = weights["grus.s_lg.weight_hh_l0"]
    panels, gates = -(-len(full) // 32), 2 * len(full) // 3 // 32

    def logits(refreshed):
        correction, turns = np.zeros(len(full)), iter(range(len(FRAMES)))

        def product(h):
            frame, estimate = next(turns), low.up @ (low.down @ h)
            for first, count, period in [(0, gates, 8 * PERIOD), (gates, panels - gates, PERIOD)]:
                ends = (32 * (first + count * (frame % period + n) // period) for n in (0, 1))
                rows = slice(*ends)
                correction[rows] = (full @ h - estimate)[rows] * refreshed
            return estimate + correction

        h = reference.gru(weights, "s_lg", reference.embed(weights, "standard", FRAMES), product)
        return np.maximum(h, 0) @ weights["heads.s_lg.weight"].T + weights["heads.s_lg.bias"]

    got = model.stream().run(FRAMES).logits[:, 1]
    assert np.abs(got - logits(True)).max() < 0.01 < np.abs(got - logits(False)).max() / 3


def test_corrections_survive_every_way_of_feeding(compressed):
    model, _, _ = compressed
    whole, stream, ahead = model.stream(), model.stream(), model.stream()
    whole.run(FRAMES)
    ahead.step(FRAMES[0])  # so the two streams refresh different rows
    for frame in FRAMES:
        stream.prepare()
        stream = model.stream(stream.snapshot())
        model.step_many([ahead, stream], [frame, frame])
    assert stream.snapshot() == whole.snapshot()


def test_snapshot_moves_to_the_dense_graph_and_back(compressed):
    model, _, folder = compressed
    stream = model.stream()
    stream.run(FRAMES[:20])
    stream = estanet.load(folder, "onnxruntime").stream(stream.snapshot())
    stream.run(FRAMES[20:40])
    moved = model.stream(stream.snapshot()).step(FRAMES[40])
    assert moved.frame == 40 and moved.score == pytest.approx(
        stream.step(FRAMES[40]).score, abs=1e-3
    )


def test_export_chooses_a_size_without_opening_test_recordings(
    tea_checkpoint, tea_data, tea_bundle, tmp_path
):
    data = shutil.copytree(tea_data, tmp_path / "data")
    frames = np.load(data / "features/right.npy")
    for name in ("right", "wrong_step", "mistakes"):
        (data / f"features/{name}.npy").unlink()
    line = [
        "estanet-export",
        tea_checkpoint,
        "--int8",
        "--compress",
        "--data",
        data,
        "-o",
        tmp_path / "out",
    ]

    assert "compressed: rank 32" in succeeded(call(*line, "--agreement", 97)).stdout
    assert Bundle(tmp_path / "out").manifest["compression"]["s_st"]["rank"] == 32
    small, exact = (
        estanet.load(x, "native").stream().run(frames) for x in (tmp_path / "out", tea_bundle)
    )
    assert np.mean(small.actions == exact.actions) >= 0.97

    assert "not compressed" in succeeded(call(*line, "--agreement", 100)).stdout
    assert Bundle(tmp_path / "out").manifest["compression"] == {}
