"""Label Studio's JSON and JSON-MIN exports of TimelineLabels.

A range counts frames from 1, includes its end, and uses the frameRate of the <Video> tag.
"""

from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import parse_qs, unquote, urlsplit

from estanet.errors import InputError
from estanet.io.text import read_json
from estanet_train.data.segments import Segment, tidy
from estanet_train.data.videos import VIDEO_SUFFIXES


def read_label_studio(path: Path, fps: float | None) -> list[Segment]:
    tasks = read_json(path)
    if not fps:
        raise InputError(
            f"{path} counts in frames; give --label-fps, the frameRate of Label Studio's <Video> "
            "tag, which is 24 unless you set it"
        )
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


def _segments(task: dict[str, Any], where: str, fps: float) -> Iterator[Segment]:
    regions = [region for region in _regions(task, where) if "timelinelabels" in region]
    for number, region in enumerate(regions, 1):
        here = f"{where}, region {number}"
        if len(region["timelinelabels"]) != 1:
            raise InputError(f"{here}: it needs exactly one label; correct it in Label Studio")
        recording, step = _video(task.get("data", task), where), tidy(region["timelinelabels"][0])
        for span in region["ranges"]:
            first, last = int(span["start"]), int(span["end"])
            yield Segment(here, recording, max(0, first - 1) / fps, last / fps, step)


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
