"""Reads a label file, whichever tool wrote it."""

import csv
import re
from pathlib import Path

from estanet.errors import InputError
from estanet.io.text import read_text
from estanet_train.data.elan import read_elan
from estanet_train.data.label_studio import read_label_studio
from estanet_train.data.label_table import COLUMNS, read_table
from estanet_train.data.segments import Segment

_MAX_BYTES = 64 << 20


def read_labels(path: Path, fps: float | None = None, tier: str | None = None) -> list[Segment]:
    """`fps` is for Label Studio's frame numbers, and `tier` chooses among ELAN's."""
    if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".numbers"):
        raise InputError(f"{path} is a workbook; save the sheet as CSV")
    if path.suffix.lower() == ".eaf":
        raise InputError(f"{path} is an ELAN document; use File > Export As > Tab-delimited Text")
    text = read_text(path, _MAX_BYTES)
    try:
        if re.match(r"\s*(\{|\[\s*[{\]])", text):
            segments: list[Segment] | None = read_label_studio(path, fps)
        elif (segments := read_table(path, text)) is None:
            segments = read_elan(path, text, tier)
    except csv.Error as error:
        raise InputError(f"{path} is not a table ({error}); save it as CSV") from error
    if segments is None:
        raise InputError(
            f"{path} has no header row; start it with {','.join(COLUMNS)}, or give Label "
            "Studio's JSON or ELAN's tab-delimited export"
        )
    if not segments:
        raise InputError(f"{path} labels no step; add a row for each step of each recording")
    return segments
