"""The name of each video's recording in a data set. No recording takes another's place unasked."""

import logging
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path

from estanet_train.data.video_list import identity
from estanet_train.data.videos import folders_of, name_of
from estanet_train.extract.earlier import Earlier
from estanet_train.extract.plan import LabelledVideo

log = logging.getLogger(__name__)


def name_recordings(takes: Sequence[LabelledVideo], earlier: Earlier) -> dict[str, LabelledVideo]:
    """A video that the data set has keeps its name.

    A new one has its file's name, or if another has that, its folder's in front of it.
    """
    names: dict[Path, str] = {}
    for is_it in (_is_unchanged, _has_moved, _is_replaced):
        for take in (each for each in takes if each.video.path not in names):
            for name in earlier.namesakes(take.video.path):
                if name not in names.values() and is_it(take, name, earlier):
                    names[take.video.path] = name
                    if is_it is _is_replaced:
                        log.warning("%s replaces the earlier video of %s", take.video.path, name)
                    break
    new = [take.video.path for take in takes if take.video.path not in names]
    taken = {*map(identity, (*earlier.sources.videos, *earlier.listed()))}
    stems = {path: identity(name_of(path)) for path in new}
    for path in new:
        rivals = [each for each in new if each != path and stems[each] == stems[path]]
        rivals += map(earlier.path, earlier.namesakes(path))
        names[path] = next(each for each in _choices(path, rivals) if identity(each) not in taken)
        taken.add(identity(names[path]))
        if names[path] != name_of(path):
            log.warning(
                "%s is the recording %s, as another video is named %s too",
                *(path, names[path], name_of(path)),
            )
    return {names[take.video.path]: take for take in takes}


def _is_unchanged(take: LabelledVideo, name: str, earlier: Earlier) -> bool:
    is_there = earlier.path(name) == take.video.path.resolve()
    return is_there and earlier.was_made_from(name, take.video) is not False


def _has_moved(take: LabelledVideo, name: str, earlier: Earlier) -> bool:
    return bool(earlier.was_made_from(name, take.video))


def _is_replaced(take: LabelledVideo, name: str, earlier: Earlier) -> bool:
    """As by a smaller copy. With other labels, it may be the next day's card in the same slot."""
    old, new = earlier.path(name), take.video.path.resolve()
    return old.parent == new.parent and not earlier.has_other_labels(name, take.segments)


def _choices(path: Path, rivals: Sequence[Path]) -> Iterator[str]:
    """Such as 00000, monday-00000 and 00000-2."""
    name = name_of(path)
    shared = {folder for each in rivals for folder in folders_of(each)}
    own = [folder for folder in folders_of(path) if folder not in shared]
    yield f"{own[0]}-{name}" if rivals and own else name
    yield from (f"{name}-{number}" for number in count(2))
