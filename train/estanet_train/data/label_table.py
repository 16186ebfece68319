"""Labels as a table of recording, start, end, step and optionally error, as people save one."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

from estanet.errors import InputError
from estanet_train.data.segments import Segment, parse_time, tidy

COLUMNS = ("recording", "start", "end", "step")
_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 50  # lines
_NO = ("", "0", "0.0", "0,0", "false", "f", "no", "n", "normal", "ok", "correct")
_YES = ("1", "1.0", "1,0", "true", "t", "yes", "y", "x", "error", "mistake")


def read_table(path: Path, text: str) -> list[Segment] | None:
    """None if the text has no such header."""
    lines = text.split("\n")
    for number, line in enumerate(lines[:_HEADER_WITHIN]):
        for delimiter in _DELIMITERS:
            header = [_column(cell) for cell in next(csv.reader([line], delimiter=delimiter))]
            # Three of the four tell a header from a title; the fourth is then asked for.
            if len(set(header) & set(COLUMNS)) >= len(COLUMNS) - 1:
                _check_header(header, f"{path}, row {number + 1}")
                body = rows_of("\n".join(lines[number + 1 :]), delimiter, path, number + 1)
                return [
                    _segment(where, header, cells, delimiter)
                    for where, cells in body
                    if not _is_remark(cells, header)
                ]
    return None


def rows_of(
    text: str, delimiter: str, path: Path, skipped: int = 0
) -> Iterator[tuple[str, list[str]]]:
    """The rows that are not blank: where each is, and its cells."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    start = 1
    for row in reader:
        where, start = f"{path}, row {skipped + start}", reader.line_num + 1
        if any(delimiter in cell.partition("\n")[2] for cell in row):
            raise InputError(f"{where}: a quotation mark is not closed; close or remove it")
        if any(cells := [tidy(cell) for cell in row]):
            yield where, cells


def _column(cell: str) -> str:
    """ "Start time (s)" is start."""
    name = tidy(cell).strip('"#').lower()
    return re.sub(r"([ _](time|name|id))?([ _]?[(\[](s|sec|seconds)[)\]])?$", "", name).strip()


def _check_header(header: list[str], where: str) -> None:
    for name in (*COLUMNS, "error"):
        if header.count(name) > 1:
            raise InputError(f"{where}: two columns are named {name}; keep one")
        if name in COLUMNS and name not in header:
            raise InputError(f"{where}: no column is named {name}; use {','.join(COLUMNS)}")


def _is_remark(cells: list[str], header: list[str]) -> bool:
    """A comment, or the header again, as in tables that were joined."""
    is_comment = cells[0].startswith("#") and not any(map(parse_time, cells))
    return is_comment or [_column(cell) for cell in cells] == header


def _segment(where: str, header: list[str], cells: list[str], delimiter: str) -> Segment:
    if any(cells[len(header) :]):
        raise InputError(
            f"{where}: it has more cells than the header; put a value with {delimiter!r} in quotes"
        )
    row = dict.fromkeys(header, "") | dict(zip(header, cells, strict=False))
    start, end = (_time(where, name, row[name], delimiter) for name in ("start", "end"))
    error = row["error"].lower() if "error" in row else None
    if error is not None and error not in (*_YES, *_NO):
        raise InputError(f"{where}: error is {row['error']!r}; write 1 or yes, or leave it empty")
    is_error = None if error is None else error in _YES
    return Segment(where, row["recording"], start, end, row["step"], is_error)


def _time(where: str, column: str, text: str, delimiter: str) -> float:
    if delimiter != ";" and re.fullmatch(r"[1-9],\d{3}", text):
        raise InputError(
            f"{where}: the comma in {text} could mark thousands or decimals; "
            "write the time with a decimal point, or as m:ss"
        )
    seconds = parse_time(text)
    if seconds is None:
        raise InputError(f"{where}: {column} is {text!r}; write seconds, as 65.5, or 1:05.5")
    return seconds
