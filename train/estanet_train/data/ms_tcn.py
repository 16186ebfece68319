"""A data set in MS-TCN's layout, as 50Salads, GTEA and Breakfast are shared.

features/NAME.npy            (D, T)
groundTruth/NAME.txt         a step's name on each of T lines
mapping.txt                  a number and a step's name on each line
splits/train.split1.bundle   NAME.txt on each line; likewise test, and other splits
"""

import logging
import re
from pathlib import Path, PureWindowsPath

import numpy as np
from numpy.typing import NDArray

from estanet.errors import InputError
from estanet.io.names import find_name, nearest
from estanet.io.text import read_text

log = logging.getLogger(__name__)

LABELS, MAPPING, SPLITS = "groundTruth", "mapping.txt", "splits"
_LIST = re.compile(r"(train|val|test)[a-z]*[._-]?(?:split)?[._-]?(.*?)(?:\.bundle|\.txt)?", re.I)


def is_layout(root: Path) -> bool:
    return (root / LABELS).is_dir() or (root / MAPPING).is_file()


def read_lists(root: Path, split: str | None) -> dict[str, list[str]]:
    """What a video list would hold. With no `split`, the first one."""
    splits: dict[str, dict[str, Path]] = {}
    for path in sorted((root / SPLITS).glob("*")):
        if named := _LIST.fullmatch(path.name):
            splits.setdefault(named[2], {})[named[1].lower()] = path
    if not splits:
        raise InputError(f"{root / SPLITS} has no train.split1.bundle; list the recordings there")
    names = sorted(splits, key=lambda name: (len(name), name))
    chosen = names[0] if split is None else split.removeprefix("split")
    if chosen not in splits:
        raise InputError(f"{root / SPLITS} has no split {split}; choose one of {', '.join(names)}")
    if split is None and len(splits) > 1:
        log.info(
            "using split %s; `split` in config.yaml chooses among %s", chosen, ", ".join(names)
        )
    lists = {
        # Some bundles have a title, and give each file's folder.
        f"{use}_session_set": [
            PureWindowsPath(line).name.removesuffix(".txt")
            for line in _lines(path).values()
            if not line.startswith("#")
        ]
        for use, path in splits[chosen].items()
    }
    return {"class_index": _read_mapping(root / MAPPING), **lists}


def read_steps(path: Path, classes: tuple[str, ...]) -> NDArray[np.int16]:
    """(T,) class numbers."""
    lines, numbers = _lines(path), {}
    for line, name in lines.items():
        if name not in numbers:
            if (step := find_name(name, classes)) is None:
                raise InputError(
                    f"{path}, line {line}: {name!r} is not in {MAPPING}; "
                    f"the nearest there is {nearest(name, classes)!r}"
                )
            numbers[name] = classes.index(step)
    if not lines:
        raise InputError(f"{path} is empty; give each frame's step on a line")
    return np.array([numbers[name] for name in lines.values()], np.int16)


def _read_mapping(path: Path) -> list[str]:
    names: dict[int, str] = {}
    for line, text in _lines(path).items():
        if not (pair := re.fullmatch(r"([0-9]{1,6})[\s,;]+(.+)", text)):
            raise InputError(f"{path}, line {line}: expected a number and a name, but got {text!r}")
        if names.setdefault(int(pair[1]), pair[2]) != pair[2]:
            raise InputError(f"{path}, line {line}: {pair[1]} has two names; keep one")
    return [names[number] for number in sorted(names)]  # the labels go by name


def _lines(path: Path) -> dict[int, str]:
    """Those that are not blank, by their numbers."""
    lines = enumerate(map(str.strip, read_text(path).split("\n")), 1)
    return {number: line for number, line in lines if line}
