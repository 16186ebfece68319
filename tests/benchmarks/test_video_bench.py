"""estanet-bench --video. No test here asserts a speed."""

import json

import pytest

from tests.support import call, succeeded
from tests.video.conftest import small_motion_backbone
from tests.video.support import write_video


@pytest.mark.slow
def test_each_engine_runs_the_same_two_networks(tmp_path):
    video = write_video(tmp_path / "short.mp4", [n / 10 for n in range(12)], fps=10)
    with small_motion_backbone():
        result = succeeded(call("estanet-bench", "--video", video, "--rounds", 1, "--json"))
    from_file = json.loads(result.stdout)
    step, stages, networks = from_file["more"]
    for table in (from_file, step, stages):
        assert [row[1] for row in table["rows"]] == ["dinov2-motion", "tiny"]
    teachers = [row[step["header"].index("its teacher")] for row in step["rows"]]
    assert teachers[0] == "" and teachers[1].endswith("×")

    assert len(networks["rows"]) == 14
    for _, engine, precision, *cells in networks["rows"]:
        if "is not installed" in cells[0]:
            assert engine in ("OpenVINO", "ncnn")
        else:
            assert float(cells[-1].rstrip("%")) < (0.5 if precision == "fp32" else 15)
