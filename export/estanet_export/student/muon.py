"""The Muon optimiser (Jordan et al., 2024), for convolutions that a batch norm follows.

PyTorch's own takes only matrices, and works in bfloat16, which most CPUs emulate slowly.
"""

from collections.abc import Sequence

import torch
from torch import Tensor

_MOMENTUM = 0.9
_QUINTIC = (3.4445, -4.775, 2.0315)  # the published one: five rounds bring singular values near 1
_ROUNDS = 5


class Muon:
    def __init__(self, kernels: Sequence[Tensor]) -> None:
        self._momenta = {kernel: torch.zeros_like(kernel) for kernel in kernels}

    def step(self, rate: float) -> None:
        with torch.no_grad():
            for kernel, momentum in self._momenta.items():
                assert kernel.grad is not None
                momentum.lerp_(kernel.grad, 1 - _MOMENTUM)
                ahead = kernel.grad.lerp(momentum, _MOMENTUM).reshape(len(kernel), -1)
                # The norm undoes a kernel's scale. Holding that keeps the rate's meaning.
                kernel.mul_(len(kernel) ** 0.5 / torch.linalg.vector_norm(kernel))
                kernel.sub_(_orthogonal(ahead).view(kernel.shape), alpha=rate)


def _orthogonal(wide: Tensor) -> Tensor:
    """By Newton-Schulz rounds, on the small square product of the matrix with itself."""
    wide = wide / (torch.linalg.vector_norm(wide) + 1e-12)
    square, total = wide @ wide.T, torch.eye(len(wide))
    identity, (a, b, c) = total, _QUINTIC
    for _ in range(_ROUNDS):
        factor = a * identity + b * square + c * square @ square
        total, square = factor @ total, factor @ square @ factor
    return total @ wide
