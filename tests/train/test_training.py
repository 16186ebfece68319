import shutil
import subprocess
from unittest import mock

import numpy as np
import pytest
import torch

from estanet.io import array_files
from estanet_train.checkpoint import load_checkpoint
from estanet_train.data.dataset import Dataset
from estanet_train.trainer import train
from tests.support import ROOT, assert_refused, call, program, succeeded

STORED = ROOT / "tests/fixtures/v1"
DATA = STORED / "data"  # tiny, so that a run takes a second


def trained(folder, *options, data=DATA):
    succeeded(call("estanet-train", data, "-o", folder, "--device", "cpu", *options))
    return load_checkpoint(folder)


def flat(checkpoint):
    return np.concatenate([array.ravel() for array in checkpoint.weights.values()])


@pytest.fixture(scope="module")
def straight(tmp_path_factory):
    return trained(tmp_path_factory.mktemp("straight"), "--epochs", 4, "--seed", 7)


def test_training_learns_and_remembers_its_validation_recordings(tea_checkpoint):
    checkpoint = load_checkpoint(tea_checkpoint)
    assert checkpoint.val == ("right_8", "right_9") and "right_8" not in checkpoint.train
    assert checkpoint.spec.classes[1] == "boil water" and checkpoint.spec.fps == 5
    log = np.loadtxt(tea_checkpoint / "loss.csv", delimiter=",", skiprows=1)
    assert list(log[:, 0]) == [1, 2, 3] and log[-1, 1] < log[0, 1] / 2 and log[-1, 2] > 85


def test_seed_repeats_a_run_and_leaves_torchs_generator_alone(straight, tmp_path):
    before = torch.get_rng_state()
    assert np.array_equal(flat(trained(tmp_path / "a", "--epochs", 4, "--seed", 7)), flat(straight))
    assert not np.allclose(
        flat(trained(tmp_path / "b", "--epochs", 4, "--seed", 8)), flat(straight)
    )
    assert torch.equal(torch.get_rng_state(), before)


def test_resume_equals_a_straight_run(straight, tmp_path):
    trained(tmp_path, "--epochs", 2, "--seed", 7)
    assert np.array_equal(flat(trained(tmp_path, "--resume", "--epochs", 4)), flat(straight))
    for other in (["--seed", 8], ["--val", "a"]):
        assert_refused(call("estanet-train", DATA, "-o", tmp_path, "--resume", *other), "--resume")


