"""The video list: a data set's class names, and which recordings train, validate and test."""

import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from estanet.errors import InputError
from estanet.io.text import read_json
from estanet.spec import MAX_CLASSES, numbered_classes
from estanet_train.data.config import Config


@dataclass(frozen=True)
class VideoList:
    classes: tuple[str, ...]
    train: tuple[str, ...]
    val: tuple[str, ...]
    test: tuple[str, ...]


def read_video_list(config: Config, root: Path) -> VideoList:
    path = config.locate(config.video_list_path)
    if not path.exists() and (root / config.video_list_path).exists():
        path = root / config.video_list_path
    entry = _tidy_keys(_entry(path, config), path)
    train, val, test = (
        _names(entry, f"{use}_session_set", path) for use in ("train", "val", "test")
    )
    if not train and not test:
        raise InputError(f"{path} lists no recordings; fill train_session_set and test_session_set")
    if both := sorted(set(test) & {*train, *val}):
        raise InputError(f"{path} lists {both[0]} both for testing and for training; keep one")
    return VideoList(_classes(entry, path, config, root), train, val, test)


def _tidy_keys(table: Any, path: Path) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(
            f"{path} must hold {{data_name: {{class_index, train_session_set, test_session_set}}}}"
        )
    return {key.strip().lower(): value for key, value in table.items()}


def _entry(path: Path, config: Config) -> Any:
    written = read_json(path)
    entries = _tidy_keys(written, path)
    if config.data_name is None and len(entries) == 1:
        return next(iter(entries.values()))
    if str(config.data_name).lower() not in entries:
        raise InputError(
            f"{config.path}: data_name is {config.data_name!r}, but {path} has only: "
            + ", ".join(written)
        )
    return entries[str(config.data_name).lower()]


def _names(entry: dict[str, Any], key: str, path: Path) -> tuple[str, ...]:
    values = entry.get(key) or []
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
