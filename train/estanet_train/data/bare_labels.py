"""One video's labels with no header, as research data sets have them. The file names the video."""

import csv
import re
from itertools import groupby
from pathlib import Path

from estanet.errors import InputError
from estanet_train.data.label_table import read_rows
from estanet_train.data.segments import Segment, tidy

_TIME = r"\d[\d:]*(?:\.\d+)?"
_SPACED = re.compile(rf"({_TIME})(?: *- *| +)({_TIME}) +([^\t]+)")
_LEAST_FRAMES = 3  # that a step lasts on average, where each line is a frame


def read_bare(path: Path, text: str, fps: float | None) -> list[Segment] | None:
    """Lines of `start end step`, or a step's name for each frame. None if it is neither."""
    lines = {n: line.strip() for n, line in enumerate(text.split("\n"), 1) if line.strip()}
    rows = {n: cells for n, line in lines.items() if (cells := _stretch(line))}
    if not rows or any(n not in rows and not line.startswith("#") for n, line in lines.items()):
        rows, frame = {}, 0
        for step, same in groupby(lines, lines.get):
            numbers = list(same)
            rows[numbers[0]] = [str(frame), str(frame := frame + len(numbers)), tidy(step or "")]
        if _LEAST_FRAMES * len(rows) > len(lines) or "\t" in text:
            return None
    is_counted = all(cell.isdigit() for cells in rows.values() for cell in cells[:2])
    if is_counted and not fps:
        raise InputError(
            f"{path} has no header row to give the unit of its times; if they count frames, give "
            "their rate as --label-fps (1000 for milliseconds), and for seconds, start the file "
            "with the titles start, end and step"
        )
    titles = ["start_frame", "end_frame", "step"] if is_counted else ["start", "end", "step"]
    body = ((f"{path}, row {number}", cells) for number, cells in rows.items())
    return read_rows(path, (str(path), titles), body, fps, None)


def _stretch(line: str) -> list[str] | None:
    """Two times and a name, and no further cell."""
    if spaced := _SPACED.fullmatch(line):
        return [*map(tidy, spaced.groups())]
    for delimiter in "\t,;":
        cells = [*map(tidy, next(csv.reader([line.rstrip(delimiter)], delimiter=delimiter)))]
        if len(cells) == 3 and all(re.fullmatch(_TIME, cell) for cell in cells[:2]):
            return cells
    return None
