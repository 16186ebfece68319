"""Data readers, the PyTorch model, checkpoints and training."""

from estanet.moved import search_path

__path__ = search_path(__path__)
