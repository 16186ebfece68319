"""Where estanet-run's verdicts go: the terminal, a table of frames, and a plot."""

import csv
import json
import logging
from array import array
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TextIO

import numpy as np

from estanet.cli.status import Status
from estanet.io.atomic import replacing
from estanet.io.plot import check_picture_path, plot_timeline
from estanet.io.text import clock, for_csv, for_terminal
from estanet.spec import DETECTORS, Spec
from estanet.verdict import Alert, Verdict

log = logging.getLogger(__name__)


def alert_line(alert: Alert) -> str:
    return f"{clock(alert.time):>7}  {alert.kind:<12}  {for_terminal(alert.message)}"


class Report:
    def __init__(self, spec: Spec, as_json: bool, table: TextIO | None, remember: bool) -> None:
        self.status = Status(spec)
        self._spec = spec
        self._as_json = as_json
        self._table = csv.writer(table, lineterminator="\n") if table else None
        self._history = array("H") if remember else None  # a frame: four actions, votes, error
        self._alerts: list[Alert] = []
        self._frames = self._flagged = self._alert_count = 0
        if self._table:
            self._table.writerow(["frame", "time", "step", "error", "votes", *DETECTORS, "score"])

    def add(self, verdict: Verdict) -> None:
        self._frames += 1
        self._flagged += verdict.error
        if self._table:
            time = round(verdict.frame / self._spec.fps, 3)
            step, error = for_csv(verdict.step), int(verdict.error)
            score = round(verdict.score, 4)
            self._table.writerow(
                [verdict.frame, time, step, error, verdict.votes, *verdict.actions, score]
            )
        if self._history is not None:
            self._history.extend((*verdict.actions, verdict.votes, verdict.error))
        self.announce(verdict.alerts)

    def announce(self, alerts: Sequence[Alert]) -> None:
        self._alert_count += len(alerts)
        if self._history is not None:
            self._alerts += alerts
        for alert in alerts:
            self.status.clear()
            print(json.dumps(asdict(alert)) if self._as_json else alert_line(alert))

    def plot(self, path: Path) -> None:
        rows = np.asarray(self._history).reshape(-1, len(DETECTORS) + 2)
        plot_timeline(path, self._spec, rows[:, :-2], rows[:, -2], rows[:, -1], self._alerts)

    def summary(self) -> str:
        length = clock(self._frames / self._spec.fps)
        seen = f"{self._frames} frames ({length}), {self._flagged} flagged"
        return f"{seen}; alerts: {self._alert_count}"


@contextmanager
def outputs(spec: Spec, as_json: bool, frames: Path | None, plot: Path | None) -> Iterator[Report]:
    """The files appear, whole, when the block ends without an error."""
    if plot:
        check_picture_path(plot)
    with ExitStack() as stack:
        table = None
        if frames:
            draft = stack.enter_context(replacing(frames))
            table = stack.enter_context(draft.open("w", newline="", encoding="utf-8"))
        report = Report(spec, as_json, table, remember=plot is not None)
        with report.status:
            yield report
    if plot:
        report.plot(plot)
    log.info("%s", report.summary())
