"""What an earlier estanet-extract left in a data set, so that a second one loses none of it."""

from dataclasses import dataclass
from pathlib import Path

from estanet.errors import InputError
from estanet.io.names import find_name
from estanet.video.features.description import Description
from estanet_train.data.config import Config
from estanet_train.data.dataset import Dataset, Recording, original_of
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

    def others(self, named: set[str]) -> list[str]:
        """The listed recordings, with their copies, whose videos are not among those named."""
        split = self.dataset and self.dataset.split
        listed = dict.fromkeys(name for use in USES if split for name in getattr(split, use))
        return [name for name in listed if not find_name(original_of(name), named)]

    def fits(self, description: Description, fps: float) -> bool:
        """Whether its features were made as the new ones are."""
        try:
            old = self.dataset and read_description(self.dataset.root)
        except InputError:
            return False
        if not self.dataset or not old or self.dataset.config.thinning > 1:
            return False
        made = old.sha256, old.preprocessing, self.dataset.config.fps
        return made == (description.sha256, description.preprocessing, fps)

    def recording(self, name: str) -> tuple[Recording, list[str]]:
        """With the names of its classes."""
        assert self.dataset is not None
        return self.dataset.recordings([name])[0], list(self.dataset.classes)
