"""How ONNX Runtime is loaded: silently, and without taking the process down."""

import os
import subprocess
import sys

import pytest

from tests.support import ROOT, assert_refused, spawn, succeeded

STORED = ROOT / "tests/fixtures/v1"
ABORTS = "import os, resource; resource.setrlimit(resource.RLIMIT_CORE, (0, 0)); os.abort()"
NUMPY_1 = """import sys
print("A module that was compiled using NumPy 1.x cannot be run in NumPy 2", file=sys.stderr)
raise ImportError"""
LOAD = """
import pathlib, sys, estanet
from estanet.backends import hardware
hardware._CORES = pathlib.Path(sys.argv[2])
try:
    estanet.load(sys.argv[1], "onnxruntime")
except estanet.BackendError as error:
    print(error)
"""


def with_onnxruntime(folder, source):
    """The environment of a process whose onnxruntime is that source."""
    (folder / "onnxruntime.py").write_text(source)
    others = {key: value for key, value in os.environ.items() if key != "ORT_DISABLE_TELEMETRY"}
    return others | {"PYTHONPATH": str(folder)}


def load(bundle, folder, source, online):
    (folder / "online").write_text(f"{online}\n")
    (folder / "present").write_text("0-5\n")
    line, env = [sys.executable, "-c", LOAD, bundle, folder], with_onnxruntime(folder, source)
    return succeeded(subprocess.run(line, env=env, capture_output=True, text=True)).stdout


def test_telemetry_is_off_before_each_import(bundle, tmp_path):
    notes = tmp_path / "notes"
    source = f"import os; open({str(notes)!r}, 'a').write(os.getenv('ORT_DISABLE_TELEMETRY', '0'))"
    assert "partly installed" in load(bundle, tmp_path, source, online="0-3")
    assert notes.read_text() == "11"  # the trial, and the process itself


def test_abort_with_cores_off_is_an_error_with_the_cure(bundle, tmp_path):
    said = load(bundle, tmp_path, ABORTS, online="0-3")
    assert "only cores 0-3 of 0-5 are on" in said and "nvpmodel" in said


@pytest.mark.parametrize(("source", "cure"), [(ABORTS, "nvpmodel"), (NUMPY_1, "'numpy<2'")])
def test_doctor_outlives_a_broken_onnxruntime(tmp_path, source, cure):
    result = spawn("estanet-doctor", STORED / "bundle", env=with_onnxruntime(tmp_path, source))
    lines = dict(line.split(None, 1) for line in succeeded(result).stdout.splitlines() if line)
    assert lines["native"].startswith("right") and cure in lines["onnxruntime"]


def test_onnxruntime_that_does_not_import_is_no_traceback(bundle, tmp_path):
    env = with_onnxruntime(tmp_path, "raise ImportError('libfoo.so is missing')")
    result = spawn("estanet-run", bundle, "x.npy", "--backend", "onnxruntime", env=env)
    assert_refused(result, "libfoo.so")
