"""A data set's skipped_steps.json: the steps that each recording should have had, and lacks."""

import json
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from estanet.errors import InputError
from estanet.io.atomic import write_text
from estanet.io.names import find_name, nearest
from estanet.io.text import read_json
from estanet_train.data.video_list import VideoList, identity

log = logging.getLogger(__name__)

SKIPPED_FILE = "skipped_steps.json"


def read_skipped(folder: Path, split: VideoList) -> dict[str, frozenset[str]] | None:
    """By recording, in the video list's spelling. None if there is no such file."""
    path = folder / SKIPPED_FILE
    if not path.is_file():
        return None
    names = (*split.train, *split.val, *split.test)
    known = {identity(name): name for name in names}
    skipped: dict[str, frozenset[str]] = {}
    for written, steps in _listed(path).items():
        if (name := written if written in names else known.get(identity(written))) is None:
            log.warning(
                "%s: ignoring %r, which is not in the video list; the nearest name there is %s",
                *(path, written, nearest(written, names)),
            )
            continue
        steps = steps if isinstance(steps, list) else [] if steps is None else [steps]
        found = {_step(step, split.classes, f"{path}, {name}") for step in steps if step != ""}
        skipped[name] = skipped.get(name, frozenset()) | found
    return skipped


def update_skipped(folder: Path, skipped: Mapping[str, Sequence[str]]) -> None:
    """Enters what the labels of these recordings say. Other entries may be a user's, and stay."""
    path = folder / SKIPPED_FILE
    listed = _listed(path) if path.is_file() else {}
    for name in (name for name, steps in skipped.items() if listed.get(name) and not steps):
        log.warning(
            "%s still lists a skipped step for %s, though its labels have none; "
            "remove that entry if it no longer holds",
            *(SKIPPED_FILE, name),
        )
    if new := {name: steps for name, steps in skipped.items() if steps}:
        write_text(path, json.dumps(listed | new, indent=1, ensure_ascii=False) + "\n")


def _listed(path: Path) -> dict[str, Any]:
    if not isinstance(listed := read_json(path), dict):
        raise InputError(f"{path} must hold {{recording: [step, ...]}}")
    return listed


def _step(written: object, classes: Sequence[str], where: str) -> str:
    if step := find_name(written, classes):
        return step
    if not isinstance(written, str):
        raise InputError(f"{where}: {written!r} is not the name of a step; list their names")
    log.warning(
        "%s: no class is named %r, so no alert can name it; the nearest is %r",
        *(where, written, nearest(written, classes)),
    )
    return written.strip()
