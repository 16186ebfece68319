"""What one stream knows of its camera: the region, and the last images. The C core holds both."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from estanet import _core
from estanet.backends.bundled_extractor import BundledExtractor
from estanet.errors import InputError
from estanet.io.arrays import Floats
from estanet.video.features.region import as_region

MAGIC = b"ESTANETV"  # starts a snapshot that holds either


class ImageHistory:
    def __init__(self, extractor: BundledExtractor, region: str | Sequence[float] | None) -> None:
        self._extractor = extractor
        self._camera: _core.Camera | None = None  # a stream of features needs none
        self._features: Floats | None = None  # of the clip that was kept
        if region is not None:
            region = as_region(region)
            if extractor.description is None:
                raise InputError("this model takes features, not images, so a region cannot apply")
            self._camera = extractor.camera(region)

    def look(self, image: ArrayLike, after_gap: bool = False) -> Floats:
        """The image's features. `keep` them once they have been accepted."""
        extractor, camera = self._extractor.open(), self._open_camera()
        extractor.preprocessing.give(camera, image)
        if camera.advance(after_gap) or self._features is None:
            return extractor.features_in(camera)
        return self._features  # nothing moved, so the network rests

    def keep(self, features: Floats) -> None:
        self._features = None
        self._open_camera().keep()
        self._features = features

    def forget(self) -> None:
        if self._camera:
            self._camera.forget()

    def close(self) -> None:
        self._camera = None

    def added_to(self, snapshot: bytes) -> bytes:
        """The detectors' snapshot, with whatever this holds."""
        return self._camera.wrap(snapshot) if self._camera else snapshot

    def restore(self, snapshot: bytes) -> bytes:
        """Takes back what `added_to` added, and gives the rest. A region of its own stays."""
        if not snapshot.startswith(MAGIC) or self._extractor.description is None:
            return snapshot
        return self._open_camera().unwrap(snapshot)

    def _open_camera(self) -> _core.Camera:
        self._camera = self._camera or self._extractor.camera(None)
        return self._camera
