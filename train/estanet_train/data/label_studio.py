"""Label Studio's JSON and JSON-MIN exports of videos.

A range of TimelineLabels counts frames from 1, includes its end, and uses the frameRate of the
<Video> tag. Labels on the sound track count seconds.
"""

import logging
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import parse_qs, unquote, urlsplit

from estanet.errors import InputError
from estanet.io.names import key_of
from estanet.video.capture.file import VIDEO_SUFFIXES
from estanet_train.data.segments import Segment, parse_time, tidy

log = logging.getLogger(__name__)

_RATE_KEYS = ("fps", "frame_rate", "framerate")  # of a task's data, for frameRate="$fps"


def are_tasks(data: Any) -> bool:
    """Whether JSON is an export of Label Studio's, full or minimal."""
    tasks = [
        task for task in (data if isinstance(data, list) else [data]) if isinstance(task, dict)
    ]
    return any(
        (isinstance(task.get("data"), dict) and {"annotations", "id"} & set(task))
        or "annotation_id" in task
        or any(
            isinstance(region, dict) and ("timelinelabels" in region or _is_in_seconds(region))
            for value in task.values()
            if isinstance(value, list)
            for region in value
        )
        for task in tasks
    )


def segments_of_tasks(tasks: Any, path: Path, fps: float | None) -> list[Segment]:
    segments: list[Segment] = []
    for number, task in enumerate(tasks if isinstance(tasks, list) else [tasks], 1):
        where = f"{path}, task {number}"
        try:
            where = f"{path}, task {task.get('id', number)}"
            segments += _segments(task, where, fps)
        except InputError:
            raise
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError) as error:
            raise InputError(
                f"{where}: this is not Label Studio's timeline format; export the project as JSON"
            ) from error
    return segments


def _segments(task: dict[str, Any], where: str, fps: float | None) -> Iterator[Segment]:
    data, results = task.get("data", task), _regions(task, where)
    regions = [each for each in results if "timelinelabels" in each or _is_in_seconds(each)]
    others = {key for each in results if each not in regions for key in each}
    if others := others - {"framesCount", "duration", "start", "end", "ranges"}:
        log.warning(
            "%s: ignoring what is not a timeline label: %s", where, ", ".join(sorted(others))
        )
    in_frames = any("timelinelabels" in region for region in regions)
    rate = _frame_rate(data, results, where, fps) if in_frames else 1
    for number, region in enumerate(regions, 1):
        here, labels = (
            f"{where}, region {number}",
            region.get("timelinelabels", region.get("labels", ())),
        )
        if len(labels) != 1:
            raise InputError(f"{here}: it needs exactly one label; correct it in Label Studio")
        recording, step = _video(data, where), tidy(labels[0])
        if "timelinelabels" not in region:
            yield Segment(here, recording, float(region["start"]), float(region["end"]), step)
        for span in region.get("ranges", ()):
            first, last = int(span["start"]), int(span["end"])
            yield Segment(here, recording, max(0, first - 1) / rate, last / rate, step)


def _is_in_seconds(region: dict[str, Any]) -> bool:
    return {"labels", "start", "end"} <= set(region)


def _frame_rate(
    data: dict[str, Any], results: list[dict[str, Any]], where: str, given: float | None
) -> float:
    """What Label Studio counted, else what the user gives, else what the task's data says."""
    for result in results:
        if result.get("framesCount") and result.get("duration"):
            frames, seconds = float(result["framesCount"]), float(result["duration"])
            rates = (given or 0, round(frames / seconds), frames / seconds)
            rate = next(rate for rate in rates if rate and abs(rate * seconds - frames) <= 1)
            if given and rate != given:
                log.warning("%s counts %g frames a second, so --label-fps is not used", where, rate)
            return rate
    stated = (parse_time(str(value)) for key, value in data.items() if key_of(key) in _RATE_KEYS)
    said = next(filter(None, stated), None)
    if given and said and abs(given - said) > 0.01:
        log.warning("%s: its data says %g frames a second; using --label-fps instead", where, said)
    if not (chosen := given or said):
        raise InputError(
            f"{where} counts in frames and does not say at what rate; give --label-fps, the "
            "frameRate of the <Video> tag under Settings > Labeling Interface. Label Studio's "
            "templates set 25, and a tag without one counts 24"
        )
    return chosen


def _regions(task: dict[str, Any], where: str) -> list[dict[str, Any]]:
    if "data" not in task:  # JSON-MIN keeps the regions under the tag's name
        lists = (value for value in task.values() if isinstance(value, list))
        return [region for regions in lists for region in regions if isinstance(region, dict)]
    kept = [each for each in task.get("annotations", []) if not each.get("was_cancelled")]
    kept = [each for each in kept if each.get("ground_truth")] or kept
    if len(kept) > 1:
        raise InputError(f"{where}: it has {len(kept)} annotations; keep one in Label Studio")
    return [result.get("value", {}) for annotation in kept for result in annotation["result"]]


def _video(data: dict[str, Any], where: str) -> str:
    """The path in an upload's URL, in local storage's ?d=, or in a bucket's address."""
    for value in (data.get("video"), *data.values()):
        if isinstance(value, str):
            url = urlsplit(value)
            path = parse_qs(url.query).get("d", [unquote(url.path)])[0]
            if PurePosixPath(path).suffix.lower() in VIDEO_SUFFIXES:
                return path
    raise InputError(f"{where}: it names no video file; export a project of videos")
