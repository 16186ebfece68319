"""estanet-run on video files."""

import json
import os
import pty
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace

import av
import numpy as np
import pytest

from estanet import Alert, Run, Stream, load
from estanet.cli.outputs import Outputs, reporting
from estanet.drawing.film import filming
from estanet.drawing.overlay import draw_verdict, progress_text
from estanet.io import fonts
from estanet.io.fonts import fonts_for
from estanet.video.capture.picture import Picture
from tests.fonts import write_font
from tests.support import assert_refused, call, program, succeeded
from tests.video.support import read_rows, scene, write_video


def frames_of(path):
    with av.open(str(path)) as container:
        return [(each.time, each.to_ndarray(format="rgb24")) for each in container.decode(video=0)]


def test_a_video_gives_the_table_that_its_features_give(trained_on_clips, tmp_path):
    made = trained_on_clips
    for name, source in (("video", made.video), ("features", made.data / "features/three.npy")):
        line = (made.bundle, source, "--frames", tmp_path / name, "--threads", 1)
        succeeded(call("estanet-run", *line))
    timeline = load(made.bundle).stream().run(np.load(made.data / "features/three.npy"))
    scores = [float(row["score"]) for row in read_rows(tmp_path / "video")]
    np.testing.assert_allclose(scores, timeline.score, atol=1e-4)
    assert read_rows(tmp_path / "video") == read_rows(tmp_path / "features")


def test_the_video_that_is_written_has_each_frame_drawn_on(trained, tmp_path):
    source = write_video(tmp_path / "in.mp4", draw=lambda t: scene(t, (240, 320)), fps=10, turn=90)
    succeeded(call("estanet-run", trained.bundle, source, "--video", tmp_path / "out.mp4"))
    frames = frames_of(tmp_path / "out.mp4")
    np.testing.assert_allclose([time for time, _ in frames], np.arange(60) / 10)
    change = np.abs(frames[5][1].astype(int) - scene(0.5, (240, 320))).mean(axis=2)
    assert change[:90, :40].mean() > 30
    assert change[100:160, 200:].mean() < 5


def test_an_alert_stays_on_the_video_for_four_seconds(trained, tmp_path):
    model = load(trained.bundle)
    verdict = model.stream().step_image(scene(0))
    alert = Alert("skipped", 10, 1.0, "fill", "A long message, with é and \x1b in it. " * 3)
    with filming(tmp_path / "out.mp4", model.spec) as film:
        for number in range(60):
            film.add(np.zeros((241, 321, 3), np.uint8), verdict._replace(frame=number))
            film.announce([alert] if number in (10, 59) else [])
    is_red = [image[-10:, :40, 0].mean() > 100 for _, image in frames_of(tmp_path / "out.mp4")]
    assert np.flatnonzero(is_red).tolist() == [*range(10, 51), 59]


def test_a_step_put_right_is_said_and_drawn_in_green_but_is_no_alert(trained, tmp_path, capsys):
    model = load(trained.bundle)
    verdict = model.stream().step_image(scene(0))._replace(counts={"screw": 2}, current="stir")
    skip = Alert("skipped", 0, 0.0, "fill", "You skipped fill.")
    run = Run(1, 0, 6, False, (), (skip,), put_right=True)
    events = {0: {"alerts": (skip,)}, 50: {"put_right": (skip,)}, 51: {"runs": (run,)}}
    for as_json, video in ((True, None), (False, tmp_path / "out.mp4")):
        with reporting(Outputs(model.spec, as_json, True, *[None] * 3, video, None, False)) as out:
            for frame, fields in events.items():
                picture = Picture(
                    av.VideoFrame.from_ndarray(np.zeros((240, 320, 3), "u1"), "rgb24")
                )
                out.add(picture, [verdict._replace(frame=frame, **fields)])
    as_json, alert, mended, closed = capsys.readouterr().out.splitlines()
    assert json.loads(as_json)["kind"] == "skipped" and "You skipped" in alert
    assert mended.split() == ["0:05.0", "put", "right", "Done", "after", "all:", '"fill".']
    assert "PUT RIGHT (skipped)" in closed and progress_text(verdict) == "stir (screw x2)"
    corners = [image[-8:, :4].mean(axis=(0, 1)) for _, image in frames_of(video)]
    assert [colour.argmax() for colour in corners] == [0, 1, 1]


def test_names_in_any_script_are_drawn_as_letters(trained, tmp_path, monkeypatch):
    model = load(trained.bundle)
    verdict = model.stream().step_image(scene(0))._replace(actions=(0, 0, 0, 0))
    scripts = "拧紧螺丝盖上子", "éש"
    installed = [write_font(tmp_path / f"{n}.ttf", letters) for n, letters in enumerate(scripts)]
    monkeypatch.setattr(fonts, "_installed", lambda: installed)

    def drawn(name):
        spec = replace(model.spec, classes=(name, *model.spec.classes[1:]))
        alerts = [Alert("skipped", 0, 0.0, name, name * 20)]
        image = np.zeros((240, 320, 3), np.uint8)
        return draw_verdict(image, (320, 240), spec, verdict._replace(current=name), alerts)

    # Boxes would all look alike. The alert has no space to break at, and still takes two lines.
    for one, other in (("拧紧螺丝", "盖上盖子"), ("é拧ש紧", "é盖ש上")):
        assert (drawn(one)[:20] != drawn(other)[:20]).mean() > 0.01
    assert drawn("拧紧螺丝")[-25:-20, :3, 0].min() > 100


