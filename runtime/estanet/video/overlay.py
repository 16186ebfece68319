"""Draws a verdict and the recent alerts on an image."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from estanet.extras import require
from estanet.io.text import clock, for_terminal
from estanet.spec import DETECTORS, Spec
from estanet.verdict import Alert, Verdict
from estanet.video.preprocessing import Pixels

_WHITE, _AMBER = (255, 255, 255), (255, 200, 80)
_SHADE, _RED = (0, 0, 0, 160), (200, 30, 30, 220)
_FONTS = ("DejaVuSans.ttf", "Arial Unicode.ttf")  # Pillow's own font has few accents


def draw_verdict(
    rgb: Pixels, size: tuple[int, int], spec: Spec, verdict: Verdict, alerts: Sequence[Alert]
) -> Pixels:
    """`size` is the result's width and height."""
    image = require("PIL.Image").fromarray(rgb).resize(size)
    pen = require("PIL.ImageDraw").Draw(image, "RGBA")
    unit = max(10, min(size) // 26)  # the text's height in pixels

    def line(top: int, text: str, colour: object, ground: object, height: int = unit) -> int:
        font, text = _font(height), for_terminal(text)
        bottom = top + height * 3 // 2
        pen.rectangle((0, top, pen.textlength(text, font) + unit, bottom - 1), ground)
        pen.text((unit // 2, (top + bottom) // 2), text, colour, font, anchor="lm")
        return bottom

    top = line(0, verdict.step, _WHITE, _RED if verdict.error else _SHADE, unit * 3 // 2)
    top = line(top, f"{clock(verdict.frame / spec.fps)}   votes {verdict.votes}/4", _WHITE, _SHADE)
    for detector, action in zip(DETECTORS, verdict.actions, strict=True):
        name = spec.classes[action]
        top = line(top, f"{detector}: {name}", _WHITE if name == verdict.step else _AMBER, _SHADE)
    texts = [text for alert in alerts for text in _wrap(alert.message, _font(unit), size[0] - unit)]
    top = size[1] - len(texts) * (unit * 3 // 2)
    for text in texts:
        top = line(top, text, _WHITE, _RED)
    return np.asarray(image)


def _wrap(message: str, font: Any, width: int) -> list[str]:
    lines: list[str] = []
    for word in for_terminal(message).split():
        if lines and font.getlength(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines


@lru_cache(maxsize=8)
def _font(height: int) -> Any:
    fonts = require("PIL.ImageFont")
    for name in _FONTS:
        try:
            return fonts.truetype(name, height)
        except OSError:
            continue
    return fonts.load_default(height)