def test_rerun_carries_on_after_an_interruption(straight, tmp_path):
    def interrupt(what, done, total):
        if what.startswith("epoch 3"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(Dataset(DATA), tmp_path, device="cpu", progress=interrupt, epochs=4, seed=7)
    result = call(
        "estanet-train", DATA, "-o", tmp_path, "--device", "cpu", "--epochs", 4, "--seed", 7
    )
    assert "carrying on after epoch 2" in result.stderr
    assert np.array_equal(flat(load_checkpoint(tmp_path)), flat(straight))


def test_new_run_keeps_the_checkpoint_it_replaces(tmp_path):
    old = trained(tmp_path, "--epochs", 1)
    trained(tmp_path, "--epochs", 2, "--seed", 1)
    assert np.array_equal(flat(load_checkpoint(tmp_path / "previous.safetensors")), flat(old))


@pytest.mark.parametrize("stored", sorted(STORED.parent.glob("v*")), ids=lambda path: path.name)
def test_stored_checkpoint_resumes_on_its_stored_data(stored, tmp_path):
    folder = shutil.copytree(stored / "checkpoint", tmp_path / "checkpoint")
    log = trained(folder, "--resume", "--epochs", 13, data=stored / "data").training["log"]
    assert log[:12] == load_checkpoint(stored / "checkpoint").training["log"]
    assert log[12]["loss"] == pytest.approx(log[11]["loss"], rel=0.1)  # it goes on, not back


def test_two_processes_equal_one(tmp_path):
    options = [
        "--epochs",
        "3",
        "--batch-size",
        "29",
        "--device",
        "cpu",
    ]  # the last batch has 1 sample
    alone = trained(tmp_path / "one", *options)
    line = [program("torchrun"), "--nproc-per-node=2", "--rdzv-backend=c10d"]
    line += ["--rdzv-endpoint=127.0.0.1:0", "--local-addr=127.0.0.1", "-m", "estanet_train"]
    result = subprocess.run(
        [*line, DATA, "-o", tmp_path / "two", *options], capture_output=True, text=True
    )
    assert succeeded(result).stdout.count("3 epochs") == 1
    np.testing.assert_allclose(flat(load_checkpoint(tmp_path / "two")), flat(alone), atol=1e-3)


def test_mixed_precision_learns_and_resumes_exactly(tmp_path):
    whole = trained(tmp_path / "a", "--amp", "--epochs", 8)
    trained(tmp_path / "b", "--amp", "--epochs", 4)
    assert np.array_equal(
        flat(trained(tmp_path / "b", "--amp", "--resume", "--epochs", 8)), flat(whole)
    )
    assert whole.training["log"][-1]["loss"] < whole.training["log"][0]["loss"]


def test_ablation_flags(tmp_path):
    def windows(*options):
        result = succeeded(call("estanet-train", DATA, "-o", tmp_path, "--epochs", 1, *options))
        settings = load_checkpoint(tmp_path).training["settings"]
        assert f"long window: {settings['long_window']} frames" in result.stderr
        return settings["short_window"], settings["long_window"]

    assert windows() == (8, 16)
    assert windows("--beta", 1, "--theta", 80) == (8, 8)
    assert windows("--short-window", 1, "--long-window", 5, "--no-tad") == (1, 5)
    assert not load_checkpoint(tmp_path).weights["grus.tad_st.weight_hh_l0"].any()


def test_lr2_is_for_the_sensitive_half(tmp_path):
    data = shutil.copytree(DATA, tmp_path / "data")
    with (data / "config.yaml").open("a") as config:
        config.write("lr2: 1e-12\n")
    first, later = (trained(tmp_path / str(n), "--epochs", n, data=data).weights for n in (1, 2))
    still = {name.split(".")[1] for name in first if np.allclose(first[name], later[name])}
    assert still == {"sensitive", "e_st", "e_lg", "tad_st", "tad_lg"}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--val", "cut"], "test recording"),
        (["--val", "a,b,c"], "no error-free"),
        (["--hidden-dim", 10**6], "16384"),
    ],
)
def test_bad_options_are_refused(tmp_path, options, words):
    assert_refused(call("estanet-train", DATA, "-o", tmp_path / "out", *options), words)
    assert not (tmp_path / "out").exists()


def test_bad_frame_is_refused_before_training(tmp_path):
    data = shutil.copytree(DATA, tmp_path / "data")
    features = np.load(data / "features/c.npy")
    features[33, 2] = np.inf
    np.save(data / "features/c.npy", features)
    assert_refused(call("estanet-train", data, "-o", tmp_path / "out"), "c.npy", "frame 33")


@pytest.mark.parametrize("suffix", [".npy", ".npz"])
def test_features_are_read_once_before_training(tmp_path, monkeypatch, suffix):
    data = shutil.copytree(DATA, tmp_path / "data")
    frames = sum(map(len, Dataset(data).recordings(["a", "b", "c"])))
    for path in [*data.glob("features/*.npy")] if suffix == ".npz" else []:
        np.savez(path.with_suffix(suffix), np.load(path))
        path.unlink()
    checked, unpacked = (
        mock.Mock(wraps=getattr(array_files, name)) for name in ("as_frames", "_from_npz")
    )
    monkeypatch.setattr(array_files, "as_frames", checked)
    monkeypatch.setattr(array_files, "_from_npz", unpacked)
    train(Dataset(data), tmp_path / "out", device="cpu", epochs=1)
    assert sum(len(each.args[0]) for each in checked.call_args_list) == frames
    assert unpacked.call_count == (3 if suffix == ".npz" else 0)
