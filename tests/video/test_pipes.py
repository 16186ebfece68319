"""Video and raw frames on standard input or a named pipe."""

import os
import shutil
import subprocess
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import pytest

from estanet import InputError
from estanet.video import pictures, watch
from estanet.video.capture import pipe
from tests.support import program, succeeded
from tests.video.support import read_rows, scene, write_video

needs_gstreamer = pytest.mark.skipif(not shutil.which("gst-launch-1.0"), reason="needs GStreamer")


@pytest.fixture
def fifo(tmp_path):
    if not hasattr(os, "mkfifo"):
        pytest.skip("needs mkfifo")
    os.mkfifo(tmp_path / "pipe")
    return tmp_path / "pipe"


def feed(fifo, data):
    def write():
        with suppress(BrokenPipeError):
            fifo.write_bytes(data)

    threading.Thread(target=write, daemon=True).start()


@contextmanager
def gstreamer(fifo, pipeline):
    line = ["gst-launch-1.0", "-q", *pipeline.split(), "!", "filesink", "buffer-mode=unbuffered"]
    with subprocess.Popen([*line, f"location={fifo}"], stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("name", ["a.ts", "a.mkv", "a.mp4", "a.avi"])
def test_a_video_in_a_pipe_gives_the_pictures_of_its_file(tmp_path, fifo, name, threads):
    path = write_video(tmp_path / name)
    feed(fifo, path.read_bytes())
    piped, stored = (
        [image for image, _ in watch(each, 10, threads=threads)] for each in (fifo, path)
    )
    assert len(piped) == 60
    np.testing.assert_array_equal(piped, stored)


def test_the_reader_for_windows_gives_the_same_pictures_and_can_be_stopped(
    tmp_path, fifo, monkeypatch
):
    monkeypatch.setattr(pipe, "_Reader", pipe._Pumped)
    path = write_video(tmp_path / "a.mp4")
    feed(fifo, path.read_bytes())
    piped, stored = ([image for image, _ in watch(each, 10)] for each in (fifo, path))
    np.testing.assert_array_equal(piped, stored)
    os.mkfifo(silent := tmp_path / "silent")
    stop = threading.Event()
    threading.Timer(0.2, stop.set).start()
    with silent.open("r+b", buffering=0):
        assert list(watch(silent, 10, stop=stop)) == []


def test_a_dash_is_standard_input(trained, tmp_path):
    video = write_video(tmp_path / "a.ts")
    line = [program("estanet-run"), trained.bundle, "-", "--frames", tmp_path / "a.csv"]
    succeeded(subprocess.run(line, input=video.read_bytes(), capture_output=True))
    assert len(read_rows(tmp_path / "a.csv")) == 60


def test_raw_frames_are_sampled_at_the_rate_given(fifo):
    images = [scene(number / 5) for number in range(15)]
    feed(fifo, b"".join(image[..., ::-1].tobytes() for image in images))
    seen = [image for image, _ in watch(f"{fifo}#size=64x48&format=BGR&rate=5", 10)]
    np.testing.assert_array_equal(seen, np.repeat(images, 2, axis=0))


@pytest.mark.parametrize(
    ("options", "data", "words"),
    [
        ("", b"", "is empty"),
        ("", bytes(9216), "not a video; raw frames need options"),
        ("#size=64x48&format=rgb", bytes(9216), "does not state its frame rate.*#live"),
        ("#size=64x48&format=rgb&rate=5", bytes(100), "is damaged"),
        ("#size=64x48", None, "need both options"),
        ("#size=64x48&format=purple&live", None, "'purple' is no pixel format"),
    ],
    ids=range(6),
)
def test_a_pipe_that_cannot_be_read_says_why(fifo, options, data, words):
    if data is not None:
        feed(fifo, data)
    with pytest.raises(InputError, match=words):
        next(watch(f"{fifo}{options}", 10))


@pytest.mark.parametrize("options", ["", "#live"])
def test_a_silent_pipe_can_be_stopped(fifo, options):
    stop = threading.Event()
    threading.Timer(0.2, stop.set).start()
    assert list(watch(f"{fifo}{options}", 10, threads=2, stop=stop)) == []


@needs_gstreamer
@pytest.mark.parametrize("form", ["NV12", "I420", "YUY2", "RGB", "BGRx"])
def test_gstreamers_raw_frames_keep_their_number_and_colour(fifo, form):
    source = "videotestsrc num-buffers=60 pattern=solid-color foreground-color=0xffc86432"
    with gstreamer(
        fifo, f"{source} ! video/x-raw,format={form},width=320,height=240,framerate=30/1"
    ):
        seen = [image for image, _ in watch(f"{fifo}#size=320x240&format={form}&rate=30", 10)]
    assert np.shape(seen) == (20, 240, 320, 3)
    assert np.abs(np.array(seen) - [200, 100, 50]).max() <= 3


@needs_gstreamer
def test_a_live_pipe_keeps_to_the_wall_clock_and_outlives_its_writer(fifo):
    pipeline = (
        "videotestsrc is-live=true ! video/x-raw,format=NV12,width=64,height=48,framerate=15/1"
    )
    states, seen, clock = [], [], 0
    source = f"{fifo}#size=64x48&format=nv12&live"
    live = pictures(source, 10, on_state=lambda is_up, _: states.append(is_up))
    for _ in range(2):
        with gstreamer(fifo, pipeline):
            for _ in range(4):
                picture, frames = next(live)
                clock += frames
                seen.append(picture.arrived - clock / 10)
                time.sleep(0.25)  # a slow reader
        time.sleep(0.3)
    live.close()
    assert clock > 18
    assert np.ptp(seen) < 0.8
    assert states[0] and states[-1]
