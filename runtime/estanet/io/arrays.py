"""Turns whatever an app passes as features into contiguous float32."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from estanet.errors import InputError

Floats = NDArray[np.float32]
Pixels = NDArray[np.uint8]
Array = NDArray[Any]

FLOAT32 = np.dtype(np.float32)
_SAFE_EXPONENT = 100  # well inside float32's range


def as_frame(features: ArrayLike, width: int) -> Floats:
    """One frame, (width,). The C core checks that it is finite."""
    array = _numbers(features)
    if array.shape not in ((width,), (1, width)):
        raise InputError(f"a frame has shape {array.shape}, but the model takes ({width},)")
    return _narrow(array.reshape(width))


def as_frames(features: ArrayLike, width: int, first: int = 0) -> Floats:
    """Finite frames, (T, width). Messages number them from `first`."""
    array = _numbers(features)
    if array.shape == (0,):
        array = array.reshape(0, width)
    if array.ndim != 2 or array.shape[1] != width:
        raise InputError(f"the frames have shape {array.shape}, but the model takes (T, {width})")
    frames = _narrow(array)
    if not np.isfinite(frames).all():
        frame, feature = np.argwhere(~np.isfinite(frames))[0]
        what = "NaN" if np.isnan(frames[frame, feature]) else "infinite"
        raise InputError(
            f"feature {feature} of frame {first + frame} is {what}; features must be finite"
        )
    return frames


def _numbers(features: ArrayLike) -> Array:
    try:
        array = np.asarray(features)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"the features are not an array of numbers: {error}") from error
    if not np.can_cast(array.dtype, np.longdouble):
        raise InputError(f"the features must be real numbers, not {array.dtype}")
    return array


def _narrow(array: Array) -> Floats:
    if array.dtype.itemsize > FLOAT32.itemsize and array.dtype.kind == "f":
        # A frame too large for float32 means the same at any scale: LayerNorm follows.
        _, exponent = np.frexp(np.abs(array).max(axis=-1, keepdims=True))
        with np.errstate(all="ignore"):
            array = np.ldexp(array, np.minimum(_SAFE_EXPONENT - exponent, 0)).astype(FLOAT32)
    return np.require(array, FLOAT32, ["C", "A"])
