"""The clips of a sequence of pictures, exactly as a stream would see them."""

import numpy as np
from numpy.typing import ArrayLike

from estanet import _core
from estanet.io.arrays import Pixels
from estanet.video.features.preprocessing import Preprocessing


class ClipMemory:
    """The first picture fills the whole clip. Noise and ticking overlays leave it as it is."""

    def __init__(self, preprocessing: Preprocessing) -> None:
        self._preprocessing = preprocessing
        self._camera = _core.Camera(_core.Extractor(preprocessing.packed()), None)

    def look(self, image: ArrayLike) -> Pixels:
        """The clip that ends with the image."""
        self._preprocessing.give(self._camera, image)
        return self._advance()

    def add(self, crop: Pixels) -> Pixels:
        """The same for an image that is already scaled."""
        self._camera.place(np.ascontiguousarray(crop))
        return self._advance()

    def _advance(self) -> Pixels:
        self._camera.advance(False)
        self._camera.keep()
        return self._preprocessing.clip_in(self._camera)
