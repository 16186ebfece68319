"""Puts a station's parts together, starts and stops them, and says how they are."""

import logging
import shutil
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from estanet import Model, load
from estanet.model import extractor_of
from estanet.spec import background_of
from estanet.station import mqtt
from estanet.station.camera import Camera, Outlets
from estanet.station.config import PUSH, Config
from estanet.station.events import Events
from estanet.station.feeds import Feed, PushFeed, SourceFeed
from estanet.station.history import History
from estanet.station.metrics import Metrics
from estanet.station.outbox import Courier, Sink
from estanet.station.recorder import Recorder
from estanet.station.records import Record
from estanet.station.store import claimed
from estanet.station.webhook import Webhook
from estanet.video.features.extractor import usual_threads

log = logging.getLogger(__name__)

_LITTLE_SPACE = 100e6  # bytes
_STOP_SECONDS = 3.0  # for the cameras, and again for the last messages


class Station:
    def __init__(self, config: Config, model: Model) -> None:
        self.config, self.model = config, model
        self.events, self.metrics, self.history = Events(), Metrics(), History(config.database)
        self._stop = threading.Event()
        sinks: dict[str, Sink] = {}
        taken: dict[str, Sequence[str]] = {}
        self._mqtt = config.mqtt and mqtt.Mqtt(config, config.mqtt)
        if self._mqtt:
            sinks["mqtt"], taken["mqtt"] = self._mqtt, mqtt.EVENTS
        if config.webhook:
            sinks["webhook"], taken["webhook"] = Webhook(config.webhook), config.webhook.events
        self.recorder = Recorder(config.database, taken, config.pictures)
        self._couriers = [Courier(name, sink, self.recorder) for name, sink in sinks.items()]
        show = self._mqtt.show if self._mqtt else lambda _: None
        outlets = Outlets(config.name, self.events, self.recorder, self.metrics, show)
        self.feeds: dict[str, Feed] = {
            each.name: (PushFeed if each.source == PUSH else SourceFeed)(
                Camera(each, model, outlets), config.silence_seconds, self._stop
            )
            for each in config.cameras
        }
        self._threads = [self.recorder, *self._couriers, *self.feeds.values()]

    def start(self) -> None:
        if self._mqtt:
            self._mqtt.start()
        for thread in self._threads:
            thread.start()

    def close(self) -> None:
        self._stop.set()
        until = time.monotonic() + _STOP_SECONDS
        for feed in self.feeds.values():
            feed.join(max(0.0, until - time.monotonic()))
        self.recorder.flush()
        for courier in self._couriers:
            courier.close(_STOP_SECONDS / len(self._couriers))
        if self._mqtt:
            self._mqtt.close()
        self.recorder.close()

    def steps(self) -> list[Record]:
        """The procedure in its order, and then any step that the task graph leaves free."""
        graph, classes = self.model.task_graph, self.model.classes
        assert graph is not None  # a continuous stream needs one
        idle = background_of(classes)
        ordered = [step for layer in graph.layers() for step in layer]
        free = [name for n, name in enumerate(classes) if n != idle and name not in ordered]
        return [
            {
                "name": step,
                "optional": step in graph.optional or step in free,
                "seconds": graph.seconds.get(step, (None, None)),
            }
            for step in (*ordered, *free)
        ]

    def health(self) -> Record:
        """It also brings the gauges up to date."""
        recorder, metrics = self.recorder, self.metrics
        cameras = {name: feed.camera.status for name, feed in self.feeds.items()}
        sinks = {each.sink_name: (each.failure, each.waiting) for each in self._couriers}
        free = self._free_bytes()
        problems = self._storage_problems(free) + [
            f"{name} is down: {failure}. Messages that wait: {waiting}."
            for name, (failure, waiting) in sinks.items()
            if failure
        ]
        is_whole = all(thread.is_alive() for thread in self._threads)
        if not is_whole:
            problems.append("A part of the station has stopped. Read its log, and restart it.")
        is_degraded = problems or any(each["status"] == "down" for each in cameras.values())
        for name, (failure, waiting) in sinks.items():
            metrics.sink_up.labels(name).set(not failure)
            metrics.waiting.labels(name).set(waiting)
        metrics.storage_up.set(not recorder.failure)
        metrics.held.set(recorder.held)
        metrics.lost.set(recorder.lost)
        metrics.free.set(free)
        metrics.viewers.set(self.events.viewers)
        return {
            "status": "broken" if not is_whole else "degraded" if is_degraded else "ok",
            "station": self.config.name,
            "problems": problems,
            "cameras": {
                name: {key: status[key] for key in ("status", "cause", "at")}
                for name, status in cameras.items()
            },
            "storage": {"ok": not recorder.failure, "held": recorder.held, "free_bytes": free},
            "sinks": {name: {"ok": not bad, "waiting": n} for name, (bad, n) in sinks.items()},
        }

    def _free_bytes(self) -> int:
        try:
            return shutil.disk_usage(self.config.database.parent).free
        except OSError:
            return 0

    def _storage_problems(self, free: int) -> list[str]:
        recorder, problems = self.recorder, []
        if recorder.failure:
            problems.append(
                f"Runs cannot be saved ({recorder.failure}). Is the disk full? Alerts go on, "
                "and runs wait in memory."
            )
        elif free < _LITTLE_SPACE:
            problems.append(f"The disk is nearly full: {free / 1e6:.0f} MB are free.")
        if recorder.lost:
            problems.append(f"{recorder.lost} records were lost while the disk failed.")
        return problems


def load_model(config: Config) -> Model:
    """A bundle that cannot serve is refused here, before any file is made."""
    # Each camera has a thread already, so only spare cores share a frame.
    threads = config.threads or max(1, usual_threads() // len(config.cameras))
    with ExitStack() as unless_refused:
        model = unless_refused.enter_context(load(config.bundle, config.backend, threads))
        extractor_of(model).open()
        model.stream(continuous=True).close()
        unless_refused.pop_all()
    log.info("%s on %s: %s", model.backend, model.device, model.backend_reason)
    return model


@contextmanager
def running(config: Config, model: Model) -> Iterator[Station]:
    with claimed(config.database):
        station = Station(config, model)
        station.start()
        try:
            yield station
        finally:
            station.close()
