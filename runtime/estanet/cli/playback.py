"""Steps a stream through estanet-run's input, until that ends or `stop` is set."""

import logging
import threading
import time
from contextlib import closing
from pathlib import Path

from estanet.cli.outputs import Report
from estanet.io.array_files import blocks, read_features
from estanet.model import Model, extractor_of
from estanet.verdict import Alert
from estanet.video import watch
from estanet.video.address import is_live
from estanet.video.film import Film

log = logging.getLogger(__name__)


def play_features(
    model: Model, path: Path, stride: int, report: Report, stop: threading.Event
) -> None:
    features = read_features(path, model.feature_dim)[::stride]
    for _ in blocks(features, path):
        pass  # refuses a bad frame before any alert is printed
    stream = model.stream()
    for block in blocks(features, path):
        for frame in block:
            if stop.is_set():
                return
            report.add(stream.step(frame))
    report.announce(stream.finish())


def play_video(
    model: Model,
    source: str,
    threads: int,
    report: Report,
    film: Film | None,
    stop: threading.Event,
) -> None:
    """Stream.step_image, written out, so that every frame of the model's clock is reported."""
    extractor = extractor_of(model).open()
    stream, clip = model.stream(), None
    count, began = 0, time.monotonic()
    with closing(watch(source, model.fps, threads=threads, stop=stop)) as images:
        for image, frames in images:
            clip = extractor.preprocessing.advance(clip, image)
            features = extractor.features(clip)
            alerts: list[Alert] = []
            for _ in range(frames):
                verdict = stream.step(features)
                report.add(verdict)
                alerts += verdict.alerts
            report.status.show(verdict)
            if film:
                film.add(image, verdict)
                film.announce(alerts)
            count += 1
    if not count:
        raise KeyboardInterrupt  # stopped before the first image, so no output is replaced
    rate = count / (time.monotonic() - began)
    log.info("%s saw %d images, at %.1f FPS", extractor.description.name, count, rate)
    # Stopping is how a live run ends. The rest of a file may well hold the steps still missing.
    if is_live(source) or not stop.is_set():
        closing_alerts = stream.finish()
        report.announce(closing_alerts)
        if film:
            film.announce(closing_alerts)
