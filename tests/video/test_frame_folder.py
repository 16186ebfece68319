"""A folder of numbered frames plays as a video."""

import numpy as np
import pytest
from PIL import Image

from estanet import InputError
from estanet.video import watch
from estanet.video.capture.file import VideoFile


def save(folder, names):
    """Each picture is as bright as ten times its place among the names."""
    for place, name in enumerate(names):
        Image.new("RGB", (32, 16), (10 * place,) * 3).save(folder / name)


def shown(source, fps=10):
    return [round(image.mean() / 10) for image, _ in watch(source, fps)]


@pytest.mark.parametrize(
    "names",
    [
        [f"{n}.png" for n in range(1, 13)],
        [f"cam2_frame_{n:06}.JPG" for n in range(12)],
        [f"Bild é 5%d {100 + 5 * n}.bmp" for n in range(12)],
        [f"{1772442000000 + 33 * n + n % 3}.jpeg" for n in range(12)],
        [f"09-{(55 + n) // 60:02}-{(55 + n) % 60:02}.tif" for n in range(12)],
    ],
    ids=["unpadded", "padded", "every fifth", "timestamps", "times of day"],
)
def test_frames_come_in_the_order_of_their_numbers_at_the_rate_given(tmp_path, names):
    save(tmp_path, [*names, "thumbnail.jpg", "._1.png"])
    (tmp_path / "notes 1.txt").touch()
    assert shown(f"{tmp_path}#rate=30") == [0, 3, 6, 9]
    assert shown(f"{tmp_path}#rate=5") == np.arange(12).repeat(2).tolist()
    assert VideoFile(tmp_path, 30).seconds == 0.4


def test_a_missing_frame_costs_no_time(tmp_path, caplog):
    save(tmp_path, [f"{n}.png" for n in (0, 1, 2, 5, 6)])
    assert shown(f"{tmp_path}#rate=10") == [0, 1, 2, 2, 2, 3, 4]
    assert "lacks 2 of its numbers" in caplog.text


@pytest.mark.parametrize(
    ("names", "rate", "words"),
    [
        (["1.png", "2.png"], "", "does not state its frame rate"),
        (["cover.png"], "", "a folder with no numbered pictures"),
        (["rgb1.png", "rgb2.png", "depth1.png", "depth2.png"], "#rate=5", "several series"),
        (["1.png", "01.png", "2.png"], "#rate=5", "two frames numbered 1"),
        (["1.png", "2.png", "3.png", "99999999.png"], "#rate=5", r"leap after 3\.png"),
    ],
)
def test_a_folder_that_is_no_video_says_why(tmp_path, names, rate, words):
    save(tmp_path, names)
    with pytest.raises(InputError, match=words):
        shown(f"{tmp_path}{rate}")


@pytest.mark.parametrize("data", [b"", b"not a picture"])
def test_a_damaged_frame_is_named(tmp_path, data):
    save(tmp_path, ["1.png", "2.png"])
    (tmp_path / "2.png").write_bytes(data)
    with pytest.raises(InputError, match=r"2\.png is damaged"):
        shown(f"{tmp_path}#rate=5")
