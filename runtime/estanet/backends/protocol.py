"""What a backend must provide."""

from collections.abc import Sequence
from typing import Any, Protocol

from estanet.io.arrays import Array, Floats
from estanet.verdict import Outcome, RawAlert


class Runner(Protocol):
    """One stream's state. Calls come one at a time, from any thread; dropping it frees it."""

    def step(self, frame: Floats, /) -> Outcome: ...
    def run(self, frames: Floats, rows: Array, logits: Floats, /) -> Sequence[RawAlert]: ...
    def prepare(self) -> None: ...
    def finish(self) -> Sequence[RawAlert]: ...
    def reset(self) -> None: ...
    def snapshot(self) -> bytes: ...
    def restore(self, snapshot: bytes, /) -> None: ...


class Backend(Protocol):
    """The weights, ready to run, shared by all of a model's streams."""

    name: str
    precision: str
    device: str

    def runner(self) -> Runner: ...
    def step_many(self, runners: list[Any], frames: Floats) -> list[Outcome]:
        """Steps runners that this backend made, by one finite frame each."""

    def close(self) -> None: ...
