"""Where a GPU backend's ONNX files come from."""

import hashlib
from pathlib import Path

from estanet.bundle import Bundle


class LooseGraph:
    """Stands in for a bundle, for an ONNX file that is in none."""

    path = Path()

    def __init__(self, graph: bytes) -> None:
        self._graph = graph

    def read_bytes(self, name: str) -> bytes:
        return self._graph

    def checksum(self, name: str) -> str:
        return hashlib.sha256(self._graph).hexdigest()


Graphs = Bundle | LooseGraph
