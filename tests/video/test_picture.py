"""A picture shows what a player would, whole or scaled straight from YUV."""

from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image

from estanet import InputError
from estanet.video import pictures
from estanet.video.features.preprocessing import FILTERS

_BLOTS = np.random.default_rng(0).integers(0, 256, (4, 6, 3), np.uint8)
IMAGE = np.asarray(Image.fromarray(_BLOTS).resize((384, 256), Image.BICUBIC))


def stored(path, *, turn=0, mirror=False, aspect=1, matrix="ITU601", full=False, form="yuv420p"):
    """IMAGE as it is, in a video with these tags."""
    frame = av.VideoFrame.from_ndarray(IMAGE, format="rgb24").reformat(
        format=form, dst_colorspace=matrix, dst_color_range="JPEG" if full else "MPEG"
    )
    with av.open(str(path), "w") as container:
        track = container.add_stream("libx264", 10, {"qp": "1"}, width=384, height=256)
        codec = track.codec_context
        codec.pix_fmt, codec.sample_aspect_ratio = form, Fraction(aspect)
        codec.colorspace, codec.color_range = frame.colorspace, frame.color_range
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
@pytest.mark.parametrize("matrix", ["ITU601", "ITU709"])
def test_colours_follow_the_range_and_the_matrix(tmp_path, matrix, full, form):
    picture = stored(tmp_path / "a.mp4", matrix=matrix, full=full, form=form)
    assert distance(picture.rgb(), IMAGE) < 3
    assert distance(picture.scaled(None, 96, 64), Image.fromarray(IMAGE).reduce(4)) < 1.5


def test_every_filter_of_a_bundle_scales(tmp_path):
    picture = stored(tmp_path / "a.mp4")
    for number, name in enumerate(FILTERS):
        expected = Image.fromarray(IMAGE).resize((96, 64), number)
        assert distance(picture.scaled(None, 96, 64, name), expected) < 2
    with pytest.raises(InputError, match="cannot scale"):
        picture.scaled((10, 10, 5, 20), 8, 8)
