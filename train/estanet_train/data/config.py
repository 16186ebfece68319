"""A data set's flat YAML config, in the authors' keys."""

import logging
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from estanet.errors import InputError
from estanet.io.names import key_of, unknown_key
from estanet.io.text import read_text
from estanet.spec import DEFAULT_FPS, MAX_CLASSES, MAX_WIDTH, MAX_WINDOW, Rule, Spec

log = logging.getLogger(__name__)

CONFIG_NAME = "config.yaml"
_FRAME_STRIDES = {"ASSEMBLY101-O": 3, "EPIC-TENT-O": 6}  # these thin them to 10 FPS
_RULE_KEYS = {
    "smooth_winsize": "window",
    "majority_voting_threshold": "threshold",
    "use_smoothing": "smoothing",
}
_UNUSED_KEYS = (
    *("model", "model2", "task", "loss", "optimizer", "output_path", "num_workers"),
    *("input_features", "initial_margin"),
)


@dataclass(frozen=True)
class Config:
    """The defaults are the paper's. None means: work it out from the data."""

    path: Path
    data_name: str | None = None
    root_path: str = "."
    rgb_type: str = "features"
    annotation_type: str = "target_perframe"
    video_list_path: str = "video_list.json"
    fps: float = DEFAULT_FPS  # after thinning
    frame_stride: int | None = None
    num_classes: int | None = None
    embedding_dim: int | None = None
    hidden_dim: int = 1024
    num_layers: int = 1
    small_window_size: int | None = None
    large_window_size: int | None = None
    smooth_winsize: int = Rule.window
    majority_voting_threshold: int = Rule.threshold
    use_smoothing: bool = Rule.smoothing
    batch_size: int = 16
    stride: int = 4
    num_epoch: int = 20
    lr: float = 1e-4
    lr2: float | None = None
    weight_decay: float = 0.05
    cut_runs: bool = True
    given: frozenset[str] = field(default=frozenset(), compare=False)  # the keys that it sets

    @property
    def rule(self) -> Rule:
        return Rule(self.smooth_winsize, self.majority_voting_threshold, self.use_smoothing)

    @property
    def thinning(self) -> int:
        """One frame in this many is kept."""
        return self.frame_stride or _FRAME_STRIDES.get(str(self.data_name).upper(), 1)

    def applied_to(self, spec: Spec) -> Spec:
        """With what the config sets of the rate and the rule, which need no new training."""
        rule = {name: getattr(self, key) for key, name in _RULE_KEYS.items() if key in self.given}
        fps = self.fps if "fps" in self.given else spec.fps
        return replace(spec, fps=fps, rule=replace(spec.rule, **rule))

    def changes_to(self, spec: Spec) -> str:
        """What `applied_to` would change, in words."""
        had = {key: getattr(spec.rule, name) for key, name in _RULE_KEYS.items()} | {
            "fps": spec.fps
        }
        return ", ".join(
            f"{key} {getattr(self, key)} instead of {old}"
            for key, old in had.items()
            if key in self.given and getattr(self, key) != old
        )

    def locate(self, written: str) -> Path:
        """A path from the config: tried from its folder, then from the working folder."""
        path = Path(written.replace("\\", "/")).expanduser()
        beside = self.path.parent / path
        return path if path.exists() and not beside.exists() else beside


def _number(text: str) -> float:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise ValueError("written without the comma, which could mark thousands or decimals")
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    return value


def _whole(most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        value = _number(text)
        if not (1 <= value <= most and value.is_integer()):
            raise ValueError("1" if most == 1 else f"a whole number from 1 to {most}")
        return int(value)

    return parse


def _real(least: float, most: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        if not least <= _number(text) <= most:
            raise ValueError(f"a number from {least:g} to {most:g}")
        return _number(text)

    return parse


def _switch(text: str) -> bool:
    if text.lower() not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError("True or False")
    return text.lower() in ("true", "yes", "on", "1")


_PARSERS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("data_name", "root_path", "rgb_type", "annotation_type"), str),
    "video_list_path": str,
    "fps": _real(1e-3, 1e4),
    **dict.fromkeys(("frame_stride", "stride", "batch_size", "num_epoch"), _whole(100_000)),
    "num_classes": _whole(MAX_CLASSES),
    **dict.fromkeys(("embedding_dim", "hidden_dim"), _whole(MAX_WIDTH)),
    "num_layers": _whole(1),
    **dict.fromkeys(("small_window_size", "large_window_size"), _whole(MAX_WINDOW)),
    "smooth_winsize": _whole(MAX_WINDOW),
    "majority_voting_threshold": _whole(4),
    **dict.fromkeys(("use_smoothing", "cut_runs"), _switch),
    **dict.fromkeys(("lr", "lr2"), _real(1e-12, 10)),
    "weight_decay": _real(0, 10),
}


def read_config(data: Path) -> Config:
    """`data` is a config file, or a folder with config.yaml."""
    path = data / CONFIG_NAME if data.is_dir() else data
    values, entries = {}, _entries(path)
    if unused := [key for key in entries if key in _UNUSED_KEYS]:
        log.info("%s: only the authors' code uses these keys: %s", path, ", ".join(unused))
    for key, (line, text) in entries.items():
        if key in unused:
            continue
        if key not in _PARSERS:
            unknown_key(f"{path}, line {line}", key, _PARSERS)
        elif text is None:
            raise InputError(f"{path}, line {line}: {key} must be a single value")
        elif text.lower() not in ("", "null", "none", "~"):
            try:
                values[key] = _PARSERS[key](text)
            except ValueError as error:
                message = f"{path}, line {line}: {key} is {text!r}; it must be {error}"
                raise InputError(message) from error
    return Config(path, **values, given=frozenset(values))


def _entries(path: Path) -> dict[str, tuple[int, str | None]]:
    """Each key's line and text. Values stay text: YAML would read 1e-4 as one, and 010 as 8."""
    text = re.sub("[\t\xa0]", " ", read_text(path, limit=1 << 20))
    text = text.translate(
        str.maketrans("\u2018\u2019\u201c\u201d", "''\"\"")
    )  # from word processors
    try:
        root = yaml.compose(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else path
        raise InputError(f"{where}: not valid YAML; write one 'key: value' a line") from error
    if not isinstance(root, yaml.MappingNode):
        what = "empty" if root is None else "not a config"
        raise InputError(f"{path} is {what}; write one 'key: value' a line")
    entries: dict[str, tuple[int, str | None]] = {}
    for name, value in root.value:
        line = name.start_mark.line + 1
        if not isinstance(name, yaml.ScalarNode):
            raise InputError(f"{path}, line {line}: a key must be a plain name")
        key = key_of(name.value)
        if key in entries:
            raise InputError(f"{path} sets {key} on lines {entries[key][0]} and {line}; keep one")
        entries[key] = line, value.value.strip() if isinstance(value, yaml.ScalarNode) else None
    return entries
