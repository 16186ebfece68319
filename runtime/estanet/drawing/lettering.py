"""Draws text in any script with Pillow."""

import string
from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any

from estanet.extras import require
from estanet.io.fonts import fonts_for, has_letter
from estanet.io.text import for_terminal


class Lettering:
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

    def draw(self, pen: Any, left: float, baseline: float, text: str, colour: object) -> None:
        for part, font in self.parts(text):
            pen.text((left, baseline), part, colour, font, anchor="ls")
            left += font.getlength(part)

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
def lettering_for(names: tuple[str, ...], height: int) -> Lettering:
    return Lettering(_fonts(names), height)


@lru_cache(maxsize=8)
def _fonts(names: tuple[str, ...]) -> list[Path]:
    return fonts_for([string.printable, *names])
