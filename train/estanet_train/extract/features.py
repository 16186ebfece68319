"""One video's features, written so that an interruption loses nothing."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path

import numpy as np

from estanet.bundle import file_checksum
from estanet.errors import InputError
from estanet.io.arrays import FLOAT32, Floats
from estanet.video.description import Description
from estanet.video.extractor import Extractor
from estanet.video.file import VideoFile


def features_key(video: Path, description: Description, fps: float) -> str:
    """Changes with anything that would change the features."""
    preprocessing = description.to_json()["preprocessing"]
    for newer in ("region", "from_yuv", "patches"):  # unused, they leave a stored key as it is
        if not preprocessing[newer]:
            del preprocessing[newer]
    made_from = [file_checksum(video), description.sha256, preprocessing, float(fps)]
    return hashlib.sha256(json.dumps(made_from, sort_keys=True).encode()).hexdigest()


def extract_features(
    video: VideoFile,
    extractor: Extractor,
    fps: float,
    threads: int,
    journal: Path,
    progress: Callable[[int], None],
) -> Floats:
    """(T, D), mapped from `journal`: bare rows, appended one by one. Rows in it are kept."""
    width, preprocessing = extractor.description.features, extractor.preprocessing
    with journal.open("ab") as file:
        done = file.tell() // (width * FLOAT32.itemsize)
        file.truncate(done * width * FLOAT32.itemsize)
        clip = None
        for number, image in enumerate(video.images(fps, threads)):
            if number > done - preprocessing.frames:
                clip = preprocessing.advance(clip, image)
            if clip is not None and number >= done:
                features = extractor.features(clip)
                if not np.isfinite(features).all():
                    raise InputError(
                        f"{extractor.description.name} gives NaN or infinity for frame {number} "
                        f"of {video.path}; check the backbone and its preprocessing"
                    )
                file.write(features.tobytes())
                file.flush()
                progress(number + 1)
    return np.memmap(journal, FLOAT32, "r").reshape(-1, width)
