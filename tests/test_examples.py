"""The ONNX example. The C one is in native/, the camera loop in video/, and the app in web/."""

import shutil
import subprocess
import sys

import numpy as np

from tests.support import ROOT, expected_lines, make_frames, succeeded

FRAMES = make_frames(120)


def test_plain_onnx_example_gives_the_runtime_verdicts(bundles, tmp_path):
    np.save(tmp_path / "frames.npy", FRAMES)
    graph = shutil.copy(bundles["fp32"] / "step.onnx", tmp_path)  # it needs no other file
    line = [sys.executable, ROOT / "examples/plain_onnx.py", graph, tmp_path / "frames.npy"]
    result = succeeded(subprocess.run(line, capture_output=True, text=True))
    assert result.stdout.splitlines() == expected_lines(bundles["fp32"], FRAMES)
