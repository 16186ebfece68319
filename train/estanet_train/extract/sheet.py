"""A sheet of small pictures with captions."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from PIL import Image, ImageDraw

from estanet.drawing.lettering import lettering_for
from estanet.io.text import for_terminal
from estanet.video.capture.picture import Picture

TILE_HEIGHT = 140
_WIDTH, _GAP, _TEXT = 1500, 12, 14  # pixels


@dataclass(frozen=True)
class Tile:
    pictures: Sequence[Image.Image]  # side by side
    caption: str
    is_marked: bool = False
    starts_row: bool = False


def thumbnail(picture: Picture) -> Image.Image:
    scale = min(TILE_HEIGHT / picture.height, 2 * TILE_HEIGHT / picture.width)
    width, height = (max(1, round(side * scale)) for side in (picture.width, picture.height))
    return Image.fromarray(picture.scaled(None, width, height))


def save_sheet(tiles: Sequence[Tile], path: Path) -> None:
    captions = ["\n".join(map(for_terminal, tile.caption.split("\n"))) for tile in tiles]
    lines = [line for caption in captions for line in caption.split("\n")]
    lettering = lettering_for(tuple(lines), _TEXT)
    strips = [sum(picture.width + 2 for picture in tile.pictures) for tile in tiles]
    width = _GAP + min(_WIDTH, round(max(*strips, *map(lettering.width, lines))))
    text = (_TEXT + 4) * max(1 + caption.count("\n") for caption in captions)
    height, columns = text + TILE_HEIGHT + _GAP, max(1, _WIDTH // width)
    places: list[int] = []
    for tile in tiles:
        place = places[-1] + 1 if places else 0
        places.append(place + -place % columns if tile.starts_row else place)
    size = _GAP + width * min(columns, places[-1] + 1), _GAP + height * (places[-1] // columns + 1)
    sheet = Image.new("RGB", size, "white")
    draw = ImageDraw.Draw(sheet)
    for tile, caption, place in zip(tiles, captions, places, strict=True):
        left, top = _GAP + place % columns * width, _GAP + place // columns * height
        if tile.is_marked:
            draw.rectangle((left - 4, top - 4, left + width - 10, top + height - 9), "orange")
        for number, line in enumerate(caption.split("\n")):
            lettering.draw(draw, left, top + _TEXT + number * (_TEXT + 4), line, "black")
        for picture in tile.pictures:
            sheet.paste(picture, (left, top + text))
            left += picture.width + 2
    sheet.save(path)
