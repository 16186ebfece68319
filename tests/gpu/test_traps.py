"""Plants each known mistake in a copy of the real code, and sees the simulated device catch it."""

import gc
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import estanet
from tests import reference
from tests.gpu.simulated import install
from tests.support import make_frames, make_model

FRAMES = make_frames(6)
WRONG = "wrong logits"
UPLOAD = "driver.memcpy_htod_async(self._input_at, self._input, self._stream)"
COPY = "driver.memcpy_dtod_async(self._states_at, self._next_states_at, size, self._stream)"
SWAP = """self._states_at, self._next_states_at = self._next_states_at, self._states_at
            for name, address in list(self._execution._addresses.items()):
                if name.startswith("h_"):
                    shift = self._next_states_at - self._states_at
                    shift *= 1 if name.endswith("_out") else -1
                    self._execution.set_tensor_address(name, address + shift)"""

# The trap: the module, the right code, the wrong code, and what catches it.
TENSORRT_TRAPS = {
    "weak typing": ("builder", "1 << int(trt.Net", "0 * int(trt.Net", "not strongly typed"),
    "TF32 left on": ("builder", "config.clear_flag(trt.BuilderFlag.TF32)", "", "TF32"),
    "a flag that 11 lacks": ("builder", "BuilderFlag.TF32", "BuilderFlag.FP16", "FP16"),
    "a call that 10 lacks": ("launcher", "execute_async_v3", "execute_async_v2", "async_v2"),
    "misaligned slices": ("launcher", "ALIGNMENT = 256", "ALIGNMENT = 4", "misaligned"),
    "the default stream": ("launcher", "v3(self._stream.handle)", "v3(0)", "default stream"),
    "one address in and out": (
        "launcher",
        "zip(tensors, addresses, strict=False)",
        "zip(tensors, addresses[:8] + addresses[2:8])",
        "aliased",
    ),
    "capture with no run before": ("launcher", "self._enqueue()  #", "#", "no run before"),
    "a synchronise in capture": (
        "launcher",
        UPLOAD,
        f"{UPLOAD}; self._stream.synchronize()",
        "synchronous call during capture",
    ),
    "no reset after warm-up": ("launcher", "self._upload_states()  #", "#", WRONG),
    "a swap under one graph": ("launcher", COPY, SWAP, WRONG),
    "no synchronise": (
        "launcher",
        "self._launch()\n            self._stream.synchronize()",
        "self._launch()",
        WRONG,
    ),
    "pageable memory": (
        "launcher",
        UPLOAD,
        UPLOAD.replace("t, self._s", "t + 0, self._s"),
        "pinned",
    ),
    "use after free": (
        "launcher",
        "self._undo.callback(memory.free)",
        "memory.free()",
        "after free",
    ),
    "a leak": ("launcher", "self._undo.callback(memory.free)", "", "leaked"),
    "no context in a thread": ("launcher", "self._lock, self._context", "self._lock", "no current"),
    "a context left pushed": ("context", "self._primary.pop()", "", "left pushed"),
    "a pop too many": (
        "context",
        "self._primary.pop()",
        "self._primary.pop(); self._primary.pop()",
        "unbalanced",
    ),
    "freeing with no context": ("context", "with self:\n", "if True:\n", "no current context"),
    "the runtime freed first": (
        "engine",
        "self._engine = None  #",
        "self._runtime = None; self._engine = None  #",
        "runtime went before",
    ),
}
CUDA_TRAPS = {
    "TF32 left on": ("session", '"use_tf32": 0, ', "", "TF32"),
    "fallback left on": ("session", "session.disable_fallback()", "", "silent fallback"),
    "one graph id for a swap": ("session", "str(graph_id)", "'1'", WRONG),
    "one address in and out": ("session", "self._states[::-1]", "self._states", "aliased"),
    "no reset after warm-up": ("session", "self._slots[slot].write_states(", "(", WRONG),
    "an input replaced, not updated": (
        "session",
        "self._input.update_inplace(source)",
        "self._input = type(self._input)(source)",
        WRONG,
    ),
}
# These show only when the device misbehaves too.
UNCHECKED = {
    "execute returns False": (
        "tensorrt",
        lambda gpu: gpu.failing.add("execute"),
        (
            "launcher",
            'raise self._toolkit.failure("TensorRT cannot run the engine")',
            "pass",
            "no run before",
        ),
    ),
    "an address is refused": (
        "tensorrt",
        lambda gpu: gpu.failing.add("set_tensor_address"),
        ("launcher", 'raise self._toolkit.failure(f"TensorRT refuses', '(f"', "has no address"),
    ),
    "a failed capture is not ended": (
        "tensorrt",
        lambda gpu: gpu.failing.add("execute in capture"),
        ("capture", "except BaseException:", "except OSError:", "during capture"),
    ),
    "the bit of 10 is used on 11": (
        "tensorrt",
        lambda gpu: setattr(sys.modules["tensorrt"], "__version__", "11.4.0"),
        ("builder", "int(trt.NetworkDefinitionCreationFlag.STRONGLY_TYPED)", "1", "strongly"),
    ),
    "the session is on the CPU": (
        "cuda",
        lambda gpu: gpu.failing.add("provider"),
        ("session", "session.get_providers()[0] != CUDA_PROVIDER", "False", "silent fallback"),
    ),
}


