from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import estanet
from estanet.backends.function import open_function
from tests.gpu.graphs import NAME, PIXELS, bundle_with, small_graph


@pytest.fixture
def open_graph(simulated_gpu, backend, tmp_path):
    return lambda graph: open_function(backend, bundle_with(tmp_path / "bundle", graph), NAME)


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_function_gives_each_thread_a_fresh_result(open_graph, dtype):
    function = open_graph(small_graph("Sqrt", dtype=dtype))
    inputs = [(PIXELS + number).astype(dtype)[..., ::-1] for number in range(40)]
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(function, inputs))
    np.testing.assert_allclose(results, np.sqrt(np.float32(inputs)), rtol=1e-6)


def test_function_refuses_another_shape_or_type(open_graph):
    function = open_graph(small_graph("Sqrt"))
    for wrong in (PIXELS.astype("float32"), PIXELS.astype("uint8")[0]):
        with pytest.raises(estanet.InputError, match=r"takes uint8 \(1, 3, 4\)"):
            function(wrong)


def test_closed_function_holds_nothing_and_refuses_work(open_graph, simulated_gpu):
    function = open_graph(small_graph("Sqrt"))
    function.close()
    function.close()
    assert not simulated_gpu.leaks()
    with pytest.raises(estanet.InputError, match="closed"):
        function(PIXELS.astype("uint8"))


@pytest.mark.parametrize("odd", [{"dtype": "int64"}, {"shape": ("batch", 3)}])
def test_graph_of_another_form_is_refused(open_graph, odd):
    with pytest.raises(estanet.BundleError, match=f"{NAME} does not take .* static shapes"):
        open_graph(small_graph("Sqrt", **odd))


def test_only_gpu_backends_open_a_function(tmp_path):
    with pytest.raises(estanet.BackendError, match="use tensorrt or cuda"):
        open_function("native", bundle_with(tmp_path / "bundle", small_graph()), NAME)
