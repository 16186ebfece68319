"""What one stream knows of its camera: the region, and the last images (docs/video.md)."""

import math
import struct
import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from estanet.errors import InputError, SnapshotError
from estanet.io.arrays import Floats
from estanet.video.features.bundled import BundledExtractor
from estanet.video.features.description import Description
from estanet.video.features.preprocessing import Pixels
from estanet.video.features.region import Region, as_region

MAGIC = b"ESTANETV"
FORMAT_VERSION = 2
_HEADER = struct.Struct("<8sII32s")  # magic, version, CRC-32 of the rest, the extractor's SHA-256
_CAMERA = struct.Struct("<4dI")  # from version 2: the region or zeros, and whether a clip follows
_DAMAGED = "the snapshot is cut short or altered; take it again"


class ImageHistory:
    def __init__(self, extractor: BundledExtractor, region: str | Sequence[float] | None) -> None:
        self._extractor = extractor
        self._region = None if region is None else as_region(region)
        self._clip: Pixels | None = None  # only where the backbone takes several images
        if self._region and extractor.description is None:
            raise InputError("this model takes features, not images, so a region cannot apply")

    def look(self, image: ArrayLike, after_gap: bool = False) -> tuple[Floats, Pixels]:
        """The image's features, and the clip to `keep` once they have been accepted."""
        extractor = self._extractor.open()
        before = None if after_gap else self._clip
        clip = extractor.preprocessing.advance(before, image, self._region)
        return extractor.features(clip), clip

    def keep(self, clip: Pixels) -> None:
        self._clip = clip if len(clip) > 1 else None

    def forget(self) -> None:
        self._clip = None

    def added_to(self, snapshot: bytes) -> bytes:
        """The C core's snapshot, with whatever this holds."""
        if self._clip is None and self._region is None:
            return snapshot
        assert self._extractor.description is not None
        return with_clip(snapshot, self._clip, self._extractor.description, self._region)

    def restore(self, snapshot: bytes) -> bytes:
        """Takes back what `added_to` added, and gives the rest. A region of its own stays."""
        if not snapshot.startswith(MAGIC):
            return snapshot
        snapshot, clip, region = _split(snapshot, self._extractor.description)
        if self._region in (None, region):  # images of another region would look like motion
            self._clip, self._region = clip, region
        return snapshot


def with_clip(
    snapshot: bytes, clip: Pixels | None, description: Description, region: Region | None = None
) -> bytes:
    camera = _CAMERA.pack(*region or (0, 0, 0, 0), clip is not None)
    rest = camera + (b"" if clip is None else clip.tobytes()) + snapshot
    extractor = bytes.fromhex(description.sha256)
    return _HEADER.pack(MAGIC, FORMAT_VERSION, zlib.crc32(rest), extractor) + rest


def split_clip(snapshot: bytes, description: Description | None) -> tuple[bytes, Pixels | None]:
    """The C core's snapshot, and the clip."""
    return _split(snapshot, description)[:2]


def _split(
    snapshot: bytes, description: Description | None
) -> tuple[bytes, Pixels | None, Region | None]:
    if len(snapshot) < _HEADER.size + _CAMERA.size:
        raise SnapshotError(_DAMAGED)
    _, version, checksum, extractor = _HEADER.unpack_from(snapshot)
    if version > FORMAT_VERSION:
        raise SnapshotError(
            f"the snapshot's images have format version {version}, newer than this release's "
            f"{FORMAT_VERSION}; upgrade estanet"
        )
    if description is None or extractor.hex() != description.sha256:
        raise SnapshotError("the snapshot is from another model: its video extractor differs")
    rest, region, has_clip = snapshot[_HEADER.size :], None, True
    if version < 1 or zlib.crc32(rest) != checksum:
        raise SnapshotError(_DAMAGED)
    if version > 1:
        *numbers, has_clip = _CAMERA.unpack_from(rest)
        try:
            rest, region = rest[_CAMERA.size :], as_region(numbers) if any(numbers) else None
        except InputError as error:
            raise SnapshotError(_DAMAGED) from error
    if not has_clip:
        return rest, None, region
    shape = description.preprocessing.clip_shape
    if len(rest) < (size := math.prod(shape)):
        raise SnapshotError(_DAMAGED)
    return rest[size:], np.frombuffer(rest, np.uint8, size).reshape(shape), region
