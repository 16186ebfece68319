"""Finds the video that a label names."""

import os
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from estanet.errors import InputError
from estanet.io.names import loose, nearest
from estanet.video.capture.file import VIDEO_SUFFIXES


def name_of(video: Path) -> str:
    """A recording is named by its file."""
    return unicodedata.normalize("NFC", video.stem).strip()


class Videos:
    def __init__(self, places: Sequence[Path]) -> None:
        """`places` are video files, or folders to search."""
        self._places = ", ".join(map(str, places))
        found = {path.resolve(): path for place in places for path in _videos_in(place)}
        self.paths = sorted(found.values())
        self._spellings = {path: (name_of(path), _loose(name_of(path))) for path in self.paths}

    def find(self, written: str, where: str) -> Path:
        """By its name, with or without its folder and suffix; failing that, loosely."""
        file = Path(unicodedata.normalize("NFC", written).replace("\\", "/"))
        has_suffix = file.suffix.lower() in VIDEO_SUFFIXES
        name = file.stem if has_suffix else file.name
        uploaded = re.sub(r"^[0-9a-f]{8}-", "", name)  # Label Studio adds this
        for wanted in (name, _loose(name), _loose(uploaded)):
            matches = [path for path, known in self._spellings.items() if wanted in known]
            matches = [path for path in matches if name_of(path) == name] or matches
            matches = [p for p in matches if p.suffix.lower() == file.suffix.lower()] or matches
            if len(matches) > 1:
                raise InputError(
                    f"{where}: {written} could be {matches[0]} or {matches[1]}; rename one"
                )
            if matches:
                return matches[0]
        near = nearest(name, map(name_of, self.paths), 0.5)
        raise InputError(
            f"{where}: the recording {written} has no video in {self._places}; "
            "add the video, or correct the name" + (f" (the nearest is {near})" if near else "")
        )


def _videos_in(place: Path) -> list[Path]:
    if place.is_file():
        return [place]
    if not place.is_dir():
        raise InputError(f"{place} does not exist; give a folder of videos, or the videos")
    found, seen = [], set()
    for folder, inner, files in os.walk(place, followlinks=True):
        if (real := os.path.realpath(folder)) in seen:  # links may go round in a circle
            inner.clear()
            continue
        seen.add(real)
        inner.sort()
        # macOS leaves a "._name" file beside each one on a memory card.
        found += [Path(folder, name) for name in files if not name.startswith(".")]
    return [path for path in found if path.suffix.lower() in VIDEO_SUFFIXES]


def _loose(name: str) -> str:
    """Without what an upload or a typist changes: case, and spaces for underscores."""
    return re.sub(r"[^\w.-]", "", loose(name).replace(" ", "_"))
