"""estanet-run"""

import logging
import os
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from estanet.cli import BackendOption, BundleArgument, command
from estanet.errors import InputError

log = logging.getLogger(__name__)

_INTERRUPTED = 130  # as shells report Ctrl-C


def run(
    bundle: BundleArgument,
    source: Annotated[
        str,
        typer.Argument(
            metavar="INPUT",
            help="A video, a camera's index, an RTSP URL, or features (.npy, .npz or .pt).",
        ),
    ],
    backend: BackendOption = "auto",
    threads: Annotated[
        int | None,
        typer.Option(min=1, help="CPU threads. [default: 1 for features, up to 8 for video]"),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON alert a line.")] = False,
    frames: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write a row for each frame.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw the timeline.")
    ] = None,
    video: Annotated[
        Path | None, typer.Option(metavar="FILE.mp4", help="Draw the verdicts on the video.")
    ] = None,
    frame_stride: Annotated[
        int, typer.Option(min=1, help="Keep every Nth frame of a feature file.")
    ] = 1,
) -> None:
    """Streams a recording or a camera through a model, and prints its alerts."""
    from estanet import load
    from estanet.cli.interrupt import stopping
    from estanet.cli.outputs import outputs
    from estanet.cli.playback import play_features, play_video
    from estanet.io.array_files import SUFFIXES
    from estanet.video.address import is_live, public_name
    from estanet.video.extractor import usual_threads
    from estanet.video.film import filming

    if public_name(bundle) != bundle:
        raise InputError(f"{public_name(bundle)} is not a bundle; give BUNDLE first, then INPUT")
    is_features = not is_live(source) and Path(source).suffix.lower() in SUFFIXES
    if is_features and video:
        raise InputError(f"{source} holds features, so there is nothing to draw on; use --plot")
    if not is_features and frame_stride > 1:
        raise InputError("--frame-stride is for features; video is sampled at the model's rate")
    _check_outputs(source, [path for path in (frames, plot, video) if path])
    threads = threads or (1 if is_features else usual_threads())

    with load(bundle, backend, threads) as model, stopping() as stop:
        log.info("%s on %s: %s", model.backend, model.device, model.backend_reason)
        with (
            outputs(model.spec, as_json, frames, plot) as report,
            filming(video, model.spec) if video else nullcontext() as film,
        ):
            if is_features:
                play_features(model, Path(source), frame_stride, report, stop)
            else:
                play_video(model, source, threads, report, film, stop)
    if stop.is_set() and not is_live(source):
        raise typer.Exit(_INTERRUPTED)


def _check_outputs(source: str, paths: list[Path]) -> None:
    taken = {os.path.realpath(source)}
    for path in paths:
        if os.path.realpath(path) in taken:
            raise InputError(f"{path} is the input or another output; choose another name")
        taken.add(os.path.realpath(path))


main = command(run)
