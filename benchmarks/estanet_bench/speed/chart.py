"""The benchmark's results as a picture."""

from pathlib import Path
from typing import Any

from estanet.drawing.plot import label, new_figure, save_figure
from estanet_bench.speed.report import measured, setting


def draw_chart(results: dict[str, Any], path: Path) -> None:
    """Frames a second, with a line from the worst round to the best."""
    rows = sorted(measured(results), key=lambda row: row["fps"])
    figure = new_figure(8.5, 1.4 + 0.3 * len(rows))
    axes = figure.subplots()
    for place, row in enumerate(rows):
        colour = "0.7" if row["backend"].startswith("peer-") else "#1f77b4"
        slowest, fastest = 1e3 / row["worst_round_ms"], 1e3 / row["best_round_ms"]
        axes.barh(place, row["fps"], color=colour)
        axes.plot([slowest, fastest], [place, place], color="0.15", linewidth=1)
        axes.annotate(f"  {row['fps']:,.0f}", (fastest, place), va="center", fontsize=9)
    axes.set_yticks(range(len(rows)), [f"{row['backend']} {row['precision']}" for row in rows])
    axes.set_xlabel("frames a second: median, and the span of the rounds")
    axes.margins(x=0.12, y=0.02)
    axes.spines[["top", "right"]].set_visible(False)
    title = f"{label(results['model']['name'], 90)}\n{label(setting(results), 110)}"
    figure.suptitle(title, fontsize=10)
    save_figure(figure, path)
