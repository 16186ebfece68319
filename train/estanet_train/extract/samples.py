"""Clips of a data set's training videos, for calibrating and checking an extractor's forms."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from estanet.video.decoding import frames_before
from estanet.video.file import VideoFile
from estanet.video.preprocessing import Pixels, Preprocessing
from estanet_train.data.dataset import Dataset
from estanet_train.extract.layout import Sources

_SPREAD_VIDEOS, _SPREAD_CLIPS = 4, 8  # clips a video


def training_videos(dataset: Dataset, first: tuple[str, ...]) -> dict[str, Path]:
    """Those still where they were, by recording. Test recordings are never among them."""
    known = (*dataset.split.val, *dataset.split.train)
    videos = Sources.stored_in(dataset.root).videos
    names = [name for name in (*first, *known) if name in known and name in videos]
    return {name: Path(videos[name]) for name in names if Path(videos[name]).is_file()}


def clips_of(video: VideoFile, preprocessing: Preprocessing, fps: float) -> Iterator[Pixels]:
    clip = None
    for image in video.images(fps):
        clip = preprocessing.advance(clip, image)
        yield clip


def spread_clips(paths: list[Path], preprocessing: Preprocessing, fps: float) -> Iterator[Pixels]:
    """A few, from the start to the end of a few videos."""
    for video in map(VideoFile, paths[:_SPREAD_VIDEOS]):
        stride = max(1, frames_before(video.seconds, fps) // _SPREAD_CLIPS)
        yield from islice(clips_of(video, preprocessing, fps), stride // 2, None, stride)
