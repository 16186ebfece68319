"""Any source of video, as images at a model's rate."""

import os
import threading
from collections.abc import Callable, Generator
from contextlib import closing
from typing import TYPE_CHECKING

from estanet.io.arrays import Pixels
from estanet.spec import check_range
from estanet.video.capture.address import Source, parse_source
from estanet.video.capture.decoding import OnPacket, check_fps
from estanet.video.capture.file import open_file
from estanet.video.capture.live import Receiver, live_pictures
from estanet.video.capture.picture import Picture
from estanet.video.capture.pipe import pipe_pictures

if TYPE_CHECKING:
    from estanet import Stream, Verdict


def watch(
    source: str | int | os.PathLike[str],
    fps: float,
    *,
    threads: int = 1,
    stop: threading.Event | None = None,
) -> Generator[tuple[Pixels, int], None, None]:
    """Upright RGB images of a video file, a pipe, a camera (its index) or a URL.

    With each comes the number of frames at `fps` that it stands for. That is 1 for a file. A live
    source gives its newest image, so there the number also counts the frames that were missed.
    A live source is opened again after a break, until `stop` is set or the loop is left.
    """
    with closing(pictures(source, fps, threads=threads, stop=stop)) as seen:
        for picture, frames in seen:
            yield picture.rgb(), frames


def pictures(
    source: str | int | os.PathLike[str] | Source,
    fps: float,
    *,
    threads: int = 1,
    stop: threading.Event | None = None,
    retry: bool = False,
    on_state: Callable[[bool, str], None] | None = None,
    on_wait: Callable[[], None] | None = None,
    on_packet: OnPacket = None,
) -> Generator[tuple[Picture, int], None, None]:
    """As `watch`, but nothing is converted to RGB until it is asked for.

    The last four are for live sources. With `retry`, one that has never opened is tried again
    too, and not refused. `on_state(is_up, cause)` is called when it comes up or goes down; the
    cause never holds a password. `on_wait()` is called ten times a second while no picture comes.
    Both are called in the caller's thread. `on_packet(packet)` gets each of the video's compressed
    packets, in the decoder's thread, before it is decoded or skipped.
    """
    check_fps(fps)
    check_range("threads", threads, 1024)
    source, stop = parse_source(source), stop or threading.Event()
    if source.is_live:
        receiver = Receiver(source, fps, threads, retry, on_packet)
        yield from live_pictures(receiver, stop, on_state, on_wait)
        return
    if source.is_file:
        recorded = open_file(source).pictures(fps, threads, source.decoder or "cpu")
    else:
        recorded = pipe_pictures(source, fps, threads, stop)
    with closing(recorded):
        for picture in recorded:
            if stop.is_set():
                return
            yield picture, 1


def follow(
    stream: "Stream",
    source: str | int | os.PathLike[str] | Source,
    *,
    threads: int = 1,
    stop: threading.Event | None = None,
    retry: bool = False,
    on_state: Callable[[bool, str], None] | None = None,
    on_wait: Callable[[], None] | None = None,
    on_packet: OnPacket = None,
) -> Generator[tuple[Picture, list["Verdict"]], None, None]:
    """Steps a stream through `pictures`, and gives each with the verdicts of its frames.

    The stream is left open: the caller knows whether the work ended or was interrupted.
    """
    seen = pictures(
        source,
        stream.fps,
        threads=threads,
        stop=stop,
        retry=retry,
        on_state=on_state,
        on_wait=on_wait,
        on_packet=on_packet,
    )
    with closing(seen):
        for picture, frames in seen:
            yield picture, stream.step_frames(picture, frames)
