"""The promises of every backend, kept by the GPU ones on the simulated device."""

from functools import partial

import pytest

import estanet
from tests.runtime.backend_suite import BackendSuite


class TestSimulated(BackendSuite):
    @pytest.fixture(params=["fp32", "fp16"])  # an int8 bundle runs its fp16 graph
    def model(self, request, load, bundles):
        with load(bundles[request.param]) as model:
            yield model

    @pytest.fixture
    def load(self, simulated_gpu, backend):
        return partial(estanet.load, backend=backend)


class TestSimulatedWithoutCudaGraphs(BackendSuite):
    @pytest.fixture(params=["tensorrt", "cuda"])
    def load(self, simulated_gpu, request):
        simulated_gpu.failing |= {"execute in capture", "session with graphs"}
        return partial(estanet.load, backend=request.param)

    @pytest.fixture
    def model(self, load, bundle):
        with load(bundle) as model:
            yield model
