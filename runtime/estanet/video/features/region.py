"""The part of a picture that a model looks at."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from estanet.errors import InputError

_ROUNDING = 1e-3  # 0.667 and 0.334 are meant to reach the edge


class Region(NamedTuple):
    """Fractions of the upright picture, from its top left corner."""

    x: float
    y: float
    width: float
    height: float

    def __str__(self) -> str:
        return ",".join(f"{value:g}" for value in self)

    def pixels(self, width: int, height: int) -> tuple[int, int, int, int]:
        """Left, top, right and bottom in a picture of that size. It holds at least one pixel."""
        left, top = min(round(self.x * width), width - 1), min(round(self.y * height), height - 1)
        right, bottom = round((self.x + self.width) * width), round((self.y + self.height) * height)
        return left, top, min(max(right, left + 1), width), min(max(bottom, top + 1), height)


WHOLE = Region(0.0, 0.0, 1.0, 1.0)


def as_region(value: str | Sequence[float]) -> Region:
    """From "X,Y,W,H" or four numbers."""
    parts: Any = value.strip("[]() ").split(",") if isinstance(value, str) else value
    try:
        x, y, width, height = map(float, parts)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the region is {value!r}; give X,Y,W,H as four fractions of the picture, "
            "such as 0.2,0.1,0.6,0.8"
        ) from error
    region = Region(x, y, width, height)
    spans = (x, width), (y, height)
    if all(0 <= start < 1 and 0 < size <= 1 + _ROUNDING - start for start, size in spans):
        return region
    if max(region) > 2:
        cure = "give fractions, not pixels: divide X and W by its width, and Y and H by its height"
    else:
        cure = "W and H are a width and a height above 0, and X + W and Y + H are at most 1"
    raise InputError(f"the region {region} is not a part of the picture; {cure}")
