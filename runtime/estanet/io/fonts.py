"""Finds installed fonts for step names in any script."""

import logging
import os
import sys
from collections.abc import Iterable
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from estanet.extras import require

log = logging.getLogger(__name__)

_FOLDERS = (
    *("/usr/share/fonts", "/usr/local/share/fonts", "~/.fonts", "~/.local/share/fonts"),
    *("/System/Library/Fonts", "/Library/Fonts", "~/Library/Fonts"),
    *("${WINDIR}/Fonts", "${LOCALAPPDATA}/Microsoft/Windows/Fonts"),
)
_USUAL = ("DejaVuSans", "Arial Unicode", "segoeui")
_STYLES = ("bold", "italic", "oblique", "light", "thin", "black", "mono", "serif", "condensed")
_NO_LETTER = "\U0010fffe"  # every font draws it as its box for a missing letter


def fonts_for(names: Iterable[str]) -> list[Path]:
    """A few font files that draw the names between them, the one to try first in front.

    A notice names any letters that no font has.
    """
    missing = {letter for name in names for letter in name if letter.isprintable()} - {" "}
    chosen: list[Path] = []
    for path in _installed():
        if not missing:
            break
        if drawn := {letter for letter in missing if has_letter(path, letter)}:
            chosen.append(path)
            missing -= drawn
    if lacking := sorted(letter for letter in missing if not letter.isascii()):
        log.warning(
            "no installed font has %s; install one, %s",
            "".join(lacking[:12]),
            "as with: apt install fonts-noto" if sys.platform == "linux" else "such as Noto Sans",
        )
    return chosen


@lru_cache(maxsize=4096)
def has_letter(path: Path, letter: str) -> bool:
    try:
        font = _small(path)
        return bytes(font.getmask(letter)) != bytes(font.getmask(_NO_LETTER))
    except (OSError, ValueError):  # damaged, or of fixed sizes only
        return False


@lru_cache(maxsize=8)
def _small(path: Path) -> Any:
    fonts = require("PIL.ImageFont")
    return fonts.FreeTypeFont(str(path), 16, layout_engine=fonts.Layout.BASIC)


@cache
def _installed() -> list[Path]:
    """Plain upright ones first. LastResort has a sign for each script, and no letters."""
    paths = [
        Path(folder, name)
        for root in map(os.path.expandvars, _FOLDERS)
        for folder, _, names in os.walk(os.path.expanduser(root))  # noqa: PTH111, as a service may have no home
        for name in names
        if name.lower().endswith((".ttf", ".ttc", ".otf")) and "LastResort" not in name
    ]

    def rank(path: Path) -> tuple[bool, int, Path]:
        return path.stem not in _USUAL, sum(style in path.stem.lower() for style in _STYLES), path

    return sorted(paths, key=rank)
