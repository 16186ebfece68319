"""The tensors that an ONNX file takes and gives, in the forms that the GPU backends run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from estanet.errors import BackendError, BundleError
from estanet.io.arrays import Array


class FormError(BundleError, BackendError):
    """A CPU may still run such a graph, so `auto` moves on."""


@dataclass(frozen=True)
class Tensor:
    name: str
    shape: tuple[int, ...]
    dtype: str  # NumPy's name, where it is one that we run

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def nbytes(self) -> int:
        return self.size * np.dtype(self.dtype).itemsize

    @property
    def successor(self) -> "Tensor":
        """The output that holds this state's next value."""
        return Tensor(f"{self.name}_out", self.shape, self.dtype)

    def zeros(self) -> Array:
        return np.zeros(self.shape, self.dtype)


@dataclass(frozen=True)
class Signature:
    """One input, one output, and the states that pass from each run to the next."""

    input: Tensor
    output: Tensor
    states: tuple[Tensor, ...]

    @classmethod
    def of(
        cls, path: Path, inputs: Sequence[Tensor], outputs: Sequence[Tensor], names: Sequence[str]
    ) -> "Signature":
        """`names` are those of the states."""
        states = tuple(tensor for name in names for tensor in inputs if tensor.name == name)
        successors = [state.successor for state in states]
        taken = [tensor for tensor in inputs if tensor not in states]
        given = [tensor for tensor in outputs if tensor not in successors]
        if not (
            len(states) == len(names) == len(outputs) - 1
            and len(taken) == len(given) == 1
            and taken[0].dtype in ("float32", "uint8")
            and all(tensor.dtype == "float32" for tensor in outputs)
            and all(min(tensor.shape, default=0) > 0 for tensor in (*inputs, *outputs))
        ):
            raise FormError(
                f"{path} does not take one float32 or uint8 tensor and give one float32 tensor, "
                "with static shapes; export the bundle again"
            )
        return cls(taken[0], given[0], states)
