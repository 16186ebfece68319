"""What is peculiar to BORIS's tables: events in pairs, and one clock for a queue of videos."""

import logging
import re
from collections.abc import Iterator
from itertools import accumulate, pairwise

from estanet.errors import InputError
from estanet.io.names import find_name, loose
from estanet_train.data.segments import parse_time

log = logging.getLogger(__name__)

Row = tuple[str, dict[str, str]]  # where a row is, and its cells by the columns' meanings

_PLAYER = re.compile(r"player #\d+: ?([^|]*)", re.IGNORECASE)
_STATED_OFFSET = re.compile(r'^"?Time offset \(s\)"?[,;\t] *"?(-?\d[\d:]*([.,]\d+)?)', re.M)
_SLIVER = 0.05  # seconds of a step that rounding may put in the next video


def stated_offset(preamble: str) -> str:
    """Older releases give it above the header."""
    return found[1] if (found := _STATED_OFFSET.search(preamble)) else "0"


def queue_of(row: dict[str, str]) -> list[str]:
    """The videos of the first player, in the order in which it plays them."""
    player = _PLAYER.match(row.get("queue", ""))
    return [name.strip() for name in player[1].split(";")] if player else []


def of_subject(rows: list[Row], subject: str, where: object) -> list[Row]:
    subjects = dict.fromkeys(row["subject"] for _, row in rows)
    if (chosen := find_name(subject, subjects)) is None:
        raise InputError(
            f"{where} has no subject {subject!r}; choose with --tier: {', '.join(subjects)}"
        )
    return [(at, row) for at, row in rows if row["subject"] == chosen]


def without_points(rows: list[Row]) -> list[Row]:
    points = {where: row["step"] for where, row in rows if loose(row.get("status")) == "point"}
    if points:
        names = ", ".join(dict.fromkeys(points.values()))
        log.warning("%s: leaving out point events, which take no time: %s", min(points), names)
    return [(where, row) for where, row in rows if where not in points]


def paired(rows: list[Row]) -> list[Row]:
    """The list of events has a row for a step's START and another for its STOP."""
    found: list[Row] = []
    started: dict[tuple[str, str], Row] = {}
    for where, row in rows:
        key = row["queue"] if queue_of(row) else row["recording"], row["step"]
        due = "stop" if key in started else "start"
        if loose(row["status"]) != due:
            raise InputError(
                f"{where}: {row['step']} has {row['status']!r} where its {due.upper()} is due; "
                "give each step a START and then a STOP"
            )
        if due == "start":
            started[key] = where, row | {"start": row["time"]}
            found.append(started[key])
        else:
            started.pop(key)[1]["end"] = row["time"]
    for where, row in started.values():
        raise InputError(f"{where}: {row['step']} starts and never stops; add its STOP")
    return found


def check_old_queue(rows: list[Row]) -> None:
    """Releases before 8 give only a queue's total length. Its times rise from video to video."""
    times: dict[tuple[str, str], list[float]] = {}
    for _, row in rows:
        if (
            "total" in row
            and (time := _signed(row.get("time") or row.get("start", ""))) is not None
        ):
            times.setdefault((row["total"], row["recording"]), []).append(time)
    for ((total, first), earlier), ((same, _), later) in pairwise(times.items()):
        if total == same and min(later) >= max(earlier) and min(later) > 0:
            raise InputError(
                f"{rows[0][0]}: its times run on from {first} into the next video, and it does not "
                "give their lengths; export it with BORIS 8 or later"
            )


def in_video_time(rows: list[Row], offset: str) -> Iterator[Row]:
    """BORIS counts from the start of the queue, and adds the observation's offset.

    A step that runs on into the next video gives a row for each.
    """
    for where, row in rows:
        queue, shift = queue_of(row), _signed(row.get("shift") or offset)
        start, end = (_signed(row.get(name, "")) for name in ("start", "end"))
        if shift is None:
            raise InputError(f"{where}: the time offset is {row['shift']!r}; write seconds")
        if start is None or end is None or start >= end or not (shift or queue):
            yield where, row
            continue
        start, end = start - shift, end - shift
        if start < -_SLIVER:
            raise InputError(
                f"{where}: less the time offset of {shift:g} s, {row['step']} starts before its "
                "video; correct the offset"
            )
        edges = [0, *accumulate(_lengths(where, row, len(queue))), float("inf")]
        for video, (first, last) in zip(queue or [row["recording"]], pairwise(edges), strict=True):
            since, until = max(start, first), min(end, last)
            if until - since >= min(_SLIVER, (end - start) / 2):
                times = {"start": f"{since - first:.6f}", "end": f"{until - first:.6f}"}
                yield where, row | times | {"recording": video}


def _lengths(where: str, row: dict[str, str], videos: int) -> list[float]:
    """Of all the queue's videos but the last."""
    if videos < 2:
        return []
    lengths = [_signed(each) for each in row.get("lengths", "").partition("|")[0].split(";")]
    if len(lengths) != videos or not all(lengths):
        raise InputError(
            f"{where}: it does not give the length of each of its {videos} videos; export it "
            "again, and keep the column Media duration (s)"
        )
    return [each or 0 for each in lengths[:-1]]


def _signed(text: str) -> float | None:
    digits = text.strip().removeprefix("-")
    # An offset may be a date, in more seconds than a video has.
    value = float(digits) if re.fullmatch(r"[0-9]{1,12}(\.[0-9]*)?", digits) else parse_time(digits)
    return -value if value and text.strip().startswith("-") else value
