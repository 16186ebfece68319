"""estanet-graph"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from estanet.cli import BundleArgument, command
from estanet.errors import InputError
from estanet.io.text import for_terminal

if TYPE_CHECKING:
    from estanet.task_graph import TaskGraph


def graph(
    bundle: BundleArgument,
    as_json: Annotated[
        bool, Option("--json", help="Print the file that estanet-export --task-graph takes.")
    ] = False,
    plot: Annotated[Path | None, Option(metavar="FILE.png", help="Draw it.")] = None,
) -> None:
    """Shows the steps, their order and their counts, as a bundle checks."""
    from estanet.bundle import Bundle
    from estanet.check_notes import figures_of_step, kinds_of_step, notes_on_checks
    from estanet.task_graph import TaskGraph

    learnt = Bundle(bundle).manifest.get("alerts")
    if not learnt:
        raise InputError(f"{bundle} has no order check; export it with --data")
    tasks = TaskGraph.from_json(learnt["task_graph"])
    steps = [*(step for layer in tasks.layers() for step in layer), *tasks.forbidden]
    notes = {step: ", ".join(kinds_of_step(tasks, learnt, step)) for step in steps}
    if plot:
        _draw(tasks, notes, plot)
    if as_json:
        print(json.dumps(tasks.to_json(), indent=1))
        return
    for step in steps:
        print(for_terminal(f"{step}  ({notes[step]})" if notes[step] else step))
        for first in (first for first, second in tasks.edges if second == step):
            print(f"    after {for_terminal(first)}")
        if figures := figures_of_step(learnt, step):
            print(f"    {', '.join(figures)}")
    for line in notes_on_checks(tasks, learnt):
        print(for_terminal(line))


def _draw(tasks: "TaskGraph", notes: dict[str, str], path: Path) -> None:
    from estanet.drawing.plot import label, new_figure, save_figure

    layers = tasks.layers() + [list(tasks.forbidden)] * bool(tasks.forbidden)
    widest = max(map(len, layers), default=1)
    figure = new_figure(min(2.6 * widest + 0.6, 80), min(0.8 * len(layers) + 0.4, 80))
    axes = figure.subplots()
    axes.set(xlim=(-widest / 2, widest / 2), ylim=(len(layers) - 0.5, -0.5))
    axes.axis("off")
    boxes = {}
    for depth, layer in enumerate(layers):
        for place, step in enumerate(layer):
            text = label(step, 32) + (f"\n({label(notes[step], 32)})" if notes[step] else "")
            frame = {"boxstyle": "round", "facecolor": "#e8f0f8", "edgecolor": "#1f77b4"}
            x = place - (len(layer) - 1) / 2
            boxes[step] = axes.text(x, depth, text, ha="center", va="center", size=9, bbox=frame)
    for first, second in tasks.edges:
        arrow = {"arrowstyle": "-|>", "color": "0.4", "shrinkA": 4, "shrinkB": 4}
        ends = {"xycoords": boxes[second], "textcoords": boxes[first]}
        axes.annotate("", (0.5, 1), (0.5, 0), **ends, arrowprops=arrow, zorder=0)
    for loop in tasks.loops:  # from its last step's right side, back to its first's
        back = {"arrowstyle": "-|>", "color": "#1f77b4", "connectionstyle": "arc3,rad=0.9"}
        first, last = boxes[loop.steps[0]], boxes[loop.steps[-1]]
        axes.annotate("", (1.05, 1), (1.05, 0), first, last, arrowprops=back)
        axes.annotate(f"{loop.times} times", (1.05, 1.3), xycoords=first, color="#1f77b4", size=9)
    save_figure(figure, path)


main = command(graph)
