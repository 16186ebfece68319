"""Other engines on the same network, each at its best settings.

A peer only computes logits: our rows also pay for the checks, the filters and the vote.
"""

import logging
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from estanet import _core
from estanet.backends.onnxruntime import CpuNetwork, cpu_session, import_onnxruntime
from estanet.errors import BackendError
from estanet.extras import require
from estanet.io.arrays import Floats
from estanet.spec import STATES, Shape

Forward = Callable[[Floats], Floats]  # a frame to (1, 4, C) logits
Opened = Callable[[], Forward]  # starts a recording

PEERS = {
    "peer-pytorch": ("fp32",),
    "peer-onnxruntime": ("fp32", "int8-dynamic", "int8-blocks", "int4-blocks"),
    "peer-openvino": ("fp32", "fp16", "bf16", "int8"),
}
_BLOCK = 128  # weights that share a scale


def peer_file(peer: str, precision: str, graph: Path, folder: Path) -> Path:
    """The fp32 `graph`, converted with the peer's own tools where its precision needs that."""
    target = folder / f"{peer}-{precision}.onnx"
    if peer == "peer-openvino":
        return _openvino_file(precision, graph, target.with_suffix(".xml"))
    if precision == "fp32":
        return graph
    import_onnxruntime()
    logging.disable(logging.WARNING)  # the quantisers are chatty
    try:
        _quantise(precision, graph, target)
    finally:
        logging.disable(logging.NOTSET)
    return target


def _quantise(precision: str, graph: Path, target: Path) -> None:
    tools = require("onnxruntime.quantization")
    if precision == "int8-dynamic":
        saturates = _core.kernels()[0] == "avx2"  # 7-bit weights avoid that at no cost in speed
        tools.quantize_dynamic(graph, target, per_channel=True, reduce_range=saturates)
        return
    blocks = require("onnxruntime.quantization.matmul_nbits_quantizer", "all")
    # Accuracy level 4 multiplies in int8, which is its fastest.
    config = blocks.DefaultWeightOnlyQuantConfig(_BLOCK, True, 4, bits=int(precision[3]))
    quantiser = blocks.MatMulNBitsQuantizer(str(graph), algo_config=config)
    quantiser.process()
    quantiser.model.save_model_to_file(str(target))


def open_peer(peer: str, precision: str, file: Path, shape: Shape, threads: int) -> Opened:
    if peer == "peer-pytorch":
        return _pytorch(file, shape, threads)
    if peer == "peer-openvino":
        return _openvino(file, precision, threads)
    session = cpu_session(file.read_bytes(), threads, fastest=True)

    def start() -> Forward:
        network = CpuNetwork(session, shape)

        def forward(frame: Floats) -> Floats:
            network.features[0] = frame
            return network.forward()

        return forward

    return start


def _pytorch(graph: Path, shape: Shape, threads: int) -> Opened:
    """Eager nn.GRU modules, a frame at a time, as the authors' model steps."""
    torch = require("torch")
    from estanet_export.step_onnx import graph_weights
    from estanet_train.model import ESTANet, States

    torch.set_num_threads(threads)
    model = ESTANet.from_weights(shape, graph_weights(graph.read_bytes(), shape))

    def start() -> Forward:
        states: States = {}

        def forward(frame: Floats) -> Floats:
            with torch.inference_mode():
                logits, after = model(torch.from_numpy(frame)[None, None], states)
            states.update(after)
            return np.asarray(logits[0])

        return forward

    return start


def import_openvino() -> Any:
    # Without this, importing OpenVINO reports to its vendor over the network.
    sys.modules.setdefault("openvino_telemetry", None)  # type: ignore[arg-type]
    return require("openvino")


def _openvino_file(precision: str, graph: Path, target: Path) -> Path:
    """Its own format, with the states kept inside the model: its fastest way to stream."""
    openvino = import_openvino()
    core = openvino.Core()
    if precision == "bf16" and "BF16" not in core.get_property("CPU", "OPTIMIZATION_CAPABILITIES"):
        raise BackendError("this CPU has no bf16 instructions")
    model = core.read_model(graph)
    if precision == "int8":
        _compress_weights(model)
    passes = require("openvino.passes")
    manager = passes.Manager()
    manager.register_pass(passes.MakeStateful({name: f"{name}_out" for name in STATES}))
    manager.run_passes(model)
    openvino.save_model(model, target, compress_to_fp16=precision in ("fp16", "bf16"))
    return target


def _compress_weights(model: Any) -> None:
    """Unsigned 8-bit weights with a scale a row: the pattern that its CPU plugin keeps packed."""
    ops = require("openvino.opset13")
    for node in model.get_ops():
        if node.get_type_name() != "MatMul":
            continue
        matrix = np.ascontiguousarray(node.input_value(1).get_node().data.T)
        scales = np.maximum(np.abs(matrix).max(axis=1, keepdims=True), 1e-12) / 127
        codes = ops.constant((np.rint(matrix / scales) + 128).astype(np.uint8))
        zero = ops.convert(ops.constant(np.full(scales.shape, 128, np.uint8)), "f32")
        weights = ops.multiply(ops.subtract(ops.convert(codes, "f32"), zero), scales)
        product = ops.matmul(node.input_value(0), weights, False, True)
        node.output(0).replace(product.output(0))


def openvino_settings(arithmetic: str, threads: int) -> dict[str, object]:
    return {
        "PERFORMANCE_HINT": "LATENCY",
        "INFERENCE_NUM_THREADS": threads,
        "INFERENCE_PRECISION_HINT": arithmetic,
        "ENABLE_CPU_PINNING": False,  # it would pin the thread that the other rows run on
    }


def _openvino(file: Path, precision: str, threads: int) -> Opened:
    settings = openvino_settings("bf16" if precision == "bf16" else "f32", threads)
    compiled = import_openvino().Core().compile_model(file, "CPU", settings)

    def start() -> Forward:
        request = compiled.create_infer_request()
        features = request.get_input_tensor(0).data

        def forward(frame: Floats) -> Floats:
            features[0] = frame
            return np.asarray(request.infer(share_outputs=True)[0])

        return forward

    return start
