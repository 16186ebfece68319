"""Installs each real package in a folder of its own, with stubs for the libraries it links."""

import os
import re
import shutil
import subprocess
import sys
import tarfile
from collections.abc import Callable, Iterable
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
STORE = ROOT / "build" / "gpu-api"
_STUBS = "stubs"
# What cuda-bindings and ctypes look up as they run; pycuda's own symbols are added to these.
_GRAPH_SYMBOLS = (
    *("cuStreamBeginCapture_v2", "cuStreamEndCapture", "cuGraphInstantiateWithFlags"),
    *("cuGraphLaunch", "cuGraphDestroy", "cuGraphExecDestroy"),
    *("cuDeviceTotalMem_v2", "cuDevicePrimaryCtxRetain"),
)


def wheel(requirement: str, *others: str) -> Path:
    return _stored(requirement, lambda folder: _install(folder, requirement, *others))


def tensorrt(requirement: str) -> Path:
    """The bindings alone. Their enums and signatures are real; nothing can be built."""

    def make(folder: Path) -> None:
        _install(folder, requirement)
        (extension,) = folder.glob("tensorrt_bindings/tensorrt*.so")
        needed = [name for name in _undefined(extension) if not re.search("@|^_?Py|^dl", name)]
        source = "".join(f"void *{name}(void) {{ return 0; }}\n" for name in needed)
        for library in re.findall(r"\[(libnv.*?)\]", _output("readelf", "-d", extension)):
            _compile(source, folder / _STUBS / library)

    return _stored(requirement, make)


def pycuda(requirement: str) -> Path:
    """Built from source, beside a libcuda.so.1 that passes each call on to Python."""

    def make(folder: Path) -> None:
        toolkit = Path(os.environ.get("CUDA_HOME", "/usr/local/cuda"))
        if not (toolkit / "include" / "cuda.h").exists():
            sys.exit(f"pycuda needs {toolkit}/include/cuda.h; install CUDA, or set CUDA_HOME")
        work = folder / "source"
        _pip("download", "--no-deps", "--no-binary", "pycuda", "--dest", work, requirement)
        with tarfile.open(next(work.glob("*.tar.gz"))) as archive:
            archive.extractall(work, filter="data")
        source = next(work.glob("*/setup.py")).parent
        settings = {
            "CUDA_ROOT": str(toolkit),
            "CUDA_ENABLE_CURAND": False,
            "CUDADRV_LIB_DIR": [str(work)],
            "CXXFLAGS": ["-O0", "-g0", "-w"],
        }
        (source / "siteconf.py").write_text("".join(f"{k} = {v!r}\n" for k, v in settings.items()))
        _compile("", work / "libcuda.so")
        _install(folder, source)
        shutil.rmtree(work)

    folder = _stored(requirement, make)
    (extension,) = folder.glob("pycuda/_driver*.so")
    symbols = [name for name in _undefined(extension) if name.startswith("cu")]
    relays = "".join(f"RELAY({name})\n" for name in sorted({*symbols, *_GRAPH_SYMBOLS}))
    prelude = Path(__file__).with_name("libcuda.c").read_text()
    _compile(prelude + relays, folder / _STUBS / "libcuda.so.1")
    return folder


def environment(folders: Iterable[Path]) -> dict[str, str]:
    """For a process that is to see these packages first."""
    folders = list(folders)
    return os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, folders)),
        "LD_LIBRARY_PATH": os.pathsep.join(str(folder / _STUBS) for folder in folders),
        "CUDA_VISIBLE_DEVICES": "",
    }


def _stored(requirement: str, make: Callable[[Path], None]) -> Path:
    folder = STORE / f"{requirement.replace('==', '-')}-{sys.implementation.cache_tag}"
    if not folder.exists():
        print(f"installing {requirement}", file=sys.stderr)
        draft = STORE / "draft"
        shutil.rmtree(draft, ignore_errors=True)
        make(draft)
        draft.rename(folder)
    return folder


def _install(folder: Path, *requirements: str | Path) -> None:
    _pip("install", "--no-deps", "--target", folder, *requirements)


def _pip(*arguments: str | Path) -> None:
    _output(sys.executable, "-m", "pip", "--disable-pip-version-check", *arguments)


def _undefined(library: Path) -> list[str]:
    return re.findall(r" U (\S+)", _output("nm", "-D", "--undefined-only", library))


def _compile(source: str, library: Path) -> None:
    library.parent.mkdir(exist_ok=True)
    options = ("-shared", "-fPIC", f"-Wl,-soname,{library.name}", "-o", library)
    _output("cc", *options, "-x", "c", "-", "-ldl", text=source)


def _output(*line: str | Path, text: str = "") -> str:
    done = subprocess.run(line, input=text, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, line))} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return done.stdout
