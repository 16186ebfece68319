"""Any source of video, as images at a model's rate."""

import os
import threading
from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from estanet.errors import InputError
from estanet.spec import check_range
from estanet.video.address import is_live, public_name
from estanet.video.decoding import check_fps
from estanet.video.file import VideoFile
from estanet.video.live import watch_live
from estanet.video.picture import Picture
from estanet.video.preprocessing import Pixels

if TYPE_CHECKING:
    from estanet import Stream, Verdict


def watch(
    source: str | int | os.PathLike[str],
    fps: float,
    *,
    threads: int = 1,
    stop: threading.Event | None = None,
) -> Generator[tuple[Pixels, int], None, None]:
    """Upright RGB images of a video file, a camera (its index) or a URL.

    With each comes the number of frames at `fps` that it stands for. That is 1 for a file. A live
    source gives its newest image, so there the number also counts the frames that were missed.
    A live source is opened again after a break, until `stop` is set or the loop is left.
    """
    with closing(pictures(source, fps, threads=threads, stop=stop)) as seen:
        for picture, frames in seen:
            yield picture.rgb(), frames


def pictures(
    source: str | int | os.PathLike[str],
    fps: float,
    *,
    threads: int = 1,
    stop: threading.Event | None = None,
    retry: bool = False,
    on_state: Callable[[bool, str], None] | None = None,
) -> Generator[tuple[Picture, int], None, None]:
    """As `watch`, but nothing is converted to RGB until it is asked for.

    With `retry`, a live source that has never opened is tried again too, and not refused.
    `on_state(is_up, cause)` is called, in the caller's thread, when a live source comes up or goes
    down. The cause is empty while it is up, and never holds a password.
    """
    check_fps(fps)
    check_range("threads", threads, 1024)
    address, stop = str(source), stop or threading.Event()
    if is_live(address):
        yield from watch_live(address, fps, threads, stop, retry, on_state)
        return
    if public_name(address) != address:
        raise InputError(f"{public_name(address)} is not a URL; start it with rtsp:// or http://")
    for picture in VideoFile(Path(address)).pictures(fps, threads):
        if stop.is_set():
            return
        yield picture, 1


def follow(
    stream: "Stream",
    source: str | int | os.PathLike[str],
    *,
    threads: int = 1,
    stop: threading.Event | None = None,
    retry: bool = False,
    on_state: Callable[[bool, str], None] | None = None,
) -> Generator[tuple[Picture, list["Verdict"]], None, None]:
    """Steps a stream through `pictures`, and gives each with the verdicts of its frames.

    The stream is left open: the caller knows whether the work ended or was interrupted.
    """
    seen = pictures(
        source, stream._spec.fps, threads=threads, stop=stop, retry=retry, on_state=on_state
    )
    with closing(seen):
        for picture, frames in seen:
            yield picture, stream.step_frames(picture, frames)
