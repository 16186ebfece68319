"""Films runs from a camera into videos/, and saves what a kill or a full disk left half filmed."""

import logging
import time
from contextlib import suppress
from pathlib import Path

import av

from estanet.errors import InputError
from estanet.station.records import Record
from estanet.station.station import Station
from estanet.station.teach.site import ConflictError, Site
from estanet.station.teach.videos import Video, Videos
from estanet.video.capture.decoding import open_input

log = logging.getLogger(__name__)


class Recordings:
    """One at a time. It grows in recording/, where no job can take it for a whole video."""

    def __init__(self, station: Station, site: Site, videos: Videos) -> None:
        self._station, self._site, self._videos = station, site, videos
        self._now: tuple[str, Path, float] | None = None  # the camera, the file, and since when
        for file in sorted(site.recording.glob("*.mp4")):
            try:
                log.info("saved the unfinished recording %s", self._save(file).path)
            except (InputError, OSError) as error:
                log.warning("%s is an unfinished recording, and stays there: %s", file, error)

    def state(self) -> Record | None:
        if (now := self._now) is None:
            return None
        camera, file, since = now
        seconds = round(time.monotonic() - since, 1)
        return {"camera": camera, "name": file.stem, "seconds": seconds}

    def start(self, camera: str) -> None:
        with self._site.lock:
            if self._now:
                raise ConflictError("a run is being recorded already; stop that first")
            self._site.recording.mkdir(exist_ok=True)
            file = self._site.recording / self._videos.free_name()
            self._station.start_recording(camera, file)
            self._now = camera, file, time.monotonic()

    def stop(self) -> Video:
        with self._site.lock:
            if self._now is None:
                raise ConflictError("nothing is being recorded")
            (camera, file, _), self._now = self._now, None
        try:
            self._station.stop_recording(camera)
        except InputError as error:
            with suppress(InputError, OSError):  # else it is tried again at the next start
                self._save(file)
            raise InputError(f"the recording broke off, and its start is kept: {error}") from error
        return self._save(file)

    def _save(self, file: Path) -> Video:
        name = self._videos.free_name() if self._videos.find(file.stem) else file.name
        with suppress(InputError):
            return self._videos.add(file, name)
        mended = self._site.work / name
        _copy_whole_frames(file, mended)
        video = self._videos.add(mended, name)
        file.unlink()
        return video


def _copy_whole_frames(cut: Path, target: Path) -> None:
    try:
        with open_input(file=str(cut)) as source, av.open(str(target), "w") as copy:
            track = copy.add_stream_from_template(source.streams.video[0])
            with suppress(av.InvalidDataError, av.EOFError):  # where it was cut
                for packet in source.demux(video=0):
                    if packet.size and not packet.is_corrupt:
                        packet.stream = track
                        copy.mux(packet)
    except (av.FFmpegError, IndexError) as error:
        raise InputError(f"{cut.name} holds no picture that can be saved") from error
