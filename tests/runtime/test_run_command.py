"""estanet-run on feature files, as users save them."""

import csv
import io
import json
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import torch

from estanet_export.writer import write_bundle
from tests.support import (
    SHAPE,
    assert_refused,
    call,
    expected_lines,
    make_frames,
    make_model,
    program,
    succeeded,
)

FRAMES = make_frames().astype(np.float16).astype(np.float32)


def rows_of(bundle, path, *options):
    table = path.with_name("frames.csv")
    succeeded(call("estanet-run", bundle, path, "--frames", table, *options))
    return list(csv.DictReader(io.StringIO(table.read_text())))


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("plain.npy", lambda path: np.save(path, FRAMES)),
        ("big endian.npy", lambda path: np.save(path, FRAMES.astype(">f8"))),
        ("fortran é.npy", lambda path: np.save(path, np.asfortranarray(FRAMES, "f2"))),
        ("sideways.npy", lambda path: np.save(path, FRAMES.T.copy())),
        ("batch.npy", lambda path: np.save(path, FRAMES[None])),
        ("one.npz", lambda path: np.savez_compressed(path, anything=FRAMES)),
        ("named.npz", lambda path: np.savez(path, times=np.arange(60), features=FRAMES)),
        ("tensor.pt", lambda path: torch.save(torch.from_numpy(FRAMES).half(), path)),
        ("dict.pt", lambda path: torch.save({"features": torch.from_numpy(FRAMES)}, path)),
    ],
)
def test_every_spelling_of_features_gives_the_same_rows(bundles, tmp_path, name, save):
    save(tmp_path / name)
    rows = rows_of(bundles["int8"], tmp_path / name)
    assert list(rows[0])[:5] == ["frame", "time", "step", "error", "votes"]
    lines = [",".join(row[key] for key in ("frame", "step", "error", "votes")) for row in rows]
    assert lines == expected_lines(bundles["int8"], FRAMES)
    assert float(rows[25]["time"]) == 2.5


def huge_header(path):
    with path.open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": (10**12, SHAPE.features)}
        np.lib.format.write_array_header_1_0(file, header)


def cut(path, save):
    save(path, FRAMES)
    path.write_bytes(path.read_bytes()[:-100])


@pytest.mark.parametrize(
    ("name", "save", "words"),
    [
        ("missing.npy", lambda path: None, "No such file"),
        ("empty.npy", lambda path: path.touch(), "cut short"),
        ("text.npy", lambda path: path.write_text("1,2,3\n4,5,6"), "not a .npy"),
        ("cut.npy", lambda path: cut(path, np.save), "cut short"),
        ("cut.npz", lambda path: cut(path, np.savez), "cut short"),
        ("huge.npy", huge_header, "cut short"),
        ("narrow.npy", lambda path: np.save(path, FRAMES[:, 1:]), f"takes {SHAPE.features}"),
        ("none.npy", lambda path: np.save(path, FRAMES[:0]), "must hold frames"),
        ("nan.npy", lambda path: np.save(path, [*FRAMES, FRAMES[0] * np.nan]), "frame 60 is NaN"),
        ("pickle.npy", lambda path: np.save(path, np.array([{}])), "plain array"),
        ("two.npz", lambda path: np.savez(path, a=FRAMES, b=FRAMES), "name the right one"),
        ("code.pt", lambda path: torch.save(subprocess.Popen, path), "more than tensors"),
    ],
)
def test_bad_file_gets_one_message_and_no_output(bundles, tmp_path, name, save, words):
    save(tmp_path / name)
    result = call("estanet-run", bundles["int8"], tmp_path / name, "--frames", tmp_path / "out.csv")
    assert_refused(result, name, words)
    assert result.stdout == "" and not (tmp_path / "out.csv").exists()


def test_alerts_as_json_and_a_plot(tea_bundle, tea_data, tmp_path):
    features, picture = tea_data / "features/mistakes.npy", tmp_path / "plot.png"
    result = succeeded(call("estanet-run", tea_bundle, features, "--json", "--plot", picture))
    alerts = [json.loads(line) for line in result.stdout.splitlines()]
    assert set(alerts[0]) == {"kind", "frame", "time", "step", "message"}
    assert ("skipped", "add the tea bag") in [(alert["kind"], alert["step"]) for alert in alerts]
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_step_names_stay_text(tmp_path):
    spec, weights = make_model()
    names = tuple(f"{start}[red]\x1b[2J\n$\\bad$" for start in "=+-@ ")
    write_bundle(tmp_path / "bundle", replace(spec, classes=names), weights, "int8")
    np.save(tmp_path / "x.npy", FRAMES)
    result = succeeded(call("estanet-run", tmp_path / "bundle", tmp_path / "x.npy"))
    assert "[red]\\x1b[2J\\n" in result.stdout and "\x1b" not in result.stdout
    rows = rows_of(tmp_path / "bundle", tmp_path / "x.npy", "--plot", tmp_path / "plot.png")
    assert len(rows) == len(FRAMES) and not any(row["step"][0] in "=+-@" for row in rows)


def test_closed_pipe_ends_quietly(bundles, tmp_path):
    np.save(tmp_path / "x.npy", make_frames(50_000))
    line = [program("estanet-run"), bundles["int8"], tmp_path / "x.npy"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert len(process.stderr.read().splitlines()) == 1  # the backend's notice


@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1", "link", "log"])
def test_frames_on_standard_output_are_appended_to_a_log(bundles, tmp_path, name):
    np.save(tmp_path / "x.npy", FRAMES)
    (tmp_path / "link").symlink_to("/dev/stdout")
    (tmp_path / "log").write_text("yesterday\n")
    line = [program("estanet-run"), bundles["int8"], "x.npy", "--frames", name]
    with (tmp_path / "log").open("a") as log:
        succeeded(subprocess.run(line, stdout=log, stderr=subprocess.PIPE, cwd=tmp_path))
    lines = (tmp_path / "log").read_text().splitlines()
    assert lines[0] == "yesterday" and lines[1].startswith("frame,time")
    assert sum(line[0].isdigit() for line in lines) == len(FRAMES)
