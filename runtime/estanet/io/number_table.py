"""Reads a CSV file of numbers, a row a frame, as NumPy, pandas and spreadsheets save one."""

import logging
import re
from pathlib import Path

import numpy as np

from estanet.errors import InputError
from estanet.io.arrays import Array
from estanet.io.names import key_of
from estanet.io.text import read_text

log = logging.getLogger(__name__)

_MOST_TITLE_LINES = 20
# Columns that say which frame a row is.
_COUNTER = re.compile(r"|unnamed:_0|index|t|(frame|time|timestamp|seconds)(_\(?[a-z]+\)?)?")


def read_numbers(path: Path) -> Array:
    """(T, D), without a title, a header, and columns that count frames or time."""
    lines = enumerate(read_text(path).split("\n"), 1)
    filled = [(number, line) for number, line in lines if re.search(r"\w", line)]
    rows = [(number, line) for number, line in filled if not line.lstrip().startswith("#")]
    if not rows:
        raise InputError(f"{path} is empty; it must hold a row of numbers for each frame")
    delimiter = next((mark for mark in "\t;," if mark in rows[-1][1]), None)

    def cells(line: str) -> list[str]:
        return [cell.strip(' "#') for cell in line.split(delimiter)]

    def is_data(line: str) -> bool:
        row = cells(line)
        counted = [str(number) for number in range(len(row))]
        is_numbered = len(row) > 2 and row in (counted, ["", *counted[:-1]])  # pandas' header
        return not is_numbered and 2 * sum(map(_is_number, row)) >= sum(map(bool, row))

    first = next((n for n, (_, line) in enumerate(rows[:_MOST_TITLE_LINES]) if is_data(line)), None)
    if first is None:
        raise InputError(f"{path} holds no rows of numbers; it must have one for each frame")
    width = len(cells(rows[first][1]))
    above = [cells(line) for number, line in filled if number < rows[first][0]]
    titles = next((row for row in above if len(row) == width and all(row[1:-1])), [])
    is_padded = not any(cells(line)[-1] for _, line in rows[first:])  # a separator ends each row
    kept = [n for n in range(width - is_padded) if not _counts(titles, n)]
    if dropped := [repr(title) for n, title in enumerate(titles) if title and n not in kept]:
        log.info("%s: %s is not a feature, so it is left out", path, " and ".join(dropped))
    table = np.empty((len(rows) - first, len(kept)))
    for values, (number, line) in zip(table, rows[first:], strict=True):
        row = cells(line if delimiter == "," else line.replace(",", "."))
        if len(row) != width:
            raise InputError(
                f"{path}, line {number}: it has {len(row)} values, not {width} as the rows above; "
                "give every frame the same features"
            )
        try:
            values[:] = [float(row[n]) for n in kept]
        except ValueError as error:
            bad = next(n for n in kept if not _is_number(row[n]))
            raise InputError(
                f"{path}, line {number}: column {bad + 1} is {row[bad]!r}; keep only numbers"
            ) from error
    return table


def _counts(titles: list[str], column: int) -> bool:
    return column < len(titles) and bool(_COUNTER.fullmatch(key_of(titles[column])))


def _is_number(cell: str) -> bool:
    try:
        float(cell.replace(",", "."))
    except ValueError:
        return False
    return True
