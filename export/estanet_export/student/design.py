"""What the student is, weights aside: its input and the sizes of its layers. Needs no torch."""

import numpy as np

from estanet.io.arrays import Pixels
from estanet.video.features.preprocessing import MAX_FRAMES, Preprocessing

TINY = "tiny"
HEIGHT, WIDTH = 96, 128
CHANNELS = 5  # red, green and blue, and the change in grey over each lag
CHANGES = (-128, 126)  # levels; the C core holds a change to these
# Each convolution's channels, kernel, stride and padding.
STAGES = ((32, 4, 4, 0), (32, 3, 2, 1), (32, 3, 1, 1), (64, 3, 2, 1), (64, 3, 1, 1), (96, 3, 2, 1))
LAST_MAP = (HEIGHT // 32, WIDTH // 32)
HIDDEN = 128
UPDATES = 2000  # of training, unless the user says otherwise
_LAG_SECONDS = (0.2, 0.6)


def lags_at(fps: float) -> tuple[int, int]:
    """How many frames back the two earlier pictures are."""
    short, long = (round(seconds * fps) for seconds in _LAG_SECONDS)
    return min(max(short, 1), MAX_FRAMES // 3), min(max(long, 2), MAX_FRAMES - 1)


def preprocessing_at(fps: float, teachers: Preprocessing) -> Preprocessing:
    return Preprocessing(
        *(HEIGHT, WIDTH, None, "bilinear"),
        frames=1 + max(lags_at(fps)),
        layout="THWC",
        dtype="uint8",
        region=teachers.region,
        hides_overlays=teachers.patches is not None,
        from_yuv=True,
    )


def example_of(clip: Pixels, lags: tuple[int, int]) -> Pixels:
    """(CHANNELS, HEIGHT, WIDTH): the newest picture's colours, and the earlier two in grey."""
    earlier = clip[[-1 - lag for lag in lags]].astype(np.uint16)
    grey = (earlier[..., 0] + 2 * earlier[..., 1] + earlier[..., 2] + 2) // 4
    return np.concatenate([clip[-1].transpose(2, 0, 1), grey.astype(np.uint8)])
