"""The paper's qualitative figure (four detectors, votes and flag against time), with the runs."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from unicodedata import east_asian_width

import numpy as np

from estanet.errors import InputError
from estanet.extras import require
from estanet.io.arrays import Array
from estanet.io.atomic import replacing
from estanet.io.fonts import fonts_for, has_letter
from estanet.io.text import for_terminal
from estanet.spec import DETECTORS, Spec, background_of
from estanet.verdict import Alert, Run

RED = "#d62728"
_GREEN, _GREY = "#2e7d32", "#737373"
_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_MAX_LEGEND = 24
_MAX_LABELLED_ALERTS = 12
_MAX_COMPARED_RUNS = 16
_LETTERS_ACROSS = 150  # of the small type, in the width of a plot


def check_picture_path(path: Path) -> None:
    """Fails now, not after the work that the picture shows."""
    require("matplotlib")
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"cannot draw {path}: end its name in one of {', '.join(_FORMATS)}")


def new_figure(width: float, height: float) -> Any:
    """A figure that pyplot's global state knows nothing of."""
    return require("matplotlib.figure").Figure((width, height), dpi=110, layout="constrained")


def save_figure(figure: Any, path: Path) -> None:
    """Its texts may be in any script that an installed font has."""
    check_picture_path(path)
    _choose_fonts(figure)
    with replacing(path) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # fonts_for has said which letters are missing
        figure.savefig(draft)


def _choose_fonts(figure: Any) -> None:
    """Text by text, since Matplotlib's list of fonts and its settings are global."""
    manager = require("matplotlib.font_manager")
    usual = Path(manager.findfont(manager.FontProperties()))
    texts = {
        text: letters
        for text in figure.findobj(require("matplotlib.text").Text)
        if (letters := "".join(text.get_text().split()))
        and not all(letter.isascii() or has_letter(usual, letter) for letter in letters)
    }
    fonts = fonts_for(texts.values()) if texts else []

    class FromFiles(manager.FontProperties):  # type: ignore[misc, name-defined]
        """Its families are files. Matplotlib tries each alone, for the letters still missing."""

        def get_file(self) -> str:
            return str(self.get_family()[0])

        def copy(self) -> "FromFiles":
            return FromFiles(family=self.get_family(), size=self.get_size())

    for text in texts:
        files = [str(path) for path in (manager.findfont(text.get_fontproperties()), *fonts)]
        text.set_fontproperties(FromFiles(family=files, size=text.get_fontsize()))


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
    runs: Sequence[Run] = (),
) -> None:
    """Draws (T, 4) actions, (T,) votes and flags, and the true classes and the runs where given.

    A frame whose actions are -1 was not seen, and stays blank.
    """
    if len(actions) == 0:
        raise InputError(f"cannot draw {path}: there were no frames")
    rows = dict(zip(DETECTORS, actions.T, strict=True))
    rows = rows if truth is None else {"truth": truth} | rows
    names = [*(("run", "its steps") if runs else ()), *rows]
    times, seen = np.arange(len(actions) + 1) / spec.fps, actions[:, 0] >= 0
    colours = class_colours(spec.classes)
    by_name = dict(zip(spec.classes, colours, strict=True))
    compared = runs[-_MAX_COMPARED_RUNS:] if len(runs) > 1 else ()
    heights = [len(names), 1.6, 0.7, *([0.7 * len(compared)] if compared else [])]
    figure = new_figure(10, 2.3 + 0.32 * sum(heights) + 0.6 * bool(compared))
    bands, tally, flag, *below = figure.subplots(len(heights), height_ratios=heights)
    for axes in (bands, tally):
        axes.sharex(flag)
        axes.tick_params(labelbottom=False)

    palette = np.vstack([colours, [1, 1, 1]])  # -1 is white
    for place, classes in enumerate(rows.values(), len(names) - len(rows)):
        extent = (0, times[-1], place + 0.42, place - 0.42)
        bands.imshow(palette[classes][None], extent=extent, aspect="auto", interpolation="nearest")
    _draw_runs(bands, runs, times[-1])
    _draw_steps(bands, [(1, 0, run) for run in runs], by_name, None if compared else times[-1])
    bands.set(ylim=(len(names) - 0.5, -0.5), yticks=range(len(names)), yticklabels=names)
    tally.fill_between(times, [*(votes * seen), 0], step="post", color="0.45", linewidth=0)
    tally.axhline(spec.rule.threshold, color=RED, linewidth=0.8, linestyle="--")
    tally.set(ylim=(0, 4.2), yticks=[0, 2, 4], ylabel="votes")
    flag.fill_between(times, [*(error * seen), 0], step="post", color=RED, linewidth=0)
    flag.set(xlim=(0, times[-1]), ylim=(0, 1), yticks=[0.5], yticklabels=["flag"], xlabel="seconds")
    _mark_alerts(bands, alerts)
    if compared:
        _compare_runs(below[0], compared, by_name)

    shown = {int(number) for row in rows.values() for number in np.unique(row) if number >= 0}
    shown |= {spec.classes.index(visit.step) for run in runs for visit in run.steps}
    _draw_legend(figure, {spec.classes[n]: colours[n] for n in sorted(shown)[:_MAX_LEGEND]})
    figure.suptitle(title)
    save_figure(figure, path)


