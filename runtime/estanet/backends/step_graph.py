"""What the backends that run step.onnx share: they give logits, and the C core decides."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

from estanet import _core
from estanet.backends.native import open_core
from estanet.bundle import Bundle
from estanet.io.arrays import Array, Floats
from estanet.verdict import Outcome, Raised, RawAlert, RawRun, raised_by, row_of

log = logging.getLogger(__name__)


class Network(Protocol):
    """One stream's six states, wherever the graph runs. They start at zero."""

    features: Floats  # (1, D), in host memory: the next frame is written here

    def forward(self) -> Floats:
        """Advances the states by `features`. The (1, 4, C) logits hold until the next call."""

    def read_states(self, states: Sequence[Floats]) -> None:
        """Copies the states into flat host arrays, in the order of spec.STATES."""

    def write_states(self, states: Sequence[Floats]) -> None: ...


class GraphRunner:
    def __init__(self, core: _core.Model, network: Network) -> None:
        self._stream = _core.Stream(core)
        self._network = network

    def step(self, frame: Floats, /) -> Outcome:
        return self._stream.decide(self._forward(frame))

    def run(self, frames: Floats, rows: Array, logits: Floats, /) -> Raised:
        eventful = []
        for t, frame in enumerate(frames):
            logits[t] = self._forward(frame)[0]
            outcome = self._stream.decide(logits[t])
            rows[t] = row_of(outcome)
            if any(outcome[-3:]):
                eventful.append(outcome)
        return raised_by(eventful)

    def prepare(self) -> None:
        """The graph is one piece, so nothing can be done ahead."""

    def finish(self) -> Sequence[RawAlert]:
        return self._stream.finish()

    def set_continuous(self) -> None:
        self._stream.set_continuous()

    def gap(self, seconds: float, /) -> RawRun | None:
        return self._stream.gap(seconds)

    def end_run(self, interrupted: bool, /) -> RawRun | None:
        return self._stream.end_run(interrupted)

    def run_so_far(self) -> RawRun | None:
        return self._stream.run_so_far()

    def reset(self) -> None:
        self._stream.reset()
        self._network.write_states(self._stream.states())

    def snapshot(self) -> bytes:
        self._network.read_states(self._stream.states())
        return self._stream.snapshot()

    def restore(self, snapshot: bytes, /) -> None:
        self._stream.restore(snapshot)
        self._network.write_states(self._stream.states())

    def _forward(self, frame: Floats) -> Floats:
        self._stream.admit(frame, self._network.features)
        return self._network.forward()


class GraphBackend(ABC):
    name: str
    device: str

    def __init__(self, bundle: Bundle) -> None:
        self._core = open_core(bundle, weights=False)
        self.precision = "fp32" if bundle.precision == "fp32" else "fp16"
        if bundle.precision == "int8":
            log.info("%s runs this int8 bundle as fp16: int8 is for the native backend", self.name)

    @abstractmethod
    def network(self) -> Network: ...

    @abstractmethod
    def close(self) -> None: ...

    def runner(self) -> GraphRunner:
        return GraphRunner(self._core, self.network())

    def step_many(self, runners: list[GraphRunner], frames: Floats) -> list[Outcome]:
        return [runner.step(frame) for runner, frame in zip(runners, frames, strict=True)]
