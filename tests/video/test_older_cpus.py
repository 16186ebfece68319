import platform
import shutil
import subprocess
import sys

import numpy as np
import pytest
from onnx import TensorProto, helper, numpy_helper

from estanet_export.backbone_forms import to_int8
from tests.support import succeeded

SCRIPT = """
import sys, numpy
from estanet.backends.onnxruntime import CpuFunction
print(CpuFunction(open(sys.argv[1], "rb").read(), 1)(numpy.ones((4, 64), "f4")).min())
"""


@pytest.mark.skipif(
    platform.machine() != "x86_64" or not shutil.which("qemu-x86_64"), reason="needs qemu-x86_64"
)
def test_int8_extractor_does_not_saturate_without_vnni(tmp_path):
    x, y = (helper.make_tensor_value_info(n, TensorProto.FLOAT, [4, 64]) for n in "xy")
    weights = [numpy_helper.from_array(np.ones((64, 64), "f4"), "w")]
    graph = helper.make_graph(
        [helper.make_node("MatMul", ["x", "w"], ["y"])], "g", [x], [y], weights
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    to_int8(model.SerializeToString(), tmp_path / "int8.onnx")
    line = ["qemu-x86_64", "-cpu", "Haswell", sys.executable, "-c", SCRIPT, tmp_path / "int8.onnx"]
    result = succeeded(subprocess.run(line, capture_output=True, text=True))
    assert float(result.stdout) == pytest.approx(64, rel=1e-3)