def run_summary(run: Run) -> str:
    """As in "ok", or "not ok, gap"."""
    return ", ".join(["ok" if run.ok else "put right" if run.put_right else "not ok", *run.unseen])


def run_colour(run: Run) -> str:
    return RED if not run.ok else _GREY if run.unseen else _GREEN


def _draw_runs(axes: Any, runs: Sequence[Run], seconds: float) -> None:
    spans = [(run.start, run.end - run.start) for run in runs]
    rim = 1 if len(runs) < _LETTERS_ACROSS else 0
    fills = [*map(run_colour, runs)]
    axes.broken_barh(spans, (-0.42, 0.84), facecolors=fills, edgecolor="white", linewidth=rim)
    for run in runs:
        texts = f"{run.number}: {run_summary(run)}", str(run.number)
        _write_inside(axes, (run.start, run.end), 0, texts, seconds, "white")


def _draw_steps(
    axes: Any,
    rows: Sequence[tuple[int, float, Run]],
    colours: dict[str, Array],
    seconds: float | None,
) -> None:
    """Each row is a place, the time that its left edge stands for, and a run.

    Given the axes' width in `seconds`, each step's time is written where it fits.
    """
    for place, origin, run in rows:
        spans = [(visit.start - origin, visit.end - visit.start) for visit in run.steps]
        fills = [colours[visit.step] for visit in run.steps]
        axes.broken_barh(spans, (place - 0.42, 0.84), facecolors=fills)
        for (start, length), fill in zip(spans, fills, strict=True):
            text = f"{length:.1f} s" if length < 10 else f"{length:.0f} s"
            ink = "black" if fill @ (0.3, 0.6, 0.1) > 0.5 else "white"
            if seconds:
                _write_inside(axes, (start, start + length), place, [text], seconds, ink)


def _write_inside(
    axes: Any, span: tuple[float, float], place: int, texts: Sequence[str], seconds: float, ink: str
) -> None:
    """The first of the texts that fits, on axes that are so many seconds wide."""
    room = _LETTERS_ACROSS * (span[1] - span[0]) / seconds
    if text := next((text for text in texts if len(text) < room), None):
        axes.text(sum(span) / 2, place, text, ha="center", va="center", size=8, color=ink)


def _compare_runs(axes: Any, runs: Sequence[Run], colours: dict[str, Array]) -> None:
    """One under another, so that a missing or a slow step stands out."""
    seconds = 1.01 * max(run.end - run.start for run in runs) or 1
    _draw_steps(axes, [(n, run.start, run) for n, run in enumerate(runs)], colours, seconds)
    axes.set(xlim=(0, seconds), xlabel="seconds since the run began", ylim=(len(runs) - 0.5, -0.5))
    axes.set(yticks=range(len(runs)), yticklabels=[f"run {run.number}" for run in runs])
    for text, run in zip(axes.get_yticklabels(), runs, strict=True):
        text.set_color(run_colour(run))


def _draw_legend(figure: Any, colours: dict[str, Array]) -> None:
    if not colours:
        return
    patches = [require("matplotlib.patches").Patch(color=each) for each in colours.values()]
    names = [*map(label, colours)]
    widths = [sum(1 + (east_asian_width(letter) in "WF") for letter in name) for name in names]
    columns = max(1, 110 // (max(widths) + 6))
    figure.legend(
        patches, names, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
    )


def _mark_alerts(axes: Any, alerts: Sequence[Alert]) -> None:
    named = [alert for alert in alerts if alert.kind != "inconsistent"]  # the flag shows those
    across = axes.get_xaxis_transform()
    axes.vlines([alert.time for alert in named], 0, 1, RED, transform=across, linewidth=1.5)
    for place, alert in enumerate(named[:_MAX_LABELLED_ALERTS]):
        about = "" if alert.kind == "unfamiliar" else f": {label(alert.step, 20)}"
        axes.annotate(
            alert.kind.replace("_", " ") + about,
            (alert.time, 1),
            xycoords=("data", "axes fraction"),
            xytext=(0, 4 + 11 * (place % 3)),
            textcoords="offset points",
            ha="right" if alert.time > 0.9 * axes.get_xlim()[1] else "center",
            color=RED,
            fontsize=9,
        )
