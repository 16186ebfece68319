"""step.onnx is plain and static. test_rtx.py has NVIDIA's compiler build it."""

import numpy as np
import onnx
import pytest
from onnx import TensorProto

from estanet.spec import Shape, Spec, numbered_classes
from estanet_export.step_onnx import build_graph
from estanet_train.weights import parameter_shapes
from tests.support import make_model


def types_in(model):
    """Each tensor's element type, by name."""
    graph = onnx.shape_inference.infer_shapes(model).graph
    described = (*graph.input, *graph.value_info, *graph.output)
    types = {each.name: each.type.tensor_type.elem_type for each in described}
    return types | {each.name: each.data_type for each in graph.initializer}


@pytest.fixture(params=["fp32", "fp16"])
def precision(request):
    return request.param


@pytest.fixture
def model(precision):
    return build_graph(*make_model(), precision)


def test_graph_passes_the_checker(model):
    onnx.checker.check_model(model, full_check=True)
    assert (model.ir_version, [opset.version for opset in model.opset_import]) == (8, [17])


def test_every_shape_is_static(model):
    graph = onnx.shape_inference.infer_shapes(model, strict_mode=True).graph
    shapes = {
        tensor.name: [axis.dim_value for axis in tensor.type.tensor_type.shape.dim]
        for tensor in (*graph.input, *graph.value_info, *graph.output)
    }
    assert shapes.keys() >= {name for node in graph.node for name in node.output}
    assert all(shape and min(shape) > 0 for shape in shapes.values())
    constants = {tensor.name for tensor in graph.initializer}
    assert all(n.input[1] in constants for n in graph.node if n.op_type in ("Split", "Reshape"))


def test_layer_norm_and_the_interface_stay_fp32(model):
    norms = [node for node in model.graph.node if node.op_type == "LayerNormalization"]
    names = [name for node in norms for name in (*node.input, *node.output)]
    names += [tensor.name for tensor in (*model.graph.input, *model.graph.output)]
    types = types_in(model)
    assert norms and {types[name] for name in names} == {TensorProto.FLOAT}


def test_fp16_file_of_the_full_model_is_at_most_38_mb():
    shape = Shape(features=256, embedding=256, hidden=1024, classes=11)
    assert round(shape.parameters / 1e6, 1) == 18.3
    spec = Spec(shape, numbered_classes(shape.classes))
    weights = {name: np.zeros(size, "f4") for name, size in parameter_shapes(shape).items()}
    assert 2 * shape.parameters < build_graph(spec, weights, "fp16").ByteSize() <= 38e6
