"""Pictures from both sides of each proposed boundary, to check the proposals on."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from estanet.io.atomic import replacing
from estanet.io.text import clock
from estanet.video.capture.file import VideoFile
from estanet_train.extract.proposals import Proposal
from estanet_train.extract.sheet import Tile, save_sheet, thumbnail

_SECONDS = 0.5  # before and after a boundary
_VIDEOS = 10  # a sheet


def save_contact_sheets(
    table: Path,
    videos: Mapping[str, VideoFile],
    proposals: Mapping[str, Sequence[Proposal]],
    fps: float,
    threads: int = 1,
) -> list[Path]:
    """Writes them beside the table."""
    names, paths = list(proposals), list[Path]()
    for first in range(0, len(names), _VIDEOS):
        paths.append(table.with_name(f"{table.stem}-sheet{len(paths) + 1}.png"))
        tiles = [
            tile
            for name in names[first : first + _VIDEOS]
            for tile in _tiles(name, videos[name], proposals[name], fps, threads)
        ]
        with replacing(paths[-1]) as draft:
            save_sheet(tiles, draft)
    return paths


def _tiles(
    name: str, video: VideoFile, run: Sequence[Proposal], fps: float, threads: int
) -> Iterator[Tile]:
    sides = [
        (
            round(max(before.start, each.start - max(_SECONDS, 1 / fps)) * fps),
            int(min(each.start + _SECONDS, (each.start + each.end) / 2) * fps + 1e-6),
        )
        for before, each in zip([run[0], *run], run, strict=False)
    ]
    wanted = {frame for pair in sides for frame in pair}
    pictures = enumerate(video.pictures(fps, threads))
    shown = {frame: thumbnail(picture) for frame, picture in pictures if frame in wanted}
    for number, (each, pair) in enumerate(zip(run, sides, strict=True)):
        change = f"{run[number - 1].step} > {each.step}" if number else f"starts with {each.step}"
        caption = f"{name} at {clock(each.start)}\n{change}\n{each.check}"
        yield Tile([shown[frame] for frame in pair], caption, bool(each.check), number == 0)
