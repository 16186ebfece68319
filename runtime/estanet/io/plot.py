"""The paper's qualitative figure: four detectors, votes and flag against time."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from estanet.errors import InputError
from estanet.extras import require
from estanet.io.arrays import Array
from estanet.io.atomic import replacing
from estanet.io.text import for_terminal
from estanet.spec import DETECTORS, Spec, background_of
from estanet.verdict import Alert

RED = "#d62728"
_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_MAX_LEGEND = 24
_MAX_LABELLED_ALERTS = 12


def check_picture_path(path: Path) -> None:
    """Fails now, not after the work that the picture shows."""
    require("matplotlib")
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"cannot draw {path}: end its name in one of {', '.join(_FORMATS)}")


def new_figure(width: float, height: float) -> Any:
    """A figure that pyplot's global state knows nothing of."""
    return require("matplotlib.figure").Figure((width, height), dpi=110, layout="constrained")


def save_figure(figure: Any, path: Path) -> None:
    check_picture_path(path)
    with replacing(path) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(draft)


def label(name: str, width: int = 36) -> str:
    """A name that Matplotlib draws as it is: short, and never read as mathematics."""
    short = name if len(name) <= width else f"{name[: width - 1]}…"
    return for_terminal(short).replace("$", r"\$")


def class_colours(classes: Sequence[str]) -> Array:
    """(C, 3) from 0 to 1. Background is pale, and red is kept for mistakes."""
    shades = np.array(require("matplotlib").colormaps["tab20"].colors)
    palette = shades[[0, 2, 4, 8, 18, 10, 12, 16, 14, 1, 3, 5, 9, 19, 11, 13, 17]]
    colours: Array = palette[np.arange(len(classes)) % len(palette)]
    if (background := background_of(classes)) is not None:
        colours[background] = 0.92
    return colours


def plot_timeline(
    path: Path,
    spec: Spec,
    actions: Array,
    votes: Array,
    error: Array,
    alerts: Sequence[Alert] = (),
    truth: Array | None = None,
    title: str = "",
) -> None:
    """Draws (T, 4) actions, (T,) votes and flags, and the true classes where given."""
    if len(actions) == 0:
        raise InputError(f"cannot draw {path}: there were no frames")
    rows = dict(zip(DETECTORS, actions.T, strict=True))
    rows = rows if truth is None else {"truth": truth} | rows
    times = np.arange(len(actions) + 1) / spec.fps
    colours = class_colours(spec.classes)
    figure = new_figure(10, 4.6)
    bands, tally, flag = figure.subplots(3, sharex=True, height_ratios=[len(rows), 1.6, 0.7])

    for place, classes in enumerate(rows.values()):
        extent = (0, times[-1], place + 0.42, place - 0.42)
        bands.imshow(colours[classes][None], extent=extent, aspect="auto", interpolation="nearest")
    bands.set(ylim=(len(rows) - 0.5, -0.5), yticks=range(len(rows)), yticklabels=list(rows))
    tally.fill_between(times, [*votes, 0], step="post", color="0.45", linewidth=0)
    tally.axhline(spec.rule.threshold, color=RED, linewidth=0.8, linestyle="--")
    tally.set(ylim=(0, 4.2), yticks=[0, 2, 4], ylabel="votes")
    flag.fill_between(times, [*error, 0], step="post", color=RED, linewidth=0)
    flag.set(xlim=(0, times[-1]), ylim=(0, 1), yticks=[0.5], yticklabels=["flag"], xlabel="seconds")
    _mark_alerts(bands, alerts)

    shown = np.unique(list(rows.values()))[:_MAX_LEGEND]
    patches = [require("matplotlib.patches").Patch(color=colours[number]) for number in shown]
    names = [label(spec.classes[number]) for number in shown]
    columns = max(1, 110 // (max(map(len, names)) + 6))
    figure.legend(
        patches, names, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
    )
    figure.suptitle(title)
    save_figure(figure, path)


def _mark_alerts(axes: Any, alerts: Sequence[Alert]) -> None:
    named = [alert for alert in alerts if alert.kind != "inconsistent"]  # the flag shows those
    for place, alert in enumerate(named[:_MAX_LABELLED_ALERTS]):
        about = "" if alert.kind == "unfamiliar" else f": {label(alert.step, 20)}"
        axes.axvline(alert.time, color=RED, linewidth=1.5)
        axes.annotate(
            alert.kind.replace("_", " ") + about,
            (alert.time, 1),
            xycoords=("data", "axes fraction"),
            xytext=(0, 4 + 11 * (place % 3)),
            textcoords="offset points",
            ha="center",
            color=RED,
            fontsize=9,
        )
