from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import estanet
from estanet.backends.gpu import function_on_gpu, open_function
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
    with pytest.raises(estanet.BackendError, match="use tensorrt, tensorrt-rtx, cuda"):
        open_function("native", bundle_with(tmp_path / "bundle", small_graph()), NAME)


def on_gpu(expected=None):
    sample = PIXELS.astype("uint8")
    expected = np.sqrt(PIXELS) if expected is None else expected
    return function_on_gpu(small_graph("Sqrt"), "org/model [v1.5]", sample, expected)


def test_graph_outside_a_bundle_runs_on_the_gpu_and_is_built_once(simulated_gpu):
    for _ in range(2):
        assert on_gpu()(np.full(PIXELS.shape, 9, "uint8")).mean() == 3
    assert simulated_gpu.calls["build"] == 1 and not simulated_gpu.calls["rtx build"]


def test_graph_outside_a_bundle_takes_the_first_backend_that_works(simulated_gpu):
    simulated_gpu.failing.add("build")
    assert on_gpu() and simulated_gpu.calls["run"]


def test_gpu_that_disagrees_with_the_cpu_is_not_used(simulated_gpu, caplog):
    assert on_gpu(1.05 * np.sqrt(PIXELS)) is None
    assert caplog.text.count("computes it wrongly") == 3


def test_without_a_gpu_nothing_is_tried_or_said(no_gpu, caplog):
    assert on_gpu() is None and not caplog.text
