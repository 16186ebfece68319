"""From a video to verdicts, decoding included: pipelines take turns on the same pictures."""

import tempfile
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

import estanet
from estanet.io.arrays import Array
from estanet.model import extractor_of
from estanet.video.capture.file import VideoFile
from estanet.video.capture.picture import Picture
from estanet_bench.speed import pipelines
from estanet_bench.speed.pipelines import Pipeline
from estanet_bench.tables import Table, number
from estanet_train.progress import Progress

STAGES = ("decode", "scale", "extractor", "detector")
_FRAMES = 20  # in a turn
_TURN = 1.5  # seconds; a slow pipeline's turn ends then
_AHEAD = 6  # more pictures than a decoder's thread can have ready when a turn begins


@dataclass
class Turns:
    """What one pipeline's turns took."""

    name: str
    stages: list[Array] = field(default_factory=list)  # a turn's seconds, (frames, STAGES)
    cpu: list[float] = field(default_factory=list)  # a turn's CPU seconds a frame, of all threads

    def rates(self) -> Array:
        return np.array([len(turn) / turn.sum() for turn in self.stages])


def take_turns(
    video: VideoFile,
    fps: float,
    contenders: Sequence[Pipeline],
    threads: int,
    rounds: int,
    frames: int = _FRAMES,
    progress: Progress | None = None,
) -> list[Turns]:
    """A short video starts again. One more round comes first, to warm up."""
    results = [Turns(each.name) for each in contenders]
    with ExitStack() as stack:
        sources = [stack.enter_context(closing(_looped(video, fps, threads))) for _ in contenders]
        for count in range(1 + rounds):
            if progress:
                progress("timing", count, 1 + rounds)
            for pipeline, source, result in zip(contenders, sources, results, strict=True):
                stages, cpu = _turn(pipeline, source, frames, _AHEAD * (threads > 1))
                if count:
                    result.stages.append(stages)
                    result.cpu.append(cpu)
    return results


def camera_table(
    video: Path,
    bundles: Sequence[Path] = (),
    threads: int = 1,
    rounds: int = 10,
    progress: Progress | None = None,
    backend: str = "auto",
) -> Table:
    """With no bundles, it times dinov2-motion in int8. Peers run the first bundle's network."""
    file = VideoFile(video)
    with ExitStack() as stack:
        paths = {str(path): path for path in bundles}
        if not paths:
            made = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "bundle"
            pipelines.write_motion_bundle(made)
            paths = {"estanet int8": made}
        models = [stack.enter_context(estanet.load(p, backend, threads)) for p in paths.values()]
        names = [extractor_of(model).open().description.name for model in models]
        first = models[0]
        contenders = [
            pipelines.eager("dinov2-small", first.spec.shape, threads),
            *pipelines.peers(next(iter(paths.values())), first, threads),
            *map(pipelines.ours, map("{}, {}".format, paths, names), models),
            Pipeline("decoding alone", id, id, id),
        ]
        *results, decoding = take_turns(
            file, first.fps, contenders, threads, rounds, progress=progress
        )
    with closing(file.pictures(first.fps)) as pictures:
        picture = next(pictures)
    return Table(
        f"From {video.name} ({picture.width}×{picture.height}) to verdicts, on {threads} "
        f"thread{'s' * (threads > 1)}",
        ("", "FPS", "against PyTorch", "delay ms", "p99", *STAGES, "cameras a core"),
        [
            *(_row(result, results[0], first.fps) for result in results),
            (decoding.name, number(float(np.median(decoding.rates()))), *[""] * (4 + len(STAGES))),
        ],
        f"Medians of {rounds} rounds, in which the rows take turns; every frame goes through the "
        "extractor. The delay runs from a decoded picture to its verdict, and a camera and its "
        f"network add their own. Cameras a core are by CPU time, at {first.fps:g} FPS.",
    )


def _row(result: Turns, baseline: Turns, fps: float) -> list[str]:
    stages, ratios = np.concatenate(result.stages), result.rates() / baseline.rates()
    delays = np.percentile(1e3 * stages[:, 1:].sum(axis=1), (50, 99))
    return [
        result.name,
        number(float(np.median(result.rates()))),
        f"{np.median(ratios):.1f}× ({ratios.min():.1f} to {ratios.max():.1f})",
        *map(number, delays),
        *(f"{share:.0%}" for share in stages.sum(axis=0) / stages.sum()),
        number(1 / (float(np.median(result.cpu)) * fps)),
    ]


def _looped(video: VideoFile, fps: float, threads: int) -> Generator[Picture, None, None]:
    while True:
        yield from video.pictures(fps, threads)


def _turn(
    pipeline: Pipeline, source: Generator[Picture, None, None], frames: int, ahead: int
) -> tuple[Array, float]:
    for _ in islice(source, ahead):
        pass  # decoded during the others' turns, so they would come free
    times: list[list[float]] = []
    stages: list[Callable[[Any], Any]] = [next, pipeline.scale, pipeline.extract, pipeline.detect]
    clock, cpu = time.perf_counter, time.process_time()
    while len(times) < frames and (not times or clock() - times[0][0] < _TURN):
        marks = [clock()]
        value: Any = source
        for stage in stages:
            value = stage(value)
            marks.append(clock())
        times.append(marks)
    return np.diff(times), (time.process_time() - cpu) / len(times)
