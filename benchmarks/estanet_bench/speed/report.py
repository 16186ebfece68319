"""The benchmark's results as tables."""

from collections.abc import Callable
from typing import Any

from estanet_bench.speed.paper_table import HARDWARE
from estanet_bench.tables import Table, number

Row = dict[str, Any]
BASELINE = ("peer-onnxruntime", "fp32")


def measured(results: dict[str, Any]) -> list[Row]:
    return [row for row in results["rows"] if "skipped" not in row]


def setting(results: dict[str, Any]) -> str:
    hardware, method = results["hardware"], results["method"]
    parts = [hardware["cpu"], f"{hardware['kernel']} kernel", hardware.get("gpu")]
    parts += [
        f"{key.replace('_', ' ')} {hardware[key]}"
        for key in ("power_mode", "gpu_clock")
        if key in hardware
    ]
    parts.append(f"{method['threads']} thread{'s' * (method['threads'] > 1)}")
    parts.append(method["paced"] and f"paced at {method['paced']:g} FPS")
    return ", ".join(filter(None, parts))


def tables(results: dict[str, Any]) -> list[Table]:
    return [_speed(results), _cost(results), _modes(results), _table_2(results)]


def _speed(results: dict[str, Any]) -> Table:
    ran = measured(results)
    base = next(
        (row["p50_ms"] for row in ran if (row["backend"], row["precision"]) == BASELINE), None
    )
    rows = [
        [
            row["backend"],
            row["precision"],
            number(row["p50_ms"], 3),
            f"{row['best_round_ms']:.3f}-{row['worst_round_ms']:.3f}",
            number(row["p99_ms"], 3),
            number(row["fps"], 0),
            number(base and base / row["p50_ms"], 1, "x"),
            number(row["gb_per_s"]),
            number(row.get("read_gb_per_s")),
        ]
        if "skipped" not in row
        else [row["backend"], row["precision"], f"skipped: {row['skipped']}"]
        for row in results["rows"]
    ]
    header = [
        "backend",
        "precision",
        "p50 ms",
        "rounds ms",
        "p99 ms",
        "FPS",
        "speed-up",
        "GB/s",
        "read GB/s",
    ]
    note = (
        f"{results['method']['rounds']} interleaved rounds; 'rounds' spans their medians. "
        "Speed-up is over ONNX Runtime fp32; 'read' is a plain read of as many bytes."
    )
    return Table(f"Speed of {results['model']['name']}: {setting(results)}", header, rows, note, 2)


def _cost(results: dict[str, Any]) -> Table:
    columns: dict[str, Callable[[Row], str]] = {
        "parameters": lambda row: _size(row["parameters"]),
        "disk MB": lambda row: number(row["megabytes"]),
        "MB a step": lambda row: number(row["step_megabytes"]),
        "peak MB": lambda row: number(row["peak_megabytes"], 0),
        "load ms": lambda row: number(row["load_ms"], 0),
        "mJ a frame": lambda row: number(row.get("joules") and 1e3 * row["joules"], 2),
        "classes agree": lambda row: number(row.get("agreement", {}).get("classes"), 2, "%"),
        "flags agree": lambda row: number(row.get("agreement", {}).get("flags"), 2, "%"),
    }
    ran = measured(results)
    shown = {name: cell for name, cell in columns.items() if any(map(cell, ran))}
    rows = [
        [row["backend"], row["precision"], *(cell(row) for cell in shown.values())] for row in ran
    ]
    note = "Random weights: no agreement figure." if results["model"]["random_weights"] else ""
    if ran:
        note += f" Peak memory includes {ran[0]['interpreter_megabytes']:.0f} MB of interpreter."
    return Table(
        "Size, memory and agreement with fp32",
        ["backend", "precision", *shown],
        rows,
        note.strip(),
        2,
    )


def _modes(results: dict[str, Any]) -> Table:
    rows = [
        [
            row["mode"],
            row["precision"] or "",
            number(row["ms_per_frame"], 4),
            number(row.get("share_of_step"), 2, "x"),
        ]
        for row in results["modes"]
    ]
    header = ["call", "precision", "ms a frame", "of a plain step"]
    return Table("Other calls of the native backend", header, rows, labels=2)


def _table_2(results: dict[str, Any]) -> Table:
    def cells(name: str, where: str, row: Row) -> list[str]:
        extractor = _size(row.get("extractor_parameters")), _rate(row.get("extractor_fps"))
        detector = _size(row["parameters"]), _rate(row["fps"])
        return [name, where, *extractor, *detector, _rate(row.get("combined_fps"))]

    rows = [cells(row["method"], f"published, {HARDWARE}", row) for row in results["published"]]
    rows += [
        cells(f"{row['backend']} {row['precision']}", "measured here", row)
        for row in measured(results)
        if not row["backend"].startswith("peer-")
    ]
    header = [
        "method",
        "source",
        "extractor",
        "extractor FPS",
        "detector",
        "detector FPS",
        "combined FPS",
    ]
    note = "The paper counts 18.8M parameters; the network that its authors released has 18.3M."
    for each in results.get("extractors", ()):
        timed = "{name}, {precision}, median of {frames} frames"
        note += f" Extractor on {each['backend']}: "
        note += f"skipped: {each['skipped']}." if "skipped" in each else f"{timed.format(**each)}."
    return Table("The paper's Table 2", header, rows, note, 2)


def _size(parameters: int | None) -> str:
    if parameters is None:
        return ""
    return f"{parameters / 1e9:.0f}B" if parameters >= 1e9 else f"{parameters / 1e6:.1f}M"


def _rate(fps: float | None) -> str:
    return number(fps, 0 if fps and fps >= 100 else 1 if fps and fps >= 10 else 2)
