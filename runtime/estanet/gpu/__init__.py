"""NVIDIA GPUs: what the `tensorrt` and `cuda` backends are made of (docs/gpu.md).

Importing this loads no NVIDIA library.
"""

from estanet.backends.function import Function, open_function
from estanet.backends.hardware import describe
from estanet.backends.tensorrt.compiler import compile_if_possible

__all__ = ["Function", "compile_if_possible", "describe", "open_function"]
