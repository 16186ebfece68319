"""make check-gpu-api. It needs Linux on x86-64, pip's index, binutils and CUDA's headers."""

import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support import make_bundle, program
from tools.check_gpu_api import packages

TENSORRT = (
    "tensorrt-cu12-bindings==10.3.0",
    "tensorrt-cu12-bindings==10.16.1.11",
    "tensorrt-cu13-bindings==11.4.0.106",
)
RTX = ("tensorrt-rtx-cu13-bindings==1.7.1.116", "tensorrt-rtx-cu13-libs==1.7.1.116")
PYCUDA = "pycuda==2026.1"
CUDA_BINDINGS = ("cuda-bindings==12.9.11", "cuda-bindings==13.5.0")
ONNXRUNTIME = "onnxruntime-gpu==1.32.0"


def check(title: str, folders: list[Path], *line: object, status: int = 0, says: str = "") -> bool:
    done = subprocess.run(
        list(map(str, line)),
        cwd=packages.ROOT,
        env=packages.environment(folders),
        capture_output=True,
        text=True,
    )
    passed = done.returncode == status and says in done.stderr
    detail = f"exit {done.returncode}, {says!r}" if says else done.stdout.strip()
    print(f"ok    {title}: {detail}" if passed else f"FAIL  {title}\n{done.stdout}{done.stderr}")
    return passed


def main(bundle: Path) -> int:
    python = (sys.executable, "-m")
    pycuda, ort = packages.pycuda(PYCUDA), packages.wheel(ONNXRUNTIME)
    bindings = {each: packages.wheel(each, "cuda-pathfinder") for each in CUDA_BINDINGS}
    named = [("tensorrt", each, packages.tensorrt(each)) for each in TENSORRT]
    named += [("tensorrt-rtx", RTX[0], packages.wheel(*RTX))]
    named += [("cuda-bindings", each, folder) for each, folder in bindings.items()]
    named += [("pycuda", PYCUDA, pycuda), ("onnxruntime-gpu", ONNXRUNTIME, ort)]

    results = [
        check(title, [folder], *python, f"{__package__}.names", package)
        for package, title, folder in named
    ]
    streaming = (*python, f"{__package__}.streaming", bundle)
    results += [
        check(f"{backend} on {each}", [pycuda, folder], *streaming, backend)
        for backend in ("tensorrt", "tensorrt-rtx")
        for each, folder in bindings.items()
    ]
    # pycuda's folder brings a driver that claims a GPU, so that ONNX Runtime itself is asked.
    run = (program("estanet-run"), bundle, "unread.npy", "--backend", "cuda")
    results += [
        check(f"{ONNXRUNTIME}, no GPU", [ort], *run, status=2, says="NVIDIA driver"),
        check(f"{ONNXRUNTIME}, no CUDA", [ort, pycuda], *run, status=2, says="CUDA provider"),
    ]
    return int(not all(results))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(main(make_bundle(Path(folder) / "small.estanet")))