def test_letters_that_no_font_has_are_named(monkeypatch, caplog):
    monkeypatch.setattr(fonts, "_installed", list)
    assert fonts_for(["step 拧"]) == []
    assert "no installed font has 拧;" in caplog.text


def test_a_region_is_what_the_model_sees_and_is_drawn(trained, tmp_path):
    def wide(seconds):
        return np.hstack([np.zeros((240, 320, 3), np.uint8), scene(seconds, (240, 320))])

    source, table = write_video(tmp_path / "in.mp4", draw=wide, fps=10), tmp_path / "a.csv"
    outputs = ("--frames", table, "--video", tmp_path / "out.mp4")
    succeeded(call("estanet-run", trained.bundle, source, "--region", "0.5,0,0.5,1", *outputs))
    assert [row["step"] for row in read_rows(table)[15::20]] == ["fill", "stir", "pour"]
    red, green, _ = frames_of(tmp_path / "out.mp4")[5][1][150:200].mean(axis=0).T
    left, *_, right = np.flatnonzero(green > red + 30)
    assert (left, right) == pytest.approx((360, 600), abs=15)  # the region's central square


def test_a_rate_is_asked_for_and_taken(trained, tmp_path):
    source = write_video(tmp_path / "a.h264", fps=5)
    assert_refused(call("estanet-run", trained.bundle, source), "a.h264", "--source-fps")
    result = succeeded(call("estanet-run", trained.bundle, source, "--source-fps", 5))
    assert "60 frames" in result.stderr


def test_a_terminal_gets_a_live_line(trained):
    ours, theirs = pty.openpty()
    line, shown = [program("estanet-run"), trained.bundle, trained.video], b""
    with subprocess.Popen(line, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(theirs)
        with suppress(OSError):  # how a terminal says that it has closed
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    assert process.returncode == 0
    assert b"FPS  votes 0/4  fill\r\x1b[K" in shown


def test_ctrl_c_ends_a_file_with_its_outputs_whole(trained, tmp_path, monkeypatch):
    seen, step = [], Stream.step_frames

    def interrupted(*arguments):
        seen.append(1)
        if len(seen) == 25:
            signal.raise_signal(signal.SIGINT)
        return step(*arguments)

    monkeypatch.setattr(Stream, "step_frames", interrupted)
    before = signal.getsignal(signal.SIGINT)  # a script's background job ignores it
    outputs = ("--frames", tmp_path / "a.csv", "--video", tmp_path / "a.mp4")
    assert call("estanet-run", trained.bundle, trained.video, *outputs).returncode == 130
    assert len(read_rows(tmp_path / "a.csv")) == len(frames_of(tmp_path / "a.mp4")) == 25
    assert signal.getsignal(signal.SIGINT) is before


def test_a_closed_pipe_ends_the_run_quietly(trained):
    reader, writer = os.pipe()
    os.close(reader)
    line = [program("estanet-run"), trained.bundle, trained.video, "--frames", "/dev/stdout"]
    result = subprocess.run(line, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert result.returncode == 1
    assert not any(word in result.stderr.lower() for word in ("error", "traceback", "pipe"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("in.mp4", "--video", "in.mp4"), ("in.mp4", "is the input")),
        (("in.mp4", "--video", "out.gif"), ("out.gif", ".mp4")),
        (("in.mp4", "--frame-stride", 2), ("--frame-stride is for features",)),
        (("in.npy", "--video", "out.mp4"), ("in.npy", "--plot")),
        (("old.log", "--video", "out.mp4"), ("old.log", "not a video")),
        (("gone.mp4", "--frames", "old.log"), ("gone.mp4", "No such file")),
        (("97", "--frames", "old.log", "--video", "new.mp4"), ("cannot open camera 97",)),
        (("in.mp4#loop", "--frames", "old.log", "--video", "old.log/a.mp4"), ("cannot write",)),
        (("in.mp4#realtime", "--video", "in.mp4"), ("in.mp4", "is the input")),
        (("in.mp4", "--region", "10,10,200,200"), ("give fractions",)),
        (("in.npy", "--source-fps", 5), ("in.npy", "are for video")),
        (("in.mp4#rate=6", "--source-fps", 5), ("differ",)),
        (("97",), ("cannot open camera 97",)),
    ],
)
def test_a_refused_run_changes_no_file(trained, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    shutil.copy(trained.video, "in.mp4")
    (tmp_path / "old.log").write_text("old")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert_refused(call("estanet-run", trained.bundle, *arguments), *words)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


PEAK = """
import atexit, re
from estanet.cli.run import main
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
main()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_video_ten_times_as_long_takes_no_more_memory(trained, tmp_path):
    peaks = []  # kB
    for seconds in (6, 60):  # holding the longer one's images would take 138 MB
        times = np.arange(10 * seconds) / 10
        video = write_video(tmp_path / "a.mp4", times, lambda t: scene(t, (240, 320)), fps=10)
        line = [sys.executable, "-c", PEAK, trained.bundle, video, "--frames", tmp_path / "a.csv"]
        result = succeeded(subprocess.run(line, capture_output=True, text=True))
        peaks.append(int(result.stdout.split()[-1]))
    assert peaks[1] - peaks[0] < 10_000
