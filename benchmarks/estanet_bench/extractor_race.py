"""Video to verdict: bundles against PyTorch eager on the same backbone, taking turns.

python -m estanet_bench.extractor_race CKPT VIDEO BUNDLE...
"""

import statistics
import time
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Annotated

from typer import Option

import estanet
from estanet.cli import command
from estanet.errors import InputError
from estanet.io.text import for_terminal
from estanet.video import watch
from estanet.video.preprocessing import Pixels

Pipeline = Callable[[Pixels], object]
_EAGER = "PyTorch eager"


def race(
    checkpoint: Path,
    video: Path,
    bundles: list[Path],
    threads: Annotated[int, Option(min=1)] = 2,
    rounds: Annotated[int, Option(min=1)] = 10,
    frames: Annotated[int, Option(min=1, help="In a round.")] = 8,
) -> None:
    """Prints each pipeline's median FPS, decoding included, and its median ratio to PyTorch's."""
    models = {str(path): estanet.load(path, threads=threads) for path in bundles}
    fps = models[str(bundles[0])].fps
    pipelines: dict[str, Pipeline] = {_EAGER: _eager(checkpoint, threads)}
    pipelines |= {name: model.stream().step_image for name, model in models.items()}
    sources = {name: watch(video, fps, threads=threads) for name in pipelines}
    rates: dict[str, list[float]] = {name: [] for name in pipelines}
    for _ in range(1 + rounds):  # the first warms up
        for name, pipeline in pipelines.items():
            began = time.perf_counter()
            if len([pipeline(image) for image, _ in islice(sources[name], frames)]) < frames:
                raise InputError(f"{video} is too short; lower --rounds or --frames")
            rates[name].append(frames / (time.perf_counter() - began))
    for name, (_, *measured) in rates.items():
        ratios = [ours / eager for ours, eager in zip(measured, rates[_EAGER][1:], strict=True)]
        rate, ratio = statistics.median(measured), statistics.median(ratios)
        spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
        print(f"{rate:6.1f} FPS  {ratio:5.2f}× ({spread})  {for_terminal(name)}")


def _eager(path: Path, threads: int) -> Pipeline:
    """transformers' processor and model, with their defaults, then the detector's raw classes."""
    import torch
    import transformers

    from estanet_train.checkpoint import load_checkpoint
    from estanet_train.extract.backbone import HUB_NAMES
    from estanet_train.extract.pretrained import POOLS
    from estanet_train.model import ESTANet, States

    checkpoint = load_checkpoint(path)
    extractor = checkpoint.extractor
    if not extractor or extractor.name not in HUB_NAMES or extractor.preprocessing.frames > 1:
        raise InputError(f"{path} was not trained on dinov2-small or resnet-50; give one that was")
    torch.set_num_threads(threads)
    processor = transformers.AutoImageProcessor.from_pretrained(HUB_NAMES[extractor.name])
    backbone = transformers.AutoModel.from_pretrained(HUB_NAMES[extractor.name]).eval()
    detector = ESTANet.from_weights(checkpoint.spec.shape, checkpoint.weights)
    states: States = {}

    def step(image: Pixels) -> object:
        nonlocal states
        with torch.inference_mode():
            hidden = backbone(**processor(image, return_tensors="pt")).last_hidden_state
            logits, states = detector(POOLS[backbone.config.model_type](hidden)[None], states)
            return logits.argmax(dim=-1)

    return step


if __name__ == "__main__":
    command(race)()
