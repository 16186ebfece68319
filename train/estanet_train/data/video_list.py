"""The video list: a data set's class names, and which recordings train, validate and test."""

import logging
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from estanet.errors import InputError
from estanet.io.names import find_name, key_of, known_keys, loose, nearest
from estanet.io.text import read_json
from estanet.spec import MAX_CLASSES, background_of, numbered_classes
from estanet_train.data import ms_tcn
from estanet_train.data.config import Config

log = logging.getLogger(__name__)


def _set_names(*uses: str) -> list[str]:
    endings = ("", "_set", "_session_set", "_sessions", "_sessions_set", "_videos", "_recordings")
    return [use + ending for use in uses for ending in endings]


_KEYS = {
    "class_index": ["classes", "class_names", "steps"],
    "forbidden": ["forbidden_steps"],
    "train_session_set": _set_names("train", "training"),
    "val_session_set": _set_names("val", "valid", "validation", "dev"),
    "test_session_set": _set_names("test", "testing"),
}


@dataclass(frozen=True)
class VideoList:
    classes: tuple[str, ...]
    train: tuple[str, ...]
    val: tuple[str, ...]
    test: tuple[str, ...]
    forbidden: tuple[str, ...] = ()  # of the classes


def identity(name: str) -> str:
    """Equal for all the ways to write one recording's name, with its file's suffix or without."""
    return re.sub(r"\.(npy|npz|pth?|csv|mp4|mov|mkv|avi|webm)$", "", loose(name))


def read_video_list(config: Config, root: Path) -> VideoList:
    path = config.locate(config.video_list_path)
    if not path.exists() and (root / config.video_list_path).exists():
        path = root / config.video_list_path
    if config.is_ms_tcn:
        path, entry = root / ms_tcn.SPLITS, ms_tcn.read_lists(root, config.split)
    else:
        entry = known_keys(_entry(path, config), _KEYS, path)
    train, val, test = (
        _names(entry, f"{use}_session_set", path) for use in ("train", "val", "test")
    )
    if not train and not test:
        raise InputError(f"{path} lists no recordings; fill train_session_set and test_session_set")
    tested = set(map(identity, test))
    if both := [name for name in (*train, *val) if identity(name) in tested]:
        raise InputError(f"{path} lists {both[0]} both for testing and for training; keep one")
    classes = _classes(entry, path, config, root)
    return VideoList(classes, train, val, test, _forbidden(entry, classes, path))


def _forbidden(entry: dict[str, Any], classes: tuple[str, ...], path: Path) -> tuple[str, ...]:
    found = []
    for name in _names(entry, "forbidden", path):
        if (step := find_name(name, classes)) is None:
            raise InputError(
                f"{path}: the forbidden step {name!r} is not in class_index; "
                f"the nearest there is {nearest(name, classes)!r}"
            )
        if classes.index(step) == background_of(classes):
            raise InputError(f"{path}: {name} is not a step, so it cannot be forbidden")
        found.append(step)
    return tuple(dict.fromkeys(found))


def _entry(path: Path, config: Config) -> dict[str, Any]:
    """The data set's own. A list of one data set may leave its name out."""
    written = read_json(path)
    if not isinstance(written, dict) or not written:
        raise InputError(
            f"{path} must hold {{data_name: {{class_index, train_session_set, test_session_set}}}}"
        )
    entries = [name for name, value in written.items() if isinstance(value, dict)]
    if all(key_of(name) in ("class_index", *_KEYS["class_index"]) for name in entries):
        return written
    only = entries[0] if config.data_name is None and len(entries) == 1 else None
    if (name := only or find_name(config.data_name, entries)) is None:
        raise InputError(
            f"{config.path}: data_name is {config.data_name!r}, but {path} has only: "
            + ", ".join(entries)
        )
    for stray in (key for key in written if key not in entries):
        log.warning("%s: ignoring %r, which is outside the braces of %r", path, stray, name)
    return dict(written[name])


def _in_order(numbered: dict[str, Any], path: Path) -> list[Any]:
    """Class names from {name: number} or {number: name}."""
    by_name = all(isinstance(value, int) for value in numbered.values())
    names = {str(value): key for key, value in numbered.items()} if by_name else numbered
    if set(names) != set(map(str, range(len(numbered)))):
        raise InputError(f"{path}: class_index must number its classes 0, 1, 2 and so on")
    return [names[str(number)] for number in range(len(names))]


def _names(entry: dict[str, Any], key: str, path: Path) -> tuple[str, ...]:
    values = entry.get(key) or []
    if key == "class_index" and isinstance(values, dict):
        values = _in_order(values, path)
    elif key != "class_index" and isinstance(values, str):
        values = [values]
    if not isinstance(values, list) or not all(isinstance(value, str | int) for value in values):
        raise InputError(f"{path}: {key} must be a list of names")
    names = [unicodedata.normalize("NFC", str(value).strip()) for value in values]
    if key != "class_index":
        return tuple(dict.fromkeys(filter(None, names)))
    if len(names) > MAX_CLASSES:
        raise InputError(f"{path} names {len(names)} classes; the limit is {MAX_CLASSES}")
    unique: list[str] = []  # alerts tell steps apart by name
    for name in filter(None, names):
        spellings = (name, *(f"{name} ({number})" for number in range(2, len(names) + 2)))
        unique.append(next(spelling for spelling in spellings if spelling not in unique))
    if "" in names[: len(unique)]:
        raise InputError(f"{path}: class {names.index('')} has a blank name; name it")
    return tuple(unique)


def _classes(entry: dict[str, Any], path: Path, config: Config, root: Path) -> tuple[str, ...]:
    classes = _names(entry, "class_index", path)
    if all(name.isdigit() for name in classes) or config.num_classes not in (None, len(classes)):
        classes = _egoper_classes(root, config) or classes
    if not classes and config.num_classes is None:
        raise InputError(f"{path} has no class_index; add it, or set num_classes in {config.path}")
    if classes and config.num_classes not in (None, len(classes)):
        raise InputError(
            f"{config.path}: num_classes is {config.num_classes}, but {path} names {len(classes)}"
        )
    return classes or numbered_classes(config.num_classes or 0)


def _egoper_classes(root: Path, config: Config) -> tuple[str, ...]:
    """EgoPER keeps its names one folder up, as {task: {name: number}}."""
    path = root.resolve().parent / "action2idx.json"
    if not path.is_file():
        return ()
    tasks = read_json(path)
    try:
        numbers = tasks.get(root.resolve().name) or tasks.get(str(config.data_name).split("-")[-1])
        names = {int(number): name for name, number in (numbers or {}).items()}
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"{path} must hold {{task: {{name: number}}}}") from error
    count = config.num_classes or len(names)
    return tuple(names.get(number, str(number)) for number in range(count)) if names else ()
