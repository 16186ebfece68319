"""What an earlier estanet-extract left in a data set, so that a second one loses none of it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PureWindowsPath

import numpy as np

from estanet.errors import InputError
from estanet.io.names import find_name, loose
from estanet.spec import background_of
from estanet.video.capture.file import VideoFile
from estanet.video.features.description import Description
from estanet_train.data.config import Config
from estanet_train.data.dataset import Dataset, Recording, original_of
from estanet_train.data.segments import BACKGROUND, Segment, frame_labels, steps_of
from estanet_train.data.video_list import identity
from estanet_train.data.videos import name_of
from estanet_train.extract.features import old_features_key, video_checksum
from estanet_train.extract.layout import Sources
from estanet_train.extract.stored import read_description

USES = ("train", "val", "test")


@dataclass(frozen=True)
class Earlier:
    sources: Sources
    dataset: Dataset | None

    @classmethod
    def stored_in(cls, folder: Path) -> "Earlier":
        has_list = (folder / Config.video_list_path).exists()
        return cls(Sources.stored_in(folder), Dataset(folder, folder) if has_list else None)

    def uses(self, name: str) -> set[str]:
        """The lists that a recording was in, as the user left them."""
        split = self.dataset and self.dataset.split
        return {use for use in USES if split and find_name(name, getattr(split, use))}

    def listed(self) -> list[str]:
        split = self.dataset and self.dataset.split
        return [*dict.fromkeys(name for use in USES if split for name in getattr(split, use))]

    def others(self, named: Collection[str]) -> list[str]:
        """The listed recordings, with their copies, that are not among those named."""
        return [name for name in self.listed() if not find_name(original_of(name), named)]

    def path(self, name: str) -> Path:
        """Where a recording's video was."""
        return Path(self.sources.videos[name])

    def namesakes(self, video: Path) -> list[str]:
        """The recordings whose videos had the same name as this one."""
        stem = identity(name_of(video))
        return [name for name, stems in self._stems.items() if stem in stems]

    def was_made_from(self, name: str, video: VideoFile) -> bool | None:
        """Whether a recording's video had this content. None if that cannot be told."""
        if name in self.sources.checksums:
            return self.sources.checksums[name] == video_checksum(video.path)
        # Before release 0.3, only the key held the checksum.
        if not (self.dataset and self._description and video.states_rate and self.uses(name)):
            return None
        key = old_features_key(video.path, self._description, self.dataset.config.fps)
        return key == self.sources.keys.get(name)

    def has_other_labels(self, name: str, segments: Sequence[Segment]) -> bool:
        if not (self.dataset and self.uses(name)):
            return False
        try:
            recording, classes = self.recording(name)
        except InputError:  # nothing of it is left to lose
            return False
        if (idle := background_of(classes)) is not None:
            classes[idle] = BACKGROUND
        steps = steps_of(segments)
        labels, _ = frame_labels(segments, steps, len(recording), self.dataset.config.fps)
        new = np.take([*map(loose, steps), BACKGROUND], labels)
        return bool((new != np.take([*map(loose, classes)], recording.labels)).any())

    def fits(self, description: Description, fps: float) -> bool:
        """Whether its features were made as the new ones are."""
        old = self._description
        if not self.dataset or not old or self.dataset.config.thinning > 1:
            return False
        made = old.sha256, old.preprocessing, self.dataset.config.fps
        return made == (description.sha256, description.preprocessing, fps)

    def recording(self, name: str) -> tuple[Recording, list[str]]:
        """With the names of its classes."""
        assert self.dataset is not None
        return self.dataset.recordings([name])[0], list(self.dataset.classes)

    @cached_property
    def _stems(self) -> dict[str, set[str]]:
        """A path may be another system's, and a file's or a folder's."""
        paths = {name: PureWindowsPath(path) for name, path in self.sources.videos.items()}
        return {
            name: {*map(identity, (name, path.stem, path.name))} for name, path in paths.items()
        }

    @cached_property
    def _description(self) -> Description | None:
        try:
            return read_description(self.dataset.root) if self.dataset else None
        except InputError:
            return None
