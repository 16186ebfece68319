"""A native model in memory, for trying settings before a bundle is written."""

from collections.abc import Mapping

import numpy as np

from estanet import _core
from estanet.io.arrays import Floats
from estanet.spec import DETECTORS, Spec
from estanet.verdict import ROW, Alert, RawAlert, Reporter, Timeline, raw_alerts_of
from estanet_export.pack import pack_native


class Draft:
    def __init__(
        self,
        spec: Spec,
        network: Mapping[str, bytes] | None,
        rules: Mapping[str, bytes] | None = None,
    ) -> None:
        weights, packed_rules = pack_native(spec, network or {}, rules)
        self._spec = spec
        self._core = _core.Model(
            memoryview(packed_rules), memoryview(weights) if network else None, 1
        )
        self.bytes_per_step = self._core.bytes_per_step

    def run(self, frames: Floats) -> Timeline:
        """One whole recording."""
        rows = np.empty(len(frames), ROW)
        logits = np.empty((len(frames), len(DETECTORS), self._spec.shape.classes), np.float32)
        raised = _core.Stream(self._core).run(frames, rows, logits)
        return Reporter(self._spec).timeline(rows, logits, raised)

    def alerts(self, frames: Floats, logits: Floats) -> tuple[Alert, ...]:
        """Of one whole recording, its end included, with fixed (4, C) logits and no network."""
        stream, admitted = _core.Stream(self._core), np.empty_like(frames[0])
        raised: list[RawAlert] = []
        for frame in frames:
            stream.admit(frame, admitted)
            raised += raw_alerts_of(stream.decide(logits))
        return Reporter(self._spec).alerts([*raised, *stream.finish()])
