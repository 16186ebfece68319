"""A native model in memory, for trying settings before a bundle is written."""

from collections.abc import Mapping

import numpy as np

from estanet import _core
from estanet.io.arrays import Floats
from estanet.spec import DETECTORS, Spec
from estanet.verdict import ROW, Reporter, Run, Timeline
from estanet_export.pack import pack_native


class InMemoryModel:
    def __init__(
        self,
        spec: Spec,
        network: Mapping[str, bytes] | None,
        rules: Mapping[str, bytes] | None = None,
    ) -> None:
        weights, packed_rules = pack_native(spec, network or {}, rules)
        self._spec = spec
        self.core = _core.Model(
            memoryview(packed_rules), memoryview(weights) if network else None, 1
        )
        self.bytes_per_step = self.core.bytes_per_step

    def run(self, frames: Floats) -> Timeline:
        """One whole recording. With no network, the logits are zero."""
        return self._run(_core.Stream(self.core), frames)

    def record(self, frames: Floats) -> Run:
        """The record of one whole run, which does not depend on the network."""
        stream = _core.Stream(self.core)
        self._run(stream, frames)
        closed = stream.end_run(False)
        assert closed, "a stream that is one run has a record"
        return Reporter(self._spec).run(closed)

    def measures(self, frames: Floats, checks: int) -> Floats:
        """(T + 1, checks, C): what each step is judged by, after each frame and at the end."""
        measures = np.empty((len(frames) + 1, checks, self._spec.shape.classes), np.float32)
        _core.Stream(self.core).measure(frames, measures)
        return measures

    def _run(self, stream: _core.Stream, frames: Floats) -> Timeline:
        rows = np.empty(len(frames), ROW)
        logits = np.empty((len(frames), len(DETECTORS), self._spec.shape.classes), np.float32)
        return Reporter(self._spec).timeline(rows, logits, stream.run(frames, rows, logits))
