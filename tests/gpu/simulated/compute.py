"""The simulated GPU's arithmetic: ONNX Runtime on the CPU, over device addresses."""

import itertools
import math
from functools import lru_cache

import numpy as np
from onnxruntime import InferenceSession, SessionOptions

from tests.gpu.simulated.device import ALIGNMENT

DTYPES = {"tensor(float)": "float32", "tensor(uint8)": "uint8", "tensor(int64)": "int64"}


class Kernel:
    def __init__(self, graph):
        options = SessionOptions()
        options.intra_op_num_threads = 1
        options.log_severity_level = 4
        self.session = InferenceSession(graph, options, providers=["CPUExecutionProvider"])
        self.inputs = [each.name for each in self.session.get_inputs()]
        self.outputs = [each.name for each in self.session.get_outputs()]
        tensors = (*self.session.get_inputs(), *self.session.get_outputs())
        self.dtypes = {each.name: np.dtype(DTYPES[each.type]) for each in tensors}
        self.shapes = {
            each.name: tuple(size if isinstance(size, int) else -1 for size in each.shape)
            for each in tensors
        }

    def nbytes(self, name):
        return math.prod(self.shapes[name]) * self.dtypes[name].itemsize

    def bound(self, gpu, addresses):
        """The work of one run. The addresses are those of this moment, whatever happens later."""
        gpu.require(addresses.keys() == self.shapes.keys(), "a tensor has no address")
        spans = sorted((address, self.nbytes(name), name) for name, address in addresses.items())
        for address, _, name in spans:
            gpu.require(address % ALIGNMENT == 0, f"a misaligned address for {name}")
        for (address, size, name), (following, _, other) in itertools.pairwise(spans):
            gpu.require(address + size <= following, f"aliased addresses: {name} and {other}")

        def work():
            arrays = {
                name: gpu.bytes_at(address, size).view(self.dtypes[name]).reshape(self.shapes[name])
                for address, size, name in spans
            }
            results = self.session.run(self.outputs, {name: arrays[name] for name in self.inputs})
            for name, result in zip(self.outputs, results, strict=True):
                arrays[name][...] = result

        return work


kernel_of = lru_cache(maxsize=4)(Kernel)


def miscompute(patch, network, factor):
    """From now on, the "detector" or the "extractor" gives its output times the factor."""
    bound = Kernel.bound

    def miscalculating(kernel, gpu, addresses):
        work, name = bound(kernel, gpu, addresses), kernel.outputs[0]
        output = gpu.bytes_at(addresses[name], kernel.nbytes(name)).view("f4")
        is_meant = (name == "logits") == (network == "detector")
        return (lambda: (work(), np.multiply(output, factor, output))) if is_meant else work

    patch.setattr(Kernel, "bound", miscalculating)
