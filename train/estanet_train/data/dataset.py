"""A data set in the authors' layout, or in MS-TCN's."""

import logging
import os
import re
import tempfile
import weakref
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from estanet.errors import InputError
from estanet.io.array_files import SUFFIXES, in_memory, read_table
from estanet.io.arrays import Array, Floats
from estanet.io.names import loose
from estanet.spec import Spec, background_of, numbered_classes
from estanet_train.data import ms_tcn
from estanet_train.data.config import read_config
from estanet_train.data.frame_labels import read_classes, read_errors
from estanet_train.data.skipped import read_skipped
from estanet_train.data.uncut import find_runs
from estanet_train.data.video_list import identity, read_video_list

log = logging.getLogger(__name__)

ERROR_FOLDER = "framewise_action_error_labels"
_MOST_MISMATCH = 16  # frames; in MS-TCN's data, features made from clips may end a little early


def copy_name(name: str, number: int) -> str:
    """The name of a recording's augmented copy."""
    return f"{name}@aug{number}"


def original_of(name: str) -> str:
    return re.sub(r"@aug\d+(?=( \(run \d+\))?$)", "", name)


def _remove(path: Path) -> None:
    with suppress(OSError):  # Windows refuses while it is mapped
        path.unlink()


class _Unpacked:
    """A temporary .npy copy of a file that cannot be mapped. It goes when its recordings do."""

    def __init__(self, table: Array) -> None:
        handle, name = tempfile.mkstemp(".npy")
        self.path = Path(name)
        weakref.finalize(self, _remove, self.path)
        with os.fdopen(handle, "wb") as file:
            np.save(file, table)


