"""An evaluation as one self-contained HTML page, with no script."""

from collections.abc import Iterable, Sequence
from html import escape

from estanet.io.arrays import Array
from estanet.io.plot import RED, class_colours
from estanet.io.text import clock, for_terminal
from estanet.spec import DETECTORS, Spec
from estanet_bench.accuracy.outcome import Outcome
from estanet_bench.tables import Table
from estanet_train.data.frame_labels import runs

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; max-width: 64em; margin: 2em auto;
       padding: 0 1em; overflow-wrap: anywhere }
table { border-collapse: collapse } th, td { padding: .2em .8em; border-bottom: 1px solid #ddd }
th, td { text-align: left } .number { text-align: right; font-variant-numeric: tabular-nums }
.note { color: #555; font-size: 90% } svg { width: 100% } svg text { font-size: 11px }
.key { display: inline-block; margin-right: 1.2em }
.key i { display: inline-block; width: .9em; height: .9em; margin-right: .3em }
"""
_LEFT, _WIDTH, _ROW = 70, 930, 16  # of a timeline, in its own units
_SCORE_POINTS = 1000


def _text(value: object) -> str:
    return escape(for_terminal(value))


def html_page(title: str, spec: Spec, tables: Sequence[Table], outcomes: Sequence[Outcome]) -> str:
    colours = ["#" + bytes((255 * rgb).astype("u1")).hex() for rgb in class_colours(spec.classes)]
    keys = (
        f'<span class="key"><i style="background:{colour}"></i>{_text(name)}</span>'
        for name, colour in zip(spec.classes, colours, strict=True)
    )
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width">',
        '<meta http-equiv="Content-Security-Policy"',
        " content=\"default-src 'none'; style-src 'unsafe-inline'\">",
        f"<title>{_text(title)}</title><style>{_STYLE}</style><h1>{_text(title)}</h1>",
        *map(_table, tables),
        f"<h2>Timelines</h2><p>{''.join(keys)}</p>",
        *(_recording(outcome, spec, colours) for outcome in outcomes),
    ]
    return "\n".join(parts) + "\n</html>\n"


def _table(table: Table) -> str:
    def row(tag: str, cells: Iterable[str]) -> str:
        kinds = ["label"] * table.labels + ["number"] * len(table.header)
        pairs = zip(kinds, cells, strict=False)
        return (
            "<tr>" + "".join(f'<{tag} class="{k}">{_text(c)}</{tag}>' for k, c in pairs) + "</tr>"
        )

    rows = row("th", table.header) + "".join(row("td", cells) for cells in table.rows)
    return (
        f'<h2>{_text(table.title)}</h2><table>{rows}</table><p class="note">{_text(table.note)}</p>'
    )


def _recording(outcome: Outcome, spec: Spec, colours: Sequence[str]) -> str:
    timeline, scale = outcome.timeline, _WIDTH / len(outcome.recording)
    shapes: list[str] = []

    def band(
        place: int, name: str, values: Array, fills: Sequence[str], names: Sequence[str]
    ) -> None:
        shapes.append(f'<text y="{place * _ROW + 11}">{name}</text>')
        shapes.extend(
            f'<rect x="{_LEFT + run.start * scale:.1f}" y="{place * _ROW}" height="{_ROW - 2}" '
            f'width="{(run.end - run.start) * scale:.1f}" fill="{fills[run.label]}"><title>'
            f"{clock(run.start / spec.fps)} {_text(names[run.label])}</title></rect>"
            for run in runs(values)
        )

    classes = {
        "truth": outcome.recording.labels,
        **dict(zip(DETECTORS, timeline.actions.T, strict=True)),
    }
    for place, (name, values) in enumerate(classes.items()):
        band(place, name, values, colours, spec.classes)
    for place, (name, values) in enumerate(
        {"mistake": outcome.errors, "flag": timeline.error}.items(), 5
    ):
        band(place, name, values, ("#fafafa", RED), ("no", "yes"))
    frames = range(0, len(timeline), 1 + len(timeline) // _SCORE_POINTS)
    points = " ".join(
        f"{_LEFT + t * scale:.1f},{_ROW * (9 - 2 * timeline.score[t]):.1f}" for t in frames
    )
    shapes.append(f'<text y="{8 * _ROW + 4}">score</text>')
    shapes.append(f'<polyline points="{points}" fill="none" stroke="#444"/>')
    shapes.append(f'<text x="{_LEFT}" y="{10 * _ROW - 4}">0:00</text>')
    end = clock(len(timeline) / spec.fps)
    shapes.append(f'<text x="{_LEFT + _WIDTH}" y="{10 * _ROW - 4}" text-anchor="end">{end}</text>')
    named = [alert for alert in timeline.alerts if alert.kind != "inconsistent"]
    shapes += (
        f'<path d="M{_LEFT + a.frame * scale:.1f} 0v{9 * _ROW}" stroke="#000"/>' for a in named
    )
    items = "".join(f"<li>{clock(alert.time)} {_text(alert.message)}</li>" for alert in named)
    return (
        f"<h3>{_text(outcome.recording.name)}</h3>"
        f'<svg viewBox="0 0 {_LEFT + _WIDTH + 1} {10 * _ROW}">{"".join(shapes)}</svg>'
        f"<ul>{items}</ul>"
    )
