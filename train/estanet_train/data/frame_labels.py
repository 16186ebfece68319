"""Labels for each frame: classes and errors."""

import logging
import re
import unicodedata
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from estanet.errors import InputError
from estanet.io.array_files import read_array
from estanet.io.arrays import Array
from estanet.io.names import nearest
from estanet.io.text import read_text

log = logging.getLogger(__name__)

_MOST_TITLE_LINES = 5
_NO_ERROR = ("ok", "correct", "good", "right", "none", "no error", "no", "false", "0")


class Stretch(NamedTuple):
    """Frames [start, end) share one label."""

    label: int
    start: int
    end: int


def stretches(labels: Array) -> list[Stretch]:
    if len(labels) == 0:
        return []
    cuts = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist(), len(labels)]
    return [Stretch(int(labels[start]), start, end) for start, end in pairwise(cuts)]


def read_classes(path: Path, count: int) -> NDArray[np.int16]:
    """(T,) class numbers, from one-hot rows or from class numbers."""
    array = read_array(path)
    if array.size == 0 or not np.isfinite(array).all():
        raise InputError(f"{path} is empty, or holds NaN or infinity; give each frame a class")
    if array.shape != (1, count) and not (count == 1 and array.ndim == 2 and array.all()):
        array = np.atleast_1d(array.squeeze())
    if array.ndim == 2 and count in array.shape:
        one_hot = array if array.shape[1] == count else array.T
        return np.asarray(one_hot.argmax(axis=1), np.int16)
    if array.ndim != 1:
        raise InputError(
            f"{path} has shape {array.shape}; with {count} classes it must be one-hot, "
            f"(T, {count}), or class numbers, (T,)"
        )
    wrong = np.flatnonzero((array < 0) | (array >= count) | (array % 1 != 0))
    if len(wrong):
        raise InputError(
            f"{path}: frame {wrong[0]} has class {array[wrong[0]]}; use 0 to {count - 1}"
        )
    return array.astype(np.int16)


def read_errors(path: Path) -> NDArray[np.bool_]:
    """(T,), from a line a frame, `action|status`. Any status but Normal is an error."""
    lines = enumerate(read_text(path).split("\n"), 1)
    filled = {number: line for number, line in lines if re.search(r"\w", line)}
    # A spreadsheet saves with a separator of its own.
    separator = max("|\t;,", key=lambda mark: sum(mark in line for line in filled.values()))
    rows = {number: _cells(line, separator) for number, line in filled.items()}
    for number in list(rows)[:_MOST_TITLE_LINES]:  # the caller checks the count of frames
        if len(rows[number]) > 1 and "status" not in rows[number]:
            break
        del rows[number]
    # Counted from the right, since an action's name may hold the separator.
    places = Counter(row.index("normal") - len(row) for row in rows.values() if "normal" in row)
    status = places.most_common(1)[0][0] if places else -1
    for number, row in rows.items():
        if len(row) < max(2, -status):
            raise InputError(
                f"{path}, line {number}: expected action|status, but got {filled[number]!r}"
            )
    for word in sorted({row[status] for row in rows.values()} - {"normal", "abnormal"}):
        if word in _NO_ERROR or nearest(word, ["normal"], 0.8):
            log.warning(
                "%s: the status %r counts as an error; write Normal if it is none", path, word
            )
    if status < -1:
        log.warning("%s: ignoring the columns after the status", path)
    return np.array([row[status] != "normal" for row in rows.values()], bool)


def _cells(line: str, separator: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", line).casefold().rstrip(f"{separator} ")
    return [cell.strip(" \t\"'.") for cell in plain.split(separator)]
