"""From camera images to an extractor's input. Extraction and the runtime share it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from estanet.errors import InputError
from estanet.extras import require
from estanet.io.arrays import FLOAT32, Array
from estanet.spec import check_range

Pixels = NDArray[np.uint8]

# The order of an input's axes, after the batch: time, channel, height, width.
LAYOUTS = ("CHW", "HWC", "TCHW", "CTHW", "THWC")
FILTERS = ("nearest", "lanczos", "bilinear", "bicubic", "box", "hamming")  # by Pillow's numbers
MAX_SIDE = 2048
MAX_FRAMES = 64


@dataclass(frozen=True)
class Preprocessing:
    """Scale, crop the centre, normalise. A clip is the last `frames` crops, oldest first."""

    height: int = 224
    width: int = 224
    short_side: int | None = 224  # before the crop; None stretches the whole image instead
    filter: str = "bicubic"
    mean: tuple[float, ...] = (0.485, 0.456, 0.406)  # of red, green and blue, from 0 to 1
    std: tuple[float, ...] = (0.229, 0.224, 0.225)
    frames: int = 1
    layout: str = "CHW"
    dtype: str = "float32"  # a uint8 input is not normalised

    def __post_init__(self) -> None:
        check_range("the input's height", self.height, MAX_SIDE)
        check_range("the input's width", self.width, MAX_SIDE)
        check_range("the frames of a clip", self.frames, MAX_FRAMES if "T" in self.layout else 1)
        if self.short_side is not None and self.short_side < max(self.height, self.width):
            raise InputError(f"a short side of {self.short_side} is smaller than the crop")
        if not (len(self.mean) == len(self.std) == 3 and min(self.std) > 0):
            raise InputError("mean and std must be three numbers each, with std above 0")
        known = self.layout in LAYOUTS and self.filter in FILTERS
        if not known or self.dtype not in ("float32", "uint8"):
            raise InputError(f"unknown preprocessing: {self.layout}, {self.filter}, {self.dtype}")

    @property
    def clip_shape(self) -> tuple[int, int, int, int]:
        return self.frames, self.height, self.width, 3

    def advance(self, clip: Pixels | None, image: ArrayLike) -> Pixels:
        """A new clip that ends with the image. The first image fills the whole clip."""
        crop = self._crop(_as_rgb(image))[None]
        return crop.repeat(self.frames, 0) if clip is None else np.concatenate([clip[1:], crop])

    def tensor(self, clip: Pixels) -> Array:
        """The extractor's input, a batch of one."""
        values: Array = clip.transpose(0, 3, 1, 2)  # channels first: NumPy's loops are long then
        if self.dtype == "float32":
            mean, std = (np.array(each, FLOAT32)[:, None, None] for each in (self.mean, self.std))
            values = (values.astype(FLOAT32, order="C") / 255 - mean) / std
        if "T" in self.layout:
            values = values.transpose(["TCHW".index(axis) for axis in self.layout])[None]
        elif self.layout == "HWC":
            values = values.transpose(0, 2, 3, 1)
        return np.ascontiguousarray(values)

    def _crop(self, rgb: Pixels) -> Pixels:
        height, width, _ = rgb.shape
        box = None
        if self.short_side is not None:
            # Rounded as transformers' processors round. Only the part that is kept is scaled.
            wide, high = (self.short_side * side // min(height, width) for side in (width, height))
            left, top = (wide - self.width) // 2, (high - self.height) // 2
            box = (
                *(left * width / wide, top * height / high),
                *((left + self.width) * width / wide, (top + self.height) * height / high),
            )
        image = require("PIL.Image").fromarray(rgb)
        # reducing_gap averages a large image down first, which is several times faster.
        size, resample = (self.width, self.height), FILTERS.index(self.filter)
        return np.asarray(image.resize(size, resample, box, reducing_gap=2.0))


def _as_rgb(image: ArrayLike) -> Pixels:
    try:
        array = np.asarray(image)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"the image is not an array: {error}") from error
    if array.dtype != np.uint8 or array.ndim != 3 or array.shape[2] != 3 or array.size == 0:
        raise InputError(
            f"the image is {array.dtype} of shape {array.shape}; "
            "give uint8 RGB of shape (height, width, 3)"
        )
    return array
