"""Reads a YAML file of settings, so that each refusal names its line and shows no secret."""

import difflib
import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import yaml

from estanet.errors import InputError
from estanet.io.text import for_terminal, read_text

_VARIABLE = re.compile(r"\$(\$?)\{([^}]*)\}")
# What web pages and word processors put in. Inside a value, such as a file's name, most stay.
_PASTED = str.maketrans({"\t": " ", "\xa0": " ", "\u200b": None, "\u2060": None})
_SPACE = r"[^\S\n]"  # of any width
_LAYOUT_SPACES = re.compile(rf"(?:^|(?<=[:,[{{-])){_SPACE}+|{_SPACE}+(?=#|$)", re.MULTILINE)
_CURLY_QUOTED = re.compile(
    r"([:,-] +|[{[] *|^ *)[\u2018\u201c\u201e](.*?)[\u2019\u201d\u201c](?= *(?:[]:,}#]|$))",
    re.MULTILINE,
)


@dataclass(frozen=True)
class Setting:
    """A value as it was typed: `007` and `no` stay text until a number or a flag is asked for."""

    file: Path
    name: str
    line: int
    node: yaml.Node

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self.file}, line {self.line}: {cause}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Puts the line on a refusal from elsewhere."""
        try:
            yield
        except InputError as error:
            raise self.refusal(str(error)) from None

    @property
    def is_text(self) -> bool:
        return isinstance(self.node, yaml.ScalarNode)

    @property
    def is_empty(self) -> bool:
        return self.is_text and (not self.node.value.strip() or self.node.tag.endswith(":null"))

    def text(self) -> str:
        if not self.is_text:
            raise self.refusal(f"{self.name} takes one value, not a list or a table")
        text = _VARIABLE.sub(self._variable, self.node.value)
        if self.is_empty or not text.strip():
            raise self.refusal(f"{self.name} is empty; give it a value, or remove it")
        if for_terminal(text) != text:
            raise self.refusal(f"{self.name} holds a line break or a control character; remove it")
        return text

    def number(self, least: float, most: float) -> float:
        text = self.text()
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not least <= number <= most:
            raise self.refusal(f"{self.name} must be a number from {least:g} to {most:g}")
        return number

    def whole_number(self, least: int, most: int) -> int:
        number = self.number(least, most)
        if number != int(number):
            raise self.refusal(f"{self.name} must be a whole number")
        return int(number)

    def choice(self, choices: Sequence[str]) -> str:
        if self.text() not in choices:
            raise self.refusal(f"{self.name} must be one of {', '.join(choices)}")
        return self.text()

    def path(self) -> Path:
        return self.file.parent / Path(self.text()).expanduser()

    def existing_file(self) -> Path:
        if not self.path().is_file():
            raise self.refusal(f"{self.path()} is not a file; paths count from the config's folder")
        return self.path()

    def items(self) -> list["Setting"]:
        if not isinstance(self.node, yaml.SequenceNode):
            raise self.refusal(f"{self.name} takes a list, such as [a, b]")
        return [Setting(self.file, self.name, _line(node), node) for node in self.node.value]

    def entries(self) -> dict[str, "Setting"]:
        """Of a table whose keys the user chooses."""
        if not isinstance(self.node, yaml.MappingNode):
            raise self.refusal(f"{self.name} takes lines of `key: value`")
        entries: dict[str, Setting] = {}
        for key, value in self.node.value:
            name = Setting(self.file, f"a key of {self.name}", _line(key), key).text()
            entry = Setting(self.file, _shown(name), _line(key), value)
            if name in entries:
                raise entry.refusal(f"{entry.name} is on line {entries[name].line} too; keep one")
            entries[name] = entry
        return entries

    def table(self, required: Sequence[str], optional: Sequence[str]) -> dict[str, "Setting"]:
        entries, known = self.entries(), [*required, *optional]
        for name, entry in entries.items():
            if name not in known:
                near = difflib.get_close_matches(name, known, 1)
                cure = f"did you mean {near[0]}?" if near else f"its keys are {', '.join(known)}"
                raise entry.refusal(f"{entry.name} is not a key of {self.name}; {cure}")
        for name in required:
            if name not in entries:
                raise self.refusal(f"{self.name} has no {name}; add it")
        return entries

    def _variable(self, found: re.Match[str]) -> str:
        if found[1]:
            return found[0][1:]
        if found[2] not in os.environ:
            raise self.refusal(f"the environment variable {_shown(found[2])} is not set; set it")
        return os.environ[found[2]]


def read_settings(file: Path) -> Setting:
    text = read_text(file, limit=1 << 20).translate(_PASTED)
    text = _LAYOUT_SPACES.sub(lambda spaces: " " * len(spaces[0]), text)
    text = _CURLY_QUOTED.sub(
        lambda found: "{}'{}'".format(found[1], found[2].replace("'", "''")), text
    )
    try:
        node = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:  # its own message quotes the line, password and all
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"{file}, line {line}: not valid YAML; indent with spaces, close each bracket, "
            "and put quotes around URLs and ${NAME}"
        ) from None
    except (yaml.YAMLError, RecursionError):
        raise InputError(f"{file} is not a YAML file; is it the right file?") from None
    if node is None:
        raise InputError(f"{file} is empty; write lines of `key: value`")
    return Setting(file, "the config", _line(node), node)


def _line(node: yaml.Node) -> int:
    return int(node.start_mark.line) + 1


def _shown(key: str) -> str:
    """A comma in an unquoted URL makes a key of the rest, which may be part of a password."""
    return "an entry" if re.search("[@:]", key) else key
