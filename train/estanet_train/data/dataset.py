"""A data set in the authors' layout."""

import logging
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from estanet.errors import InputError
from estanet.io.array_files import SUFFIXES, in_memory, read_table
from estanet.io.arrays import Array, Floats
from estanet.spec import Spec, background_of, numbered_classes
from estanet_train.data.config import read_config
from estanet_train.data.frame_labels import read_classes, read_errors
from estanet_train.data.video_list import read_video_list

log = logging.getLogger(__name__)

ERROR_FOLDER = "framewise_action_error_labels"


@dataclass(frozen=True, eq=False)
class Recording:
    """Labels are in memory; features stay on disk. All are thinned to the model's rate."""

    name: str
    path: Path  # of the features
    labels: NDArray[np.int16]  # (T,)
    errors: NDArray[np.bool_] | None  # (T,)
    width: int
    transposed: bool = False
    thinning: int = 1

    def __len__(self) -> int:
        return len(self.labels)

    def features(self) -> Array:
        """(T, D), mapped anew by each call, so that its pages go when the result does."""
        table = read_table(self.path)
        return (table.T if self.transposed else table)[:: self.thinning]

    def load(self, start: int = 0, end: int | None = None) -> Floats:
        """Those frames, checked and in memory."""
        return in_memory(self.features()[start:end], self.path)


class Dataset:
    """`data` is a config file, or a folder with config.yaml; `root` replaces its root_path."""

    def __init__(self, data: Path, root: Path | None = None) -> None:
        self.config = read_config(data)
        self.root = root or self.config.locate(self.config.root_path)
        if not self.root.is_dir():
            raise InputError(
                f"{self.config.path}: the data's folder {self.root} does not exist; "
                "correct root_path, or pass --root"
            )
        self.split = read_video_list(self.config, self.root)
        self.classes = self.split.classes
        if self.config.thinning > 1:
            log.info("frame_stride is %d: keeping one frame in that many", self.config.thinning)

    @cached_property
    def background(self) -> int | None:
        return background_of(self.classes)

    def recordings(self, names: Sequence[str], width: int | None = None) -> list[Recording]:
        """All must have `width` features a frame, or as many as the first."""
        found: list[Recording] = []
        for name in names:
            found.append(self._recording(name))
            width = width or found[0].width
            if found[-1].width != width:
                raise InputError(
                    f"{found[-1].path} has {found[-1].width} features a frame, not {width}; "
                    "use one extractor for the model and all its recordings"
                )
        return found

    def error_free(self, names: Sequence[str], width: int | None = None) -> list[Recording]:
        """Those of the recordings that the method may learn from."""
        kept = []
        for recording in self.recordings(names, width):
            if recording.errors is not None and recording.errors.any():
                log.warning("leaving out %s: it has frames labelled as errors", recording.name)
            else:
                kept.append(recording)
        return kept

    def check_fits(self, spec: Spec) -> None:
        """Refuses a model whose class numbers mean something else."""
        unnamed = numbered_classes(len(self.classes)) in (self.classes, spec.classes)
        if len(spec.classes) != len(self.classes) or not (unnamed or spec.classes == self.classes):
            raise InputError(
                f"the {len(self.classes)} classes of {self.config.path} differ from the model's "
                f"{len(spec.classes)}; use the data set that it was trained on"
            )

    def _recording(self, name: str) -> Recording:
        path = self._find(self.config.rgb_type, name)
        label_path = self._find(self.config.annotation_type, name)
        labels = read_classes(label_path, len(self.classes))
        shape = read_table(path).shape
        if len(labels) not in shape:
            raise InputError(
                f"{path} has {shape[0]} frames, but {label_path} has {len(labels)} labels; "
                "their lengths must match"
            )
        transposed, thinning = shape[0] != len(labels), self.config.thinning
        errors = self._errors(name, len(labels))
        errors = None if errors is None else errors[::thinning]
        width = shape[0 if transposed else 1]
        return Recording(name, path, labels[::thinning], errors, width, transposed, thinning)

    def _errors(self, name: str, frames: int) -> NDArray[np.bool_] | None:
        path = _existing(self.root / ERROR_FOLDER, name, (".txt",))
        if path is None:
            return None
        errors = read_errors(path)
        if len(errors) != frames:
            raise InputError(
                f"{path} has {len(errors)} lines of action|status, but the recording has "
                f"{frames} frames; their lengths must match"
            )
        return errors

    def _find(self, folder: str, name: str) -> Path:
        path = _existing(self.root / folder.replace("\\", "/"), name, SUFFIXES)
        if path is None:
            raise InputError(
                f"{self.root / folder / name}.npy is missing; add it, "
                f"or take {name} off the video list"
            )
        return path


def _existing(folder: Path, name: str, suffixes: Sequence[str]) -> Path | None:
    spellings = (name, unicodedata.normalize("NFD", name))  # macOS decomposes accents
    paths = (folder / f"{spelling}{suffix}" for suffix in suffixes for spelling in spellings)
    return next((path for path in paths if path.is_file()), None)
