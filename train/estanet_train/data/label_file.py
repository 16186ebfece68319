"""Reads a label file, whichever tool wrote it."""

import csv
import re
from pathlib import Path
from typing import Any

from estanet.errors import InputError
from estanet.io.text import parse_json, read_text
from estanet_train.data.elan import read_elan
from estanet_train.data.label_columns import COLUMNS
from estanet_train.data.label_studio import segments_of_tasks
from estanet_train.data.label_table import read_rows, read_table
from estanet_train.data.segments import Segment, tidy

_MAX_BYTES = 64 << 20
_JSON = re.compile(r"(\s|(//|#)[^\n]*\n|/\*.*?\*/)*(\{|\[\s*([{\]]|//|/\*))", re.DOTALL)
_SAVE_AS = {
    **dict.fromkeys((".xlsx", ".xls", ".ods", ".numbers"), "a workbook; save the sheet as CSV"),
    ".eaf": "an ELAN document; use File > Export As > Tab-delimited Text",
    ".boris": "a BORIS project; export its aggregated events as CSV or TSV",
}


def read_labels(path: Path, fps: float | None = None, tier: str | None = None) -> list[Segment]:
    """`fps` is for labels that count frames. `tier` chooses ELAN's tier or BORIS's subject."""
    if path.suffix.lower() in _SAVE_AS:
        raise InputError(f"{path} is {_SAVE_AS[path.suffix.lower()]}")
    text = read_text(path, _MAX_BYTES)
    if not text.strip():
        raise InputError(f"{path} is empty; save or copy it again")
    try:
        if _JSON.match(text):
            segments: list[Segment] | None = _from_json(parse_json(text, path), path, fps, tier)
        elif (segments := read_table(path, text, fps, tier)) is None:
            segments = read_elan(path, text, tier)
    except csv.Error as error:
        raise InputError(f"{path} is not a table ({error}); save it as CSV") from error
    if segments is None:
        raise InputError(
            f"{path} has no header row; start it with {','.join(COLUMNS)}, or give Label "
            "Studio's JSON or ELAN's tab-delimited export"
        )
    if not any(segment.done for segment in segments):
        raise InputError(f"{path} labels no step; add a row for each step of each recording")
    return segments


def _from_json(data: Any, path: Path, fps: float | None, tier: str | None) -> list[Segment]:
    """A list of rows, CaptainCook4D's {recording: {"steps": rows}}, or Label Studio's."""
    rows = data
    if isinstance(data, dict) and all(isinstance(each, dict) for each in data.values()):
        lists = {name: each.get("steps") for name, each in data.items()}
        rows = [
            {"recording": name, **row} if isinstance(row, dict) else row
            for name, steps in lists.items()
            for row in (steps if isinstance(steps, list) else [None])
        ]
    if isinstance(rows, list) and all(isinstance(row, dict) for row in rows):
        titles = [*dict.fromkeys(title for row in rows for title in row)]
        body = (
            (f"{path}, entry {number}", [_cell(row.get(title)) for title in titles])
            for number, row in enumerate(rows, 1)
        )
        if (segments := read_rows(path, (str(path), titles), body, fps, tier)) is not None:
            return segments
    return segments_of_tasks(data, path, fps)


def _cell(value: Any) -> str:
    return "" if value is None else tidy(str(value))
