"""Video to verdict: bundles against PyTorch eager, taking turns. `estanet-bench --video` says more.

python -m estanet_bench.extractor_race CKPT VIDEO BUNDLE...
"""

from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Option

import estanet
from estanet.cli import command
from estanet.errors import InputError
from estanet.io.text import for_terminal
from estanet.video.capture.file import VideoFile
from estanet_bench.speed import pipelines
from estanet_bench.speed.camera import take_turns
from estanet_train.checkpoint import load_checkpoint
from estanet_train.extract.backbone import MOTION

_BASELINES = {MOTION: "dinov2-small", "dinov2-small": "dinov2-small", "resnet-50": "resnet-50"}


def race(
    checkpoint: Path,
    video: Path,
    bundles: list[Path],
    threads: Annotated[int, Option(min=1)] = 2,
    rounds: Annotated[int, Option(min=1)] = 10,
    frames: Annotated[int, Option(min=1, help="In a round.")] = 8,
) -> None:
    """Prints each pipeline's median FPS, decoding included, and its median ratio to PyTorch's."""
    trained = load_checkpoint(checkpoint)
    if not trained.extractor or trained.extractor.name not in _BASELINES:
        raise InputError(
            f"{checkpoint} was not trained on {' or '.join(_BASELINES)}; give one that was"
        )
    file = VideoFile(video)
    ours = [pipelines.ours(str(path), estanet.load(path, threads=threads)) for path in bundles]
    eager = pipelines.eager(_BASELINES[trained.extractor.name], trained.spec.shape, threads)
    results = take_turns(file, trained.spec.fps, [eager, *ours], threads, rounds, frames)
    for result in results:
        ratios = result.rates() / results[0].rates()
        rate, ratio = np.median(result.rates()), np.median(ratios)
        spread = f"{ratios.min():.2f} to {ratios.max():.2f}"
        print(f"{rate:6.1f} FPS  {ratio:5.2f}× ({spread})  {for_terminal(result.name)}")


if __name__ == "__main__":
    command(race)()
