"""A picture shows what a player would, whole or scaled straight from YUV."""

import os
import subprocess
import sys
from contextlib import suppress
from fractions import Fraction

import av
import av.filter
import numpy as np
import pytest
from PIL import Image

from estanet import InputError
from estanet.video import pictures
from estanet.video.capture.picture import Picture
from estanet.video.features.preprocessing import FILTERS

_BLOTS = np.random.default_rng(0).integers(0, 256, (4, 6, 3), np.uint8)
IMAGE = np.asarray(Image.fromarray(_BLOTS).resize((384, 256), Image.BICUBIC))


def stored(path, *, turn=0, mirror=False, aspect=1, matrix="bt601", full=False, form="yuv420p"):
    """IMAGE as it is, in a video with these tags."""
    graph = av.filter.Graph()  # `reformat` gets this wrong in older PyAV
    stages = [
        ("buffer", "video_size=384x256:pix_fmt=rgb24:time_base=1/10"),
        ("scale", f"out_color_matrix={matrix}:out_range={'pc' if full else 'tv'}"),
        ("format", form),
        ("buffersink",),
    ]
    graph.link_nodes(*(graph.add(*stage) for stage in stages)).configure()
    graph.push(av.VideoFrame.from_ndarray(IMAGE, format="rgb24"))
    frame = graph.pull()
    frame.pts, frame.time_base = 0, Fraction(1, 10)
    with av.open(str(path), "w") as container:
        track = container.add_stream("libx264", 10, {"qp": "1"}, width=384, height=256)
        codec = track.codec_context
        codec.pix_fmt, codec.sample_aspect_ratio = form, Fraction(aspect)
        codec.colorspace, codec.color_range = frame.colorspace, frame.color_range
        if turn or mirror:
            if not hasattr(track, "set_display_rotation"):
                pytest.skip("this PyAV cannot write a rotation tag")
            track.set_display_rotation(turn, hflip=mirror)
        container.mux([*track.encode(frame), *track.encode()])
    return next(pictures(path, 10))[0]


def distance(image, expected):
    assert image.shape == np.shape(expected)
    return np.abs(image.astype(int) - expected).mean()


@pytest.mark.parametrize("aspect", [1, 1.5])
@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize("turn", [0, 90, 180, -90])
def test_rotation_mirror_and_pixel_aspect_are_honoured(tmp_path, turn, mirror, aspect):
    picture = stored(tmp_path / "a.mp4", turn=turn, mirror=mirror, aspect=aspect)
    shown = Image.fromarray(IMAGE).resize((int(384 * aspect), 256)).rotate(turn, expand=True)
    shown = shown.transpose(Image.FLIP_LEFT_RIGHT) if mirror else shown
    assert (picture.width, picture.height) == shown.size
    assert distance(np.asarray(picture), shown) < 3
    box = (12, 30, 162, 240)
    assert distance(picture.scaled(box, 50, 71), shown.resize((50, 71), Image.BILINEAR, box)) < 1.5


@pytest.mark.parametrize("form", ["yuv420p", "yuv422p", "yuv420p10le"])
@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("matrix", ["bt601", "bt709"])
def test_colours_follow_the_range_and_the_matrix(tmp_path, matrix, full, form):
    picture = stored(tmp_path / "a.mp4", matrix=matrix, full=full, form=form)
    assert distance(picture.rgb(), IMAGE) < 3
    assert distance(picture.scaled(None, 96, 64), Image.fromarray(IMAGE).reduce(4)) < 1.5


@pytest.mark.parametrize(
    ("size", "tags", "is_709"),
    [
        ((1280, 544), {}, True),
        ((960, 720), {}, True),
        ((1024, 576), {}, False),
        ((1280, 720), {"colorspace": 6}, False),
        ((64, 48), {"colorspace": 1}, True),
        ((64, 48), {"colorspace": 1, "color_trc": 3, "color_primaries": 3}, True),  # reserved
    ],
)
def test_untagged_hd_is_bt709(size, tags, is_709):
    (red, green, blue), (kr, kb) = (200, 30, 90), (0.2126, 0.0722) if is_709 else (0.299, 0.114)
    luma = kr * red + (1 - kr - kb) * green + kb * blue
    levels = 219 * luma, 112 * (blue - luma) / (1 - kb), 112 * (red - luma) / (1 - kr)
    frame = av.VideoFrame(*size, "yuv420p")
    for plane, level, zero in zip(frame.planes, levels, (16, 128, 128), strict=True):
        plane.update(bytes([round(level / 255 + zero)]) * plane.buffer_size)
    for name, value in tags.items():
        with suppress(AttributeError):  # older PyAV sets only the first
            setattr(frame, name, value)
    picture = Picture(frame)
    for image in (picture.rgb(), picture.scaled(None, 16, 16)):
        assert np.abs(image.astype(int) - (red, green, blue)).max() <= 3


AFTER_A_FORK = """
import os, signal, sys
from estanet.video import pictures

def look():
    seen = [each for each, _ in pictures(sys.argv[1], 10, threads=2)]
    print(seen[0].rgb().sum(), seen[0].scaled(None, 64, 64).sum(), flush=True)

look()
if not os.fork():
    signal.alarm(30)
    look()
else:
    os.wait()
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_worker_converts_pictures_as_its_parent_did(tmp_path):
    stored(tmp_path / "a.mp4")
    line = [sys.executable, "-c", AFTER_A_FORK, tmp_path / "a.mp4"]
    parent, worker = subprocess.run(line, capture_output=True, check=True).stdout.splitlines()
    assert parent == worker


def test_every_filter_of_a_bundle_scales(tmp_path):
    picture = stored(tmp_path / "a.mp4")
    for number, name in enumerate(FILTERS):
        expected = Image.fromarray(IMAGE).resize((96, 64), number)
        assert distance(picture.scaled(None, 96, 64, name), expected) < 2
    with pytest.raises(InputError, match="cannot scale"):
        picture.scaled((10, 10, 5, 20), 8, 8)
