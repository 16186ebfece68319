"""Writes a data set. The old one stays whole until the new one replaces it, in one step."""

import json
import logging
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from estanet.errors import InputError
from estanet.io.array_files import read_table
from estanet.io.atomic import replacing
from estanet.spec import DEFAULT_FPS, background_of
from estanet.video.decoding import check_fps, frames_before
from estanet.video.description import DESCRIPTION, GRAPH, Description
from estanet.video.extractor import CpuFunction, Extractor
from estanet_train.data.segments import BACKGROUND, frame_labels
from estanet_train.extract import layout
from estanet_train.extract.backbone import export_backbone, origin_of
from estanet_train.extract.features import extract_features, features_key
from estanet_train.extract.layout import FEATURES, Sources
from estanet_train.extract.plan import Plan, Take
from estanet_train.extract.stored import check_graph, read_description
from estanet_train.progress import Progress

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Built:
    description: Description
    classes: list[str]
    frames: int


def build_dataset(
    plan: Plan,
    backbone: str,
    folder: Path,
    fps: float = DEFAULT_FPS,
    threads: int = 1,
    progress: Progress | None = None,
) -> Built:
    check_fps(fps)
    layout.check_target(folder)
    old = Sources.stored_in(folder)
    origin = origin_of(backbone)
    with layout.workplace(folder) as work:
        home, description = _backbone(backbone, origin, [folder, work / "backbone"])
        keys = {take.name: features_key(take.video.path, description, fps) for take in plan.takes}
        files = {key: folder / FEATURES / f"{name}.npy" for name, key in old.keys.items()}
        files = {key: path for key, path in files.items() if _is_whole(path)}
        extractor = None
        for number, take in enumerate(plan.takes, 1):
            key, what = keys[take.name], f"{take.name} ({number}/{len(plan.takes)})"
            if files.setdefault(key, work / f"{key}.npy").exists():
                log.info("%s: already done", what)
                continue
            extractor = extractor or Extractor(
                description, CpuFunction((home / GRAPH).read_bytes(), threads)
            )
            _extract(take, extractor, fps, threads, files[key], what, progress)

        with replacing(folder) as draft:
            layout.begin_draft(folder, draft)
            for name in (GRAPH, DESCRIPTION):
                layout.link(home / name, draft / name)
            for name, key in keys.items():
                layout.link(files[key], draft / FEATURES / f"{name}.npy")
            videos = {take.name: str(take.video.path.resolve()) for take in plan.takes}
            Sources(origin, videos, keys).save(draft)
            return Built(description, *_label(plan, folder, draft, fps))


def _backbone(backbone: str, origin: str, homes: list[Path]) -> tuple[Path, Description]:
    """The folder that holds the graph. If none does yet, it is exported into the last."""
    for home in homes:
        try:
            description = read_description(home)
            if description and Sources.stored_in(home).backbone == origin:
                check_graph(home / GRAPH, description)
                return home, description
        except InputError:
            log.warning("the extractor in %s is damaged, so it is exported again", home)
    log.info("exporting %s to ONNX", backbone)
    graph, description = export_backbone(backbone)
    with replacing(homes[-1]) as draft:
        draft.mkdir()
        (draft / GRAPH).write_bytes(graph)
        (draft / DESCRIPTION).write_text(json.dumps(description.to_json(), indent=1) + "\n")
        Sources(origin).save(draft)
    return homes[-1], description


def _is_whole(path: Path) -> bool:
    try:
        read_table(path)
    except InputError:
        return False
    return True


def _extract(
    take: Take,
    extractor: Extractor,
    fps: float,
    threads: int,
    target: Path,
    what: str,
    progress: Progress | None,
) -> None:
    began, total = time.monotonic(), frames_before(take.video.seconds, fps)
    journal = target.with_suffix(".rows")

    def report(done: int) -> None:
        if progress:
            progress(what, done, total)

    try:
        features = extract_features(take.video, extractor, fps, threads, journal, report)
    except InputError as error:
        raise InputError(f"{take.segments[0].where}: {error}") from error
    with replacing(target) as draft:
        np.save(draft, features)
    journal.unlink()
    log.info("%s: %d frames (%.0f s)", what, len(features), time.monotonic() - began)


def _label(plan: Plan, folder: Path, draft: Path, fps: float) -> tuple[list[str], int]:
    """Returns the classes, and the count of frames."""
    lengths = [len(read_table(draft / FEATURES / f"{take.name}.npy")) for take in plan.takes]
    labelled = [
        frame_labels(take.segments, plan.steps, frames, fps)
        for take, frames in zip(plan.takes, lengths, strict=True)
    ]
    # Steps named 0, 1, 2 would otherwise be read as having no names, and 0 as the background.
    has_background = any((labels < 0).any() for labels, _ in labelled)
    has_background |= background_of(plan.steps) is not None
    classes = [BACKGROUND, *plan.steps] if has_background else plan.steps
    split: dict[str, list[str]] = {"train": [], "test": []}
    for take, (labels, errors) in zip(plan.takes, labelled, strict=True):
        known = errors if plan.knows_errors else None
        layout.write_labels(draft, take.name, classes, labels + has_background, known)
        split["test" if take.is_test else "train"].append(take.name)
    layout.write_settings(folder, draft, fps, classes, split)
    return classes, sum(lengths)
