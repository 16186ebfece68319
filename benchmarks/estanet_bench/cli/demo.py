"""estanet-demo"""

import logging
from pathlib import Path
from typing import Annotated

from typer import Option

from estanet.cli import command
from estanet.io.text import clock, for_terminal

log = logging.getLogger(__name__)


def demo(
    output: Annotated[Path, Option("--output", "-o", metavar="DIR")] = Path("demo"),
) -> None:
    """Trains, exports, and streams and draws a synthetic shift with planted mistakes."""
    import estanet
    from estanet.cli.outputs import alert_line
    from estanet.drawing.plot import plot_timeline, run_summary
    from estanet_bench.accuracy.outcome import stream_recording
    from estanet_bench.demo import synthetic
    from estanet_export.exporter import export
    from estanet_train.data.dataset import Dataset
    from estanet_train.progress import progress_bar
    from estanet_train.trainer import train

    data, checkpoint = output / "data", output / "checkpoint"
    bundle, picture = output / "tea.estanet", output / "timeline.png"
    print("The data is synthetic: making tea, as noisy vectors. It says nothing of real accuracy.")
    synthetic.write_dataset(data)
    dataset = Dataset(data)
    with progress_bar() as progress:
        train(dataset, checkpoint, progress=progress)
    for check in export(checkpoint, bundle, "int8", dataset).checks:
        log.info("checked against PyTorch: %s", check)

    (recording,) = dataset.recordings([synthetic.SHIFT_RECORDING])
    with estanet.load(bundle) as model:
        timeline = stream_recording(model, recording, continuous=True)
    print(f"\nAn uncut shift, in which {synthetic.SHIFT_MISTAKES}:")
    for run in timeline.runs:
        print(f"\nrun {run.number}, {clock(run.start)} to {clock(run.end)}: {run_summary(run)}")
        print("  " + ", ".join(f"{each.step} {each.end - each.start:.0f} s" for each in run.steps))
        for alert in run.alerts:
            print(f"  {alert_line(alert)}")
    title = f"Synthetic data: {synthetic.SHIFT_MISTAKES}"
    shown = timeline.actions, timeline.votes, timeline.error, timeline.alerts
    plot_timeline(picture, model.spec, *shown, recording.labels, title, timeline.runs)
    print(f"\nThe timeline is in {for_terminal(picture)}, and the model in {for_terminal(bundle)}.")


main = command(demo, extra="train")
