"""Uncut recordings are cut where their labels start over, and nowhere else."""

import json
import logging
import shutil

import numpy as np
import pytest

from estanet_train.data.dataset import ERROR_FOLDER, Dataset, copy_name
from estanet_train.data.uncut import find_runs
from estanet_train.settings import choose_settings
from tests.support import SHARED, needs_shared

BOXES = [f"right_{number}" for number in range(5)]


def cut(*recordings):
    """Recordings as letters, a frame each; a dot is background."""
    labels = [np.array([".abcdefghxy".index(c) for c in each], int) for each in recordings]
    return [recordings[0][start:end] for start, end in find_runs(labels, 0)[0]]


@pytest.mark.parametrize(
    "runs",
    [
        "abcdefgh abcdefgh",
        "ababcdefgh abcdedefgh abcdcdefgh",  # short returns
        "abc ababc abc",
        "abcdefgh bcdefgh abcdefg abcdefgh",  # no first step; no last step
        "abcdefgh abcdefg bcdefgh abcdefgh",
        "bcdefgh abcdefgh abcdefgh",
        "..abcde.. ..abcde... ...abcde",  # idle time is shared
        "abc. .bc. .abc. .abc",
        "abcdbcdbcde abcdbcde abcdbcdbcde",  # a loop within each run
        "abcbcbcbcd abcbcbcbcd abcbcbcd",  # counted loops, which hold most of the steps
        "abcdbcdbcdbcdbcdbcde abcdbcdbcdbcdbcdbcde",
        "abcdbcdbcd abcdbcdbcd abcdbcd",
        "abcdebcdebcdefg abcdebcdefg abcdebcdebcdefg",
        "ab.b.b.c ab.b.b.c",
        "abcbcdefefefg abcbcdefefefg abcbcdefefefg",
        "abcd abcd abcdx abcd abcdy abcd",  # a rare step makes no loop of the others
        "axbxcxdx axbxcxdx axbxcxdx",  # a repeatable step
        "abcdeh aedcbh acebdh",  # free order
        "abcdexgh abcdeygh abcdeygh abcdexgh",  # two kinds of product
    ],
)
def test_joined_runs_are_found_again(runs):
    assert cut(runs.replace(" ", "")) == runs.split()


@pytest.mark.parametrize(
    "run",
    [
        "ababc",
        "abcbc",
        "abcdbcdbcde",
        "abcabcabcdefg",
        "abcbcbcbcd",
        "abcdefga",
        "a.a.a",
        "...",
        "a",
    ],
)
def test_one_run_stays_whole(run):
    assert cut(run) == [run]


def test_pieces_of_runs_at_the_ends_are_left_out():
    assert cut("gh" + "abcdefgh" * 3 + "ab", "abcdefgh") == ["abcdefgh"] * 3


@needs_shared
@pytest.mark.parametrize(
    "name", ["packing", "handwash-features", "captaincook4d/salad", "captaincook4d/raita"]
)
def test_real_recordings_are_one_run_each_and_are_found_when_joined(name):
    dataset = Dataset(SHARED / name)
    recordings = dataset.recordings(dataset.split.train)
    assert dataset.runs(recordings) == recordings
    joined, idle = np.concatenate([each.labels for each in recordings]), dataset.background
    found = [joined[start:end] for start, end in find_runs([joined], idle)[0]]
    assert [run[run != idle].tolist() for run in found] == [
        each.labels[each.labels != idle].tolist() for each in recordings
    ]


@pytest.fixture
def shift(tea_data, tmp_path):
    """The demo's data, trained on one uncut recording and a copy of it."""
    data = shutil.copytree(tea_data, tmp_path / "data")
    names = ["shift", copy_name("shift", 1)]
    for folder in ("features", "target_perframe"):
        joined = np.concatenate([np.load(data / folder / f"{name}.npy") for name in BOXES])
        for name in names:
            np.save(data / folder / f"{name}.npy", joined)
    (data / ERROR_FOLDER / "shift.txt").unlink()  # those of the demo's own shift
    listing = json.loads((data / "video_list.json").read_text())
    listing["tea"] |= {"train_session_set": [*names, "right_9"], "val_session_set": []}
    (data / "video_list.json").write_text(json.dumps(listing))
    return data


def test_runs_read_their_own_frames_and_share_a_name_with_their_copies(shift, caplog):
    caplog.set_level(logging.INFO)
    dataset = Dataset(shift)
    (whole, copy), _ = dataset.taught_and_held_out(["right_9"])
    runs, copies = dataset.runs([whole]), dataset.runs([copy])
    assert caplog.text.count("found 5 runs") == 1
    assert np.array_equal(np.concatenate([run.load() for run in runs]), whole.load())
    assert [run.original for run in copies] == [run.name for run in runs]
    assert len({run.original for run in runs}) == 5


def test_copies_of_a_validation_recording_are_used_for_nothing(shift):
    parts = Dataset(shift).taught_and_held_out(["shift"])
    assert [[each.name for each in part] for part in parts] == [["right_9"], ["shift"]]


def test_window_rule_stays_within_runs(shift):
    dataset = Dataset(shift)
    joined, single = (
        choose_settings(dataset, dataset.recordings(names), {"theta": 100})
        for names in (["shift"], BOXES)
    )
    assert joined == single


def test_only_the_run_with_an_error_is_left_out(shift):
    runs = Dataset(shift).runs(Dataset(shift).recordings(["shift"]))
    lines = ["step|Normal"] * sum(map(len, runs))
    lines[runs[2].first + 20] = "step|Error"
    (shift / ERROR_FOLDER / "shift.txt").write_text("\n".join(lines))
    kept = Dataset(shift).error_free(["shift"])
    assert [run.first for run in kept] == [runs[n].first for n in (0, 1, 3, 4)]


def test_a_run_with_a_forbidden_step_is_not_taught_but_handed_to_export(shift):
    runs = Dataset(shift).runs(Dataset(shift).recordings(["shift"]))
    listing = json.loads((shift / "video_list.json").read_text())
    listing["tea"]["class_index"].append("spill it")
    (shift / "video_list.json").write_text(
        json.dumps({"tea": listing["tea"] | {"forbidden": ["Spill it"]}})
    )
    for name in ("shift", "shift@aug1", "right_9"):
        labels = np.load(path := shift / "target_perframe" / f"{name}.npy").argmax(axis=1)
        labels[runs[2].first + 100 :][:9] = 8
        np.save(path, labels)
    dataset = Dataset(shift)
    taught, _ = dataset.taught_and_held_out(["right_9"])
    assert len(taught) == 8 and not any((run.labels == 8).any() for run in taught)
    faulty = dataset.faulty_runs(["right_9"])
    assert [run.name for run in faulty] == ["shift (run 3)", "shift@aug1 (run 3)"]
    assert np.flatnonzero(faulty[0].errors).tolist() == [*range(100, 109)]
    assert dataset.forbidden == ("spill it",) and not dataset.faulty_runs(["shift"])


def test_cutting_can_be_switched_off(shift):
    with (shift / "config.yaml").open("a") as config:
        config.write("cut_runs: False\n")
    assert len(Dataset(shift).runs(Dataset(shift).recordings(["shift"]))) == 1
