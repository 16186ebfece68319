"""estanet-extract"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from estanet.cli import command
from estanet.io.text import for_terminal
from estanet.spec import DEFAULT_FPS


def extract(
    videos: Annotated[
        list[Path], Argument(metavar="VIDEOS", help="A folder of videos, or the videos.")
    ],
    labels: Annotated[
        list[Path],
        Option(
            metavar="FILE",
            help="A table of recording,start,end,step[,error], Label Studio's JSON or ELAN's "
            "tab-delimited text. Repeat it for several files.",
        ),
    ],
    output: Annotated[Path, Option("--output", "-o", metavar="DATA", help="A folder to write.")],
    backbone: Annotated[
        str,
        Option(
            metavar="NAME",
            help="dinov2-small, resnet-50, timesformer, a hub name, a folder or an ONNX file.",
        ),
    ] = "dinov2-small",
    test: Annotated[str, Option(metavar="ID,ID", help="Recordings to keep out of training.")] = "",
    fps: Annotated[
        float, Option(help="The frames a second that the model will see.")
    ] = DEFAULT_FPS,
    label_fps: Annotated[
        float | None, Option(min=0.001, help="The frameRate that Label Studio counted in.")
    ] = None,
    tier: Annotated[str | None, Option(metavar="NAME", help="ELAN's tier of steps.")] = None,
    threads: Annotated[int | None, Option(min=1, help="CPU threads. [default: up to 8]")] = None,
) -> None:
    """Turns labelled videos into a data set for estanet-train. Run it again to carry on."""
    from estanet.video.extractor import usual_threads
    from estanet_train.data.label_file import read_labels
    from estanet_train.extract.builder import build_dataset
    from estanet_train.extract.plan import make_plan
    from estanet_train.progress import progress_bar

    segments = [segment for path in labels for segment in read_labels(path, label_fps, tier)]
    plan = make_plan(videos, segments, [name.strip() for name in test.split(",") if name.strip()])
    with progress_bar() as progress:
        built = build_dataset(plan, backbone, output, fps, threads or usual_threads(), progress)

    tests = sum(take.is_test for take in plan.takes)
    lines = (
        f"{output}: {len(plan.takes) - tests} training and {tests} test recordings",
        f"  {built.frames:,} frames at {fps:g} FPS, {built.description.features} features each, "
        f"from {built.description.name}",
        f"  {len(built.classes)} classes: {', '.join(built.classes)}",
    )
    print("\n".join(map(for_terminal, lines)))


main = command(extract)