@dataclass(frozen=True, eq=False)
class Recording:
    """Labels are in memory; features stay on disk. All are thinned to the model's rate."""

    name: str
    path: Path  # of the features
    labels: NDArray[np.int16]  # (T,)
    errors: NDArray[np.bool_] | None  # (T,); None where nobody has said which frames are wrong
    width: int
    transposed: bool = False
    thinning: int = 1
    skipped: frozenset[str] | None = None  # steps never done; None with no skipped_steps.json
    first: int = 0  # where in the file it starts, if it is one run of an uncut recording
    unpacked: _Unpacked | None = None

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def original(self) -> str:
        """The name that it shares with its augmented copies. Leave those out together."""
        return original_of(self.name)

    @property
    def correct(self) -> bool | None:
        """False with an error or a skipped step. Otherwise None, unless it has error labels."""
        if self.skipped or (self.errors is not None and self.errors.any()):
            return False
        return None if self.errors is None else True

    def run(self, number: int, start: int, end: int) -> "Recording":
        """Those frames, as a recording of their own that reads the same file."""
        errors = None if self.errors is None else self.errors[start:end]
        name, labels = f"{self.name} (run {number})", self.labels[start:end]
        return replace(self, name=name, labels=labels, errors=errors, first=self.first + start)

    def features(self) -> Array:
        """(T, D), mapped anew by each call, so that its pages go when the result does."""
        table = read_table((self.unpacked or self).path)
        frames = (table.T if self.transposed else table)[:: self.thinning]
        return frames[self.first : self.first + len(self)]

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
        self.config = self.config.for_folder(self.root)
        self.split = read_video_list(self.config, self.root)
        self.classes, self.forbidden = self.split.classes, self.split.forbidden
        self._files: dict[Path, dict[str, list[Path]]] = {}  # by folder, then by loose stem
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
        """What the method may learn from. Of an uncut recording with errors, its other runs."""
        found = self.recordings(names, width)
        if all(each.correct is not False for each in found):
            return found
        kept = []
        for recording, runs in zip(found, self._cut(found), strict=True):
            for each in (
                runs if recording.correct is False and not recording.skipped else [recording]
            ):
                if each.correct is not False:
                    kept.append(each)
                elif self._is_forbidden(each.labels).any():
                    log.info("%s teaches only what a forbidden step looks like", each.name)
                else:
                    why = "a skipped step" if each.skipped else "frames labelled as errors"
                    log.warning("leaving out %s: it has %s", each.name, why)
        return kept

    def taught_and_held_out(
        self, val: Collection[str], width: int | None = None
    ) -> tuple[list[Recording], list[Recording]]:
        """The error-free training recordings that are not in `val`, and those in `val`.

        An augmented copy is taught only if its original is, and is never held out.
        """
        listed = {*self.split.train, *self.split.val}
        taught = self.error_free(self._training_names(val), width)
        held_out = [name for name in dict.fromkeys(map(original_of, val)) if name in listed]
        return taught, self.recordings(held_out, width or (taught[0].width if taught else None))

    def faulty_runs(self, val: Collection[str], width: int | None = None) -> list[Recording]:
        """The training runs that are not taught because of errors, such as a forbidden step."""
        found = self.recordings(self._training_names(val), width)
        faulty = []
        for recording, runs in zip(found, self._cut(found), strict=True):
            # An example of a forbidden step may lie in an unfinished run at either end.
            pieces = (
                recording.run(0, 0, runs[0].first),
                recording.run(len(runs) + 1, runs[-1].first + len(runs[-1]), len(recording)),
            )
            faulty += [
                each for each in (*runs, *pieces) if each.errors is not None and each.errors.any()
            ]
        return faulty

    def runs(
        self, recordings: Sequence[Recording], like: Sequence[Recording] = ()
    ) -> list[Recording]:
        """One recording a run: an uncut one is cut where its labels start over.

        `like` are further examples of a run, such as the training ones when cutting the held-out.
        """
        cut = self._cut([*recordings, *like])[: len(recordings)]
        for recording, runs in zip(recordings, cut, strict=True):
            if runs != [recording] and recording.original == recording.name:
                log.info("%s is uncut: %s", recording.name, self._describe(recording, runs))
        return [run for runs in cut for run in runs]

    def check_fits(self, spec: Spec) -> None:
        """Refuses a model whose class numbers mean something else."""
        unnamed = numbered_classes(len(self.classes)) in (self.classes, spec.classes)
        same = [*map(loose, spec.classes)] == [*map(loose, self.classes)]
        if len(spec.classes) != len(self.classes) or not (unnamed or same):
            raise InputError(
                f"the {len(self.classes)} classes of {self.config.path} differ from the model's "
                f"{len(spec.classes)}; use the data set that it was trained on"
            )
        if changes := self.config.changes_to(spec):
            log.warning(
                "%s has %s, but the model keeps its own; export it again with --data to use that",
                *(self.config.path, changes),
            )

    def _training_names(self, val: Collection[str]) -> list[str]:
        unseen = {identity(original_of(name)) for name in (*val, *self.split.test)}
        return [name for name in self.split.train if identity(original_of(name)) not in unseen]

    def _is_forbidden(self, labels: Array) -> NDArray[np.bool_]:
        return np.isin(labels, [self.classes.index(name) for name in self.forbidden])

    def _cut(self, recordings: Sequence[Recording]) -> list[list[Recording]]:
        if not self.config.cut_runs:
            return [[each] for each in recordings]
        idle = -1 if self.background is None else self.background
        labels = [np.where(self._is_forbidden(e.labels), idle, e.labels) for e in recordings]
        found = find_runs(labels, idle)
        return [
            [each]
            if spans in ([], [(0, len(each))])
            else [each.run(number, *span) for number, span in enumerate(spans, 1)]
            for each, spans in zip(recordings, found, strict=True)
        ]

    def _describe(self, recording: Recording, runs: Sequence[Recording]) -> str:
        openers = [run.labels[np.argmax(run.labels != self.background)] for run in runs]
        opener = self.classes[np.bincount(openers).argmax()]
        rest = (len(recording) - sum(map(len, runs))) / self.config.fps
        return (
            f"found {len(runs)} runs that start over at {opener}"
            + (f", and {rest:.0f} s of unfinished runs at its ends" if rest else "")
            + "; if it is one run, set cut_runs: False in the config"
        )

    @cached_property
    def _skipped(self) -> dict[str, frozenset[str]] | None:
        return read_skipped(self.root, self.split)

    def _recording(self, name: str) -> Recording:
        path = self._find(self.config.rgb_type, name)
        label_path = self._find(self.config.annotation_type, name)
        table = read_table(path)
        shape, thinning = table.shape, self.config.thinning
        if self.config.is_ms_tcn:
            labels = ms_tcn.read_steps(label_path, self.classes)
        else:
            labels = read_classes(label_path, len(self.classes))
        errors = self._errors(name, len(labels))
        if (is_forbidden := self._is_forbidden(labels)).any():
            errors = is_forbidden if errors is None else errors | is_forbidden
        transposed = shape[0] != len(labels)
        if self.config.is_ms_tcn and abs(shape[1] - len(labels)) <= _MOST_MISMATCH:
            transposed = transposed or shape[1] == len(labels)
            if transposed and shape[1] != len(labels):
                log.info(
                    "%s: %d frames have both features and labels", name, min(shape[1], len(labels))
                )
        elif len(labels) not in shape:
            raise InputError(
                f"{path} has {shape[self.config.is_ms_tcn]} frames, but {label_path} has "
                f"{len(labels)} labels; their lengths must match"
            )
        frames, width = shape[::-1] if transposed else shape
        labels = labels[:frames:thinning]
        errors = None if errors is None else errors[:frames:thinning]
        listed = self._skipped
        skipped = None if listed is None else listed.get(original_of(name), frozenset())
        copy = None if path.suffix.lower() == ".npy" else _Unpacked(table)
        return Recording(name, path, labels, errors, width, transposed, thinning, skipped, 0, copy)

    def _errors(self, name: str, frames: int) -> NDArray[np.bool_] | None:
        path = self._existing(ERROR_FOLDER, name, (".txt", ".csv", ".tsv"))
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
        path = self._existing(folder, name, (*SUFFIXES, ""))
        if path is None:
            raise InputError(
                f"{self.root / folder / name}.{'txt' if folder == ms_tcn.LABELS else 'npy'} is "
                "missing; add it, "
                f"or take {name} off the video list"
            )
        return path

    def _existing(self, folder: str, name: str, suffixes: Sequence[str]) -> Path | None:
        """The file of that name, else the only one that differs in spelling or lacks its suffix."""
        wanted = self.root / folder.replace("\\", "/") / name.replace("\\", "/")
        for suffix in suffixes:
            if (path := wanted.with_name(wanted.name + suffix)).is_file():
                return path
        if wanted.parent not in self._files:
            self._files[wanted.parent] = {}
            for path in sorted(wanted.parent.glob("*")):
                self._files[wanted.parent].setdefault(loose(path.stem), []).append(path)
        for suffix in suffixes:
            alike = self._files[wanted.parent].get(identity(wanted.name), [])
            if len(found := [path for path in alike if path.suffix.lower() == suffix]) == 1:
                return found[0]
        return None
