"""Moved to estanet.backends.tensorrt.cache."""

from estanet.backends.tensorrt.cache import FOLDER

__all__ = ["FOLDER"]
