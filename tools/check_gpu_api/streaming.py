"""Run in a process that sees the real pycuda and cuda-bindings: streams through both.

Only TensorRT and the driver are simulated. So this shows that the two packages accept our
arguments, share a stream, and let the process exit with a model still open.
"""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import estanet
from tests.gpu.simulated import stand_in
from tests.gpu.simulated.device import Device
from tests.support import make_frames
from tools.check_gpu_api.relay import connect


def main(bundle: str, backend: str) -> estanet.Stream:
    gpu, frames = Device(), make_frames()
    connect(gpu)
    module = backend.replace("-", "_")
    sys.modules[module] = stand_in(module, gpu)
    wanted = estanet.load(bundle, "native").stream().run(frames).logits

    gpu.thread.contexts.append("the host app's")
    model = estanet.load(bundle, backend)
    first = model.stream()
    results = [first.run(frames[:20]).logits]
    with ThreadPoolExecutor(1) as pool:  # made, used and dropped in another thread
        results.append(
            pool.submit(lambda: model.stream(first.snapshot()).run(frames[20:]).logits).result()
        )
    error = np.abs(np.concatenate(results) - wanted).max()
    launches = gpu.calls["cuGraphLaunch"]  # TensorRT for RTX makes its own, unseen
    print(f"{len(frames)} frames, {launches} graph launches, logits within {error:.1g} of native")
    assert launches == len(frames) * (backend == "tensorrt") and error < 1e-5
    assert ("pycuda" in sys.modules) == (backend == "tensorrt")
    assert gpu.thread.contexts == ["the host app's"]
    return first


if __name__ == "__main__":
    left_open = main(*sys.argv[1:])
