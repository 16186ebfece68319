"""`pytest -m gpu`: the same promises on a real GPU."""

from functools import partial

import numpy as np
import pytest

import estanet
from estanet.backends import GPU_BACKENDS, backend_module
from estanet.backends.gpu import open_function
from tests.gpu.graphs import NAME, PIXELS, bundle_with, small_graph
from tests.runtime.backend_suite import BackendSuite
from tests.support import make_bundle, make_frames

pytestmark = pytest.mark.gpu


def if_it_starts(backend):
    try:
        backend_module(backend).probe()
    except estanet.BackendError as error:
        return pytest.param(backend, marks=pytest.mark.skip(reason=f"{backend}: {error}"))
    return backend


BACKENDS = [if_it_starts(backend) for backend in GPU_BACKENDS]


@pytest.fixture(scope="module", params=BACKENDS)
def backend(request):
    return request.param


@pytest.fixture(scope="module")
def bundles(backend, tmp_path_factory):
    """Shared by the module, so that each engine is built once."""
    folder = tmp_path_factory.mktemp("gpu")
    return {each: make_bundle(folder / each, each) for each in ("fp32", "fp16", "int8")}


class TestHardware(BackendSuite):
    @pytest.fixture
    def load(self, backend):
        return partial(estanet.load, backend=backend)


def test_cuda_graph_is_captured(backend, bundles, caplog):
    with estanet.load(bundles["fp16"], backend) as model:
        model.stream().run(make_frames())
    assert "without a CUDA graph" not in caplog.text


def test_function_runs(backend, tmp_path):
    function = open_function(backend, bundle_with(tmp_path / "bundle", small_graph("Sqrt")), NAME)
    np.testing.assert_allclose(function(PIXELS.astype("uint8")), np.sqrt(PIXELS), rtol=1e-5)
