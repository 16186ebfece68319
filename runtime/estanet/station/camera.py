"""One camera's present state, and the records that its verdicts become."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from estanet import Alert, Model, Run, Stream, Verdict
from estanet.model import extractor_of
from estanet.station import jpeg, records
from estanet.station.config import CameraConfig
from estanet.station.events import Events
from estanet.station.metrics import Metrics
from estanet.station.recorder import Recorder
from estanet.station.records import Record, new_id, wall_time
from estanet.verdict import KINDS, RUN_KINDS
from estanet.video.capture.picture import Picture
from estanet.video.features.preprocessing import Pixels

log = logging.getLogger(__name__)

_BETWEEN_DRAFTS = 5.0  # seconds; a new step or alert is stored at once
_RECENT_ALERTS = 64
_MOST_CAUTIONS = 100  # in one run's record
_CAUTION_FIELDS = ("id", "kind", "step", "time", "at", "message")
_VERDICT_FIELDS = ("current", "step", "done", "allowed", "familiar", "error", "votes", "score")


@dataclass(frozen=True)
class Outlets:
    station: str
    events: Events
    recorder: Recorder
    metrics: Metrics
    show_status: Callable[[Record], None]


class Camera:
    """Only its feed's thread changes it. Any thread may call `state` and `jpeg`."""

    def __init__(self, config: CameraConfig, model: Model, outlets: Outlets) -> None:
        self.name, self.config = config.name, config
        self._model, self._outlets = model, outlets
        self._preprocessing = extractor_of(model).open().preprocessing
        self.status: Record = {}
        self._picture: Picture | Pixels | None = None
        self._encoding = threading.Lock()
        self._encoded: tuple[object, bytes] = None, b""
        self._verdict: Record | None = None
        self._last_run: Record | None = None
        self._zero = 0.0  # the wall-clock time of the stream's frame 0
        self._ids: dict[int, str] = {}  # of the runs not yet closed, by number
        self._cautions: dict[str, list[Record]] = {}  # of the same runs, by id
        self._announced: dict[Alert, Record] = {}
        self._drafted: tuple[object, float] = None, 0.0  # what the open run held, and when
        self.stream = self._new_stream()
        for result in records.RESULTS:  # Prometheus sees no increase in a series that is new
            outlets.metrics.runs.labels(self.name, result)
        for kind in KINDS:
            outlets.metrics.alerts.labels(self.name, kind)
        self.set_status("down", "waiting for the first picture")

    def state(self) -> Record:
        picture, box = self._picture, None
        if picture is not None:
            size = jpeg.size_of(picture)
            pixels = self._preprocessing.box(*size, self.config.region)
            box = [round(each / side, 4) for each, side in zip(pixels, size * 2, strict=True)]
        return {
            "name": self.name,
            **{key: self.status[key] for key in ("status", "cause", "at")},
            "box": box,
            "verdict": self._verdict,
            "last_run": self._last_run,
        }

    def jpeg(self) -> bytes | None:
        """The newest picture. It is encoded only if asked for, and once for all who ask."""
        with self._encoding:
            picture = self._picture
            if picture is None:
                return None
            if self._encoded[0] is not picture:
                self._encoded = picture, jpeg.encode(picture)
            return self._encoded[1]

    def set_status(self, status: str, cause: str = "") -> None:
        if (status, cause) == (self.status.get("status"), self.status.get("cause")):
            return
        if self.status:
            log.info("%s is %s%s", self.name, status, f": {cause}" if cause else "")
        self.status = self._record("status", at=wall_time(time.time()), status=status, cause=cause)
        self._outlets.metrics.camera_up.labels(self.name).set(status == "up")
        self._outlets.show_status(self.status)
        self._send(self.status)

    def see(self, picture: Picture | Pixels, verdicts: Sequence[Verdict], arrived: float) -> Record:
        """`arrived` is on the monotonic clock. Gives the newest verdict, and closed runs."""
        metrics, newest, delay = self._outlets.metrics, verdicts[-1], time.monotonic() - arrived
        now = newest.frame / self._model.fps
        self._picture, self._zero = picture, time.time() - delay - now
        self.set_status("up")
        closed, under_way = [run for v in verdicts for run in v.runs], self.stream.run_so_far()
        runs = [*closed, under_way] if under_way else closed
        alerts = [self._announce(alert, runs) for v in verdicts for alert in v.alerts]
        closed_records = [self._close(run) for run in closed]
        draft = self._keep(under_way)
        if newest.current != (self._verdict and self._verdict["current"]):
            self._send_step(newest.current, draft, now)
        self._verdict = {
            **self._heading("verdict"),
            "at": wall_time(self._zero + now),
            "frame": newest.frame,
            "time": round(now, 3),
            **{name: getattr(newest, name) for name in _VERDICT_FIELDS},
            "alerts": alerts,
            "progress": draft and _progress(draft),
        }
        self._outlets.events.publish(self._verdict)
        metrics.frames.labels(self.name).inc()
        metrics.dropped.labels(self.name).inc(len(verdicts) - 1)
        metrics.delay.labels(self.name).observe(time.monotonic() - arrived)
        return {**self._verdict, "runs": closed_records}

    def end_run(self, interrupted: bool) -> Record | None:
        run = self.stream.end_run(interrupted)
        record = self._close(run) if run else None
        self._keep(None)
        if self._verdict and self._verdict["current"] is not None:
            self._send_step(None, None, self._verdict["time"])
            self._verdict = {**self._verdict, "current": None, "done": (), "progress": None}
        return record

    def finish(self) -> None:
        """At the end of a recording."""
        under_way = self.stream.run_so_far()
        for alert in self.stream.finish():
            self._announce(alert, [under_way] if under_way else [])
        self.end_run(interrupted=False)

    def start_again(self) -> None:
        self.end_run(interrupted=True)
        self.stream.close()
        self.stream = self._new_stream()
        self._announced = {}

    def _new_stream(self) -> Stream:
        stream = self._model.stream(continuous=True, region=self.config.region)
        if self.config.may_join_late:
            stream.end_run(interrupted=True)  # what came before the first picture is not blamed
        return stream

    def _heading(self, event: str) -> Record:
        return {"event": event, "station": self._outlets.station, "camera": self.name}

    def _record(self, event: str, **fields: object) -> Record:
        return {"id": new_id(), **self._heading(event), **fields}

    def _send(self, record: Record) -> None:
        self._outlets.events.publish(record)
        self._outlets.recorder.send(record)

    def _send_step(self, step: str | None, run: Record | None, now: float) -> None:
        when = {"at": wall_time(self._zero + now), "time": round(now, 3)}
        self._send(self._record("step", **when, run_id=run and run["id"], step=step))

    def _id_of(self, run: Run) -> str:
        if run.number not in self._ids:
            self._ids[run.number] = new_id()
            self._cautions[self._ids[run.number]] = []
        return self._ids[run.number]

    def _announce(self, alert: Alert, runs: Sequence[Run]) -> Record:
        """Once for each alert. A caution is one that does not decide its run's result."""
        if alert not in self._announced:
            is_caution = alert.kind not in RUN_KINDS
            owners = runs[-1:] if is_caution else [run for run in runs if alert in run.alerts]
            run_id = self._id_of(owners[0]) if owners else None
            self._announced[alert] = record = self._record(
                "alert",
                at=wall_time(self._zero + alert.time),
                time=round(alert.time, 3),
                run_id=run_id,
                kind=alert.kind,
                step=alert.step,
                message=alert.message,
            )
            if is_caution and run_id and len(self._cautions[run_id]) < _MOST_CAUTIONS:
                self._cautions[run_id].append({key: record[key] for key in _CAUTION_FIELDS})
            self._outlets.events.publish(record)
            self._outlets.recorder.add_alert(record, self.jpeg)
            self._outlets.metrics.alerts.labels(self.name, alert.kind).inc()
        return self._announced[alert]

    def _run_record(self, run: Run) -> Record:
        record = {"id": self._id_of(run), **self._heading("run"), **run.to_json()}
        for alert, entry in zip(run.alerts, record["alerts"], strict=True):
            announced = self._announce(alert, [run])
            entry.update(id=announced["id"], at=announced["at"])
        return {
            **record,
            "cautions": list(self._cautions[record["id"]]),
            "result": records.result_of(record),
            "started_at": wall_time(self._zero + run.start),
            "ended_at": wall_time(self._zero + run.end),
        }

    def _close(self, run: Run) -> Record:
        record = self._run_record(run)
        del self._cautions[self._ids.pop(run.number)]
        self._outlets.recorder.add_run(record, then=self._stored)
        self._outlets.metrics.runs.labels(self.name, record["result"]).inc()
        for step, seconds in ({} if run.unseen else records.step_seconds(record)).items():
            self._outlets.metrics.step_time.labels(self.name, step).observe(seconds)
        return record

    def _stored(self, run: Record) -> None:
        """Nobody hears of a run before it is safe."""
        self._last_run = run
        self._outlets.events.publish(run)

    def _keep(self, run: Run | None) -> Record | None:
        """Stores the run under way, so that a kill leaves it behind."""
        for number in self._ids.keys() - {run and run.number}:  # a false start
            self._outlets.recorder.drop_open_run(self._ids[number])
            del self._cautions[self._ids.pop(number)]
        record = self._run_record(run) if run else None
        if run and record:
            content = record["id"], *(len(record[key]) for key in ("steps", "alerts", "cautions"))
            now = time.monotonic()
            if content != self._drafted[0] or now > self._drafted[1] + _BETWEEN_DRAFTS:
                self._outlets.recorder.keep_open_run(record)
                self._drafted = content, now
        for alert in list(self._announced)[:-_RECENT_ALERTS]:
            if not (run and alert in run.alerts):
                del self._announced[alert]
        return record


def _progress(run: Record) -> Record:
    """What a checklist needs of the run under way."""
    return {
        "run_id": run["id"],
        "run": run["run"],
        "seconds": round(run["end"] - run["start"], 2),
        "steps": {step: round(seconds, 2) for step, seconds in records.step_seconds(run).items()},
        "missed": records.missed_steps(run),
        "alerts": run["alerts"][-3:],
    }
