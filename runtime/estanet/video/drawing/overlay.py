"""Draws a verdict and the recent alerts on an image."""

import string
from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from estanet.extras import require
from estanet.io.fonts import fonts_for, has_letter
from estanet.io.text import clock, for_terminal
from estanet.spec import DETECTORS, Spec
from estanet.verdict import Alert, Verdict
from estanet.video.capture.picture import Box
from estanet.video.features.preprocessing import Pixels

_WHITE, _AMBER = (255, 255, 255), (255, 200, 80)
_SHADE, _RED = (0, 0, 0, 160), (200, 30, 30, 220)
_GREEN = (80, 220, 120)


def draw_verdict(
    rgb: Pixels,
    size: tuple[int, int],
    spec: Spec,
    verdict: Verdict,
    alerts: Sequence[Alert],
    seen: Box | None = None,
) -> Pixels:
    """`size` is the result's width and height, and `seen` the part of it that the model sees."""
    image = require("PIL.Image").fromarray(rgb).resize(size)
    pen = require("PIL.ImageDraw").Draw(image, "RGBA")
    unit = max(10, min(size) // 26)  # the text's height in pixels
    small, large = (_lettering(spec.classes, height) for height in (unit, unit * 3 // 2))

    def line(top: int, text: str, colour: object, ground: object, style: _Lettering = small) -> int:
        text, bottom, left = for_terminal(text), top + style.height * 3 // 2, unit // 2
        pen.rectangle((0, top, style.width(text) + unit, bottom - 1), ground)
        for part, font in style.parts(text):
            pen.text((left, top + style.height * 1.1), part, colour, font, anchor="ls")
            left += font.getlength(part)
        return bottom

    if seen:
        pen.rectangle(seen, outline=_GREEN, width=max(1, unit // 8))
    top = line(0, verdict.current or "no step", _WHITE, _RED if verdict.error else _SHADE, large)
    top = line(top, f"{clock(verdict.frame / spec.fps)}   votes {verdict.votes}/4", _WHITE, _SHADE)
    for detector, action in zip(DETECTORS, verdict.actions, strict=True):
        name = spec.classes[action]
        top = line(top, f"{detector}: {name}", _WHITE if name == verdict.step else _AMBER, _SHADE)
    texts = [text for alert in alerts for text in small.wrap(alert.message, size[0] - unit)]
    top = size[1] - len(texts) * (unit * 3 // 2)
    for text in texts:
        top = line(top, text, _WHITE, _RED)
    return np.asarray(image)


class _Lettering:
    """Text of one height. Pillow uses one font at a time, and no font has every script."""

    def __init__(self, paths: Sequence[Path], height: int) -> None:
        fonts = require("PIL.ImageFont")
        self.height = height
        self._fonts = {path: fonts.truetype(str(path), height) for path in paths}
        self._default = next(iter(self._fonts.values()), None) or fonts.load_default(height)
        self.wrap = lru_cache(8)(self._wrap)  # an alert stays for many frames

    def parts(self, text: str) -> list[tuple[str, Any]]:
        """Stretches of the text, each with its font."""
        for path, font in self._fonts.items():
            if all(has_letter(path, letter) for letter in text.replace(" ", "")):
                return [(text, font)]
        return [("".join(letters), font) for font, letters in groupby(text, self._font_of)]

    def width(self, text: str) -> float:
        return float(sum(font.getlength(part) for part, font in self.parts(text)))

    def _wrap(self, message: str, width: int) -> list[str]:
        """A word that is too long, as in a script without spaces, is broken anywhere."""
        lines: list[str] = []
        for word in for_terminal(message).split():
            for piece in [f" {word}"] if self.width(word) <= width else f" {word}":
                if lines and self.width(lines[-1] + piece) <= width:
                    lines[-1] += piece
                else:
                    lines.append(piece.lstrip())
        return lines

    def _font_of(self, letter: str) -> Any:
        having = (font for path, font in self._fonts.items() if has_letter(path, letter))
        return next(having, self._default)


@lru_cache(maxsize=8)
def _lettering(names: tuple[str, ...], height: int) -> _Lettering:
    return _Lettering(_fonts(names), height)


@lru_cache(maxsize=8)
def _fonts(names: tuple[str, ...]) -> list[Path]:
    return fonts_for([string.printable, *names])
