"""A picture of what the model sees of each video."""

from collections.abc import Mapping
from itertools import islice
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from estanet.video.capture.decoding import frames_before
from estanet.video.capture.file import VideoFile
from estanet.video.features.clips import ClipMemory
from estanet.video.features.preprocessing import PATCH, Preprocessing
from estanet_train.extract.sheet import TILE_HEIGHT, Tile, save_sheet, thumbnail

_MOST_VIDEOS = 12
_SECONDS = 5  # into a video: the work has begun by then, and little has to be decoded


def save_view(
    videos: Mapping[str, VideoFile], preprocessing: Preprocessing, fps: float, path: Path
) -> float:
    """Each picture with its unused part darkened, beside the model's input.

    Returns the least share of a picture that is used.
    """
    tiles, shares = [], []
    for name, video in islice(videos.items(), _MOST_VIDEOS):
        memory = ClipMemory(preprocessing)
        count = max(1, frames_before(min(_SECONDS, video.seconds / 2), fps))
        for picture in islice(video.pictures(fps), count):
            clip = memory.look(picture)
        left, top, right, bottom = box = preprocessing.box(picture.width, picture.height)
        shares.append((right - left) * (bottom - top) / (picture.width * picture.height))

        whole = thumbnail(picture)
        x, y, x2, y2 = (round(side * whole.width / picture.width) for side in box)
        marked = whole.point(lambda level: level // 3)
        marked.paste(whole.crop((x, y, x2, y2)), (x, y))
        ImageDraw.Draw(marked).rectangle((x, y, max(x, x2 - 1), max(y, y2 - 1)), outline="yellow")

        seen = clip[-1]
        if preprocessing.patches is not None:
            is_used = np.zeros((preprocessing.height // PATCH, preprocessing.width // PATCH), bool)
            is_used.flat[preprocessing.tensor(clip)[0, :, -2].astype(int)] = True
            seen = np.where(is_used.repeat(PATCH, 0).repeat(PATCH, 1)[..., None], seen, seen // 3)
        size = max(1, TILE_HEIGHT * preprocessing.width // preprocessing.height), TILE_HEIGHT
        enlarged = Image.fromarray(seen).resize(size, Image.Resampling.NEAREST)
        tiles.append(Tile([marked, enlarged], name))
    save_sheet(tiles, path)
    return min(shares)
