"""From camera images to an extractor's input. Extraction and the runtime share it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from estanet.errors import InputError
from estanet.extras import require
from estanet.io.arrays import FLOAT32, Array
from estanet.spec import check_range
from estanet.video.capture.picture import Box, Picture
from estanet.video.features.motion import PATCH, is_still, moving_patches
from estanet.video.features.region import WHOLE, Region

Pixels = NDArray[np.uint8]

# The order of an input's axes, after the batch: time, channel, height, width.
LAYOUTS = ("CHW", "HWC", "TCHW", "CTHW", "THWC")
FILTERS = ("nearest", "lanczos", "bilinear", "bicubic", "box", "hamming")  # by Pillow's numbers
MAX_SIDE = 2048
MAX_FRAMES = 64


@dataclass(frozen=True)
class Preprocessing:
    """Cut out the region, scale it, crop its centre, normalise.

    A clip is the last `frames` crops, oldest first.
    """

    height: int = 224
    width: int = 224
    short_side: int | None = 224  # before the crop; None stretches the whole image instead
    filter: str = "bicubic"
    mean: tuple[float, ...] = (0.485, 0.456, 0.406)  # of red, green and blue, from 0 to 1
    std: tuple[float, ...] = (0.229, 0.224, 0.225)
    frames: int = 1
    layout: str = "CHW"
    dtype: str = "float32"  # a uint8 input is not normalised
    region: Region | None = None  # that of extraction; a camera may have its own
    from_yuv: bool = False  # FFmpeg scales decoded frames, before they become RGB
    patches: int | None = None  # the input is only so many patches, those that move (motion.py)

    def __post_init__(self) -> None:
        check_range("the input's height", self.height, MAX_SIDE)
        check_range("the input's width", self.width, MAX_SIDE)
        takes_clip = "T" in self.layout or self.patches is not None
        check_range("the frames of a clip", self.frames, MAX_FRAMES if takes_clip else 1)
        if self.patches is not None:
            check_range("patches", self.patches, self.height * self.width // PATCH**2)
            if self.frames < 2 or self.height % PATCH or self.width % PATCH:
                raise InputError(f"motion needs two frames, with sides that {PATCH} divides")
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

    def advance(
        self, clip: Pixels | None, image: ArrayLike, region: Region | None = None
    ) -> Pixels:
        """A new clip that ends with the image. The first image fills the whole clip."""
        return self.extend(clip, self.crop(image, region))

    def extend(self, clip: Pixels | None, crop: Pixels) -> Pixels:
        if clip is None:
            return crop[None].repeat(self.frames, 0)
        keeps_oldest = self.patches is not None and is_still(clip[-1], crop)
        return np.concatenate([clip[:-1] if keeps_oldest else clip[1:], crop[None]])

    def tensor(self, clip: Pixels) -> Array:
        """The extractor's input, a batch of one."""
        if self.patches is not None:
            return moving_patches(clip, self.patches)[None]  # the graph normalises them
        values: Array = clip.transpose(0, 3, 1, 2)  # channels first: NumPy's loops are long then
        if self.dtype == "float32":
            mean, std = (np.array(each, FLOAT32)[:, None, None] for each in (self.mean, self.std))
            values = (values.astype(FLOAT32, order="C") / 255 - mean) / std
        if "T" in self.layout:
            values = values.transpose(["TCHW".index(axis) for axis in self.layout])[None]
        elif self.layout == "HWC":
            values = values.transpose(0, 2, 3, 1)
        return np.ascontiguousarray(values)

    def box(self, width: int, height: int, region: Region | None = None) -> Box:
        """The pixels that are kept of a picture of that size."""
        x, y, right, bottom = (region or self.region or WHOLE).pixels(width, height)
        if self.short_side is None:
            return x, y, right, bottom
        width, height = right - x, bottom - y
        # Rounded as transformers' processors round.
        wide, high = (self.short_side * side // min(height, width) for side in (width, height))
        left, top = (wide - self.width) // 2, (high - self.height) // 2
        return (
            *(x + left * width / wide, y + top * height / high),
            *(x + (left + self.width) * width / wide, y + (top + self.height) * height / high),
        )

    def crop(self, image: ArrayLike, region: Region | None = None) -> Pixels:
        """(height, width, 3). Only the part that is kept is scaled."""
        if self.from_yuv and isinstance(image, Picture):
            box = self.box(image.width, image.height, region)
            return image.scaled(box, self.width, self.height, self.filter)
        rgb = _as_rgb(image)
        x, y, right, bottom = (region or self.region or WHOLE).pixels(rgb.shape[1], rgb.shape[0])
        box = self.box(right - x, bottom - y, WHOLE)
        part = require("PIL.Image").fromarray(rgb[y:bottom, x:right])
        # reducing_gap averages a large image down first, which is several times faster.
        size, resample = (self.width, self.height), FILTERS.index(self.filter)
        return np.asarray(part.resize(size, resample, box, reducing_gap=2.0))


def _as_rgb(image: Any) -> Pixels:
    """Grey becomes RGB, and alpha is dropped."""
    if getattr(image, "mode", None) in ("1", "P", "PA", "CMYK", "YCbCr", "HSV"):  # Pillow's
        image = image.convert("RGB")
    try:
        array = np.asarray(image)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"the image is not an array: {error}") from error
    planes = array[..., None] if array.ndim == 2 else array
    if planes.dtype != np.uint8 or planes.ndim != 3 or planes.shape[2] > 4 or planes.size == 0:
        raise InputError(
            f"the image is {array.dtype} of shape {array.shape}; "
            "give uint8 RGB of shape (height, width, 3), RGBA, or grey of shape (height, width)"
        )
    return planes[..., :3] if planes.shape[2] >= 3 else planes[..., :1].repeat(3, axis=2)
