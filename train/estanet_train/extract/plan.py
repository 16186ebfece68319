"""Matches labels with videos, and refuses what is wrong before any long work starts."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from estanet.errors import InputError
from estanet.io.names import loose
from estanet.video.capture.decoding import frames_before
from estanet.video.capture.file import VideoFile
from estanet_train.data.segments import Segment, checked, frame_labels, steps_of
from estanet_train.data.uncut import find_runs
from estanet_train.data.videos import Videos, name_of

log = logging.getLogger(__name__)

_LABEL_FPS = 20  # at which labels are laid out to find their runs


@dataclass(frozen=True)
class LabelledVideo:
    name: str
    video: VideoFile
    segments: list[Segment]
    is_test: bool
    not_done: Sequence[Segment] = ()


@dataclass(frozen=True)
class Plan:
    takes: list[LabelledVideo]
    steps: list[str]
    knows_errors: bool
    unlabelled: list[Path] = field(default_factory=list)  # videos that were given without labels
    names_tests: bool = False
    source_fps: float | None = None


def make_plan(
    places: Sequence[Path],
    segments: Sequence[Segment],
    test: Sequence[str],
    source_fps: float | None = None,
) -> Plan:
    videos = Videos(places)
    found: dict[str, Path] = {}
    by_video: dict[Path, list[Segment]] = defaultdict(list)
    for segment in segments:
        if segment.recording not in found:
            found[segment.recording] = videos.find(segment.recording, segment.where)
        by_video[found[segment.recording]].append(segment)
    tests = {videos.find(name, "--test") for name in test}
    if bare := sorted(tests - set(by_video)):
        raise InputError(f"--test names {bare[0]}, which has no labels; label it")

    takes: dict[str, LabelledVideo] = {}
    for path in sorted(by_video, key=name_of):
        take = _take(path, by_video[path], path in tests, source_fps)
        other = takes.setdefault(take.name.casefold(), take)
        if other is not take:
            raise InputError(f"{path} and {other.video.path} share a name; rename one")
    if all(take.is_test for take in takes.values()):
        raise InputError(
            "every recording is a test one or has an error; leave some correct runs to train on"
        )
    unlabelled = [path for path in videos.paths if path not in by_video]
    steps = steps_of([segment for take in takes.values() for segment in take.segments])
    taught = {
        loose(each.step) for take in takes.values() if not take.is_test for each in take.segments
    }
    if unseen := [step for step in steps if loose(step) not in taught]:
        log.warning("no training recording shows these steps: %s", ", ".join(unseen))
    knows_errors = any(each.error is not None for each in segments)
    return Plan([*takes.values()], steps, knows_errors, unlabelled, bool(test), source_fps)


def _take(
    path: Path, segments: Sequence[Segment], is_test: bool, source_fps: float | None
) -> LabelledVideo:
    try:
        video = VideoFile(path, source_fps)
    except InputError as error:
        raise InputError(f"{segments[0].where}: {error}") from error
    not_done = [segment for segment in segments if not segment.done]
    if len(not_done) == len(segments):
        raise InputError(f"{segments[0].where}: {name_of(path)} has no step that was done; add one")
    done = checked(segments, video)
    has_error = any(each.error for each in done) and not _has_correct_run(done, video.seconds)
    if not is_test and (not_done or has_error):
        why = "a skipped step" if not_done else "an error"
        log.info("%s has %s, so it is a test recording", name_of(path), why)
        is_test = True
    return LabelledVideo(name_of(path), video, done, is_test, not_done)


def _has_correct_run(segments: Sequence[Segment], seconds: float) -> bool:
    """An uncut video holds several runs, and training leaves out only those with an error."""
    frames = frames_before(seconds, _LABEL_FPS)
    labels, errors = frame_labels(segments, steps_of(segments), frames, _LABEL_FPS)
    (runs,) = find_runs([labels], -1)
    return any(not errors[start:end].any() for start, end in runs)