def plant(patch, name, right, wrong):
    """Every module of estanet.gpu then uses the changed one's classes and functions."""
    import_module("estanet.backends.backend")
    module = import_module(f"estanet.backends.{'tensorrt.' * (name != 'session')}{name}")
    source = Path(module.__file__).read_text()
    assert right in source
    changed = {"__name__": module.__name__}
    exec(source.replace(right, wrong), changed)
    for user in [each for key, each in sys.modules.items() if "estanet.backends" in key]:
        for key, value in list(vars(user).items()):
            if getattr(value, "__module__", None) == module.__name__ and key in changed:
                patch.setattr(user, key, changed[key])


def complaints(bundle, backend, tmp_path, change=None, upset=None):
    """All that goes wrong in two short streams."""
    found = []
    with pytest.MonkeyPatch.context() as patch:
        gpu = install(patch, tmp_path)
        if change:
            plant(patch, *change)
        if upset:
            upset(gpu)
        try:
            with estanet.load(bundle, backend) as model:
                logits = [model.stream().run(FRAMES).logits for _ in range(2)]
            if not np.abs(logits - reference.logits(make_model()[1], FRAMES)).max() < 1e-5:
                found.append(WRONG)
        except Exception as error:
            found.append(str(error))
        if not found and gpu.leaks():
            gc.collect()
        try:
            gpu.assert_clean()
        except AssertionError as error:
            found.append(str(error))
    return "\n".join(found)


def test_nothing_is_caught_when_nothing_is_planted(bundle, backend, tmp_path):
    unchanged = ("launcher" if backend == "tensorrt" else "session", "", "")
    assert complaints(bundle, backend, tmp_path, unchanged) == ""


@pytest.mark.parametrize("trap", TENSORRT_TRAPS)
def test_tensorrt_trap_is_caught(bundle, tmp_path, trap):
    *change, words = TENSORRT_TRAPS[trap]
    assert words in complaints(bundle, "tensorrt", tmp_path, change)


@pytest.mark.parametrize("trap", CUDA_TRAPS)
def test_cuda_trap_is_caught(bundle, tmp_path, trap):
    *change, words = CUDA_TRAPS[trap]
    assert words in complaints(bundle, "cuda", tmp_path, change)


@pytest.mark.parametrize("trap", UNCHECKED)
def test_unchecked_failure_is_caught(bundle, tmp_path, trap):
    backend, upset, (*change, words) = UNCHECKED[trap]
    assert words not in complaints(bundle, backend, tmp_path, upset=upset)
    for engine in bundle.glob("engines/*"):
        engine.unlink()
    assert words in complaints(bundle, backend, tmp_path, change, upset)
