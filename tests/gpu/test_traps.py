"""Puts each known mistake between the real code and the simulated device, which must catch it."""

import gc
import sys

import numpy as np
import onnxruntime
import pytest

import estanet
from estanet.backends import cuda
from estanet.backends.tensorrt import launcher
from tests import reference
from tests.gpu.simulated import install
from tests.support import make_frames, make_model

FRAMES = make_frames(6)
WRONG = "wrong logits"


def left_out(real, *arguments):
    pass


def given(*replaced):
    """The method is called with these arguments instead."""
    return lambda real, self, *_: real(self, *replaced)


def twice(real, *arguments):
    return real(*arguments), real(*arguments)


def first_time_only(real, self):
    if not vars(self).get("called"):
        self.called = True
        real(self)


def state_over_itself(real, self, name, address):
    return real(self, name, self._addresses.get(name.removesuffix("_out"), address))


def states_swapped(real, self):
    """Swaps the addresses of the states where it should copy their values."""
    copy, self._driver.memcpy_dtod_async = self._driver.memcpy_dtod_async, left_out
    real(self)
    self._driver.memcpy_dtod_async = copy
    at = self._execution._addresses
    for name in [name for name in at if f"{name}_out" in at]:
        at[name], at[f"{name}_out"] = at[f"{name}_out"], at[name]


def waiting_after(real, target, source, stream):
    real(target, source, stream)
    stream.synchronize()


def freed_at_once(real, size):
    memory = real(size)
    memory.free()
    return memory


def runtime_dropped_first(real, self):
    self._runtime = None
    real(self)


def replaced_input(real, self, source):
    self._input, self.bound = type(self._input)(source), vars(self).get("bound", self._input)
    return real(self, source)


def tf32_left_on(real, self, graph, options, providers, **others):
    ((name, settings),) = providers
    real(self, graph, options, [(name, settings | {"use_tf32": 1})], **others)


def unseen_failure(real, *arguments):
    return real(*arguments) or True


# The trap: the function, what is called in its place, and the words that catch it.
TENSORRT_TRAPS = {
    "weak typing": ("trt.Builder.create_network", given(0), "not strongly typed"),
    "TF32 left on": ("trt.IBuilderConfig.clear_flag", left_out, "TF32"),
    "misaligned slices": ("launcher._offsets", lambda real, t: [n + 4 for n in real(t)], "misal"),
    "the default stream": ("trt.IExecutionContext.execute_async_v3", given(0), "default stream"),
    "one address in and out": (
        "trt.IExecutionContext.set_tensor_address",
        state_over_itself,
        "aliased",
    ),
    "capture with no run before": (
        "launcher.Launcher._warm_up",
        lambda real, self: self._capture(),
        "no run before",
    ),
    "a synchronise in capture": ("driver.memcpy_dtoh_async", waiting_after, "during capture"),
    "no reset after warm-up": ("launcher.Launcher._upload_states", first_time_only, WRONG),
    "a swap under one graph": ("launcher.Launcher._enqueue", states_swapped, WRONG),
    "no synchronise": ("driver.Stream.synchronize", first_time_only, "no synchronise"),
    "pageable memory": (
        "driver.memcpy_htod_async",
        lambda real, target, source, stream: real(target, source.copy(), stream),
        "not pinned",
    ),
    "use after free": ("driver.mem_alloc", freed_at_once, "after free"),
    "a leak": ("driver.DeviceAllocation.free", left_out, "leaked"),
    "no context": ("driver.Context.push", left_out, "no current context"),
    "a context left pushed": ("gpu.pop", lambda real: None, "left pushed"),
    "a pop too many": ("gpu.pop", twice, "unbalanced"),
    "freeing with no context": (
        "context.Context.release",
        lambda real, self, free: free(),
        "no current context",
    ),
    "the runtime freed first": ("engine.Engine._free", runtime_dropped_first, "runtime went"),
}
CUDA_TRAPS = {
    "TF32 left on": ("ort.InferenceSession.__init__", tf32_left_on, "TF32"),
    "fallback left on": ("ort.InferenceSession.disable_fallback", left_out, "silent fallback"),
    "one graph id for a swap": (
        "ort.RunOptions.add_run_config_entry",
        given("gpu_graph_id", "1"),
        WRONG,
    ),
    "one address in and out": (
        "cuda._Slot.__init__",
        lambda real, *arguments: real(*arguments[:-1], arguments[-1][:1]),
        "aliased",
    ),
    "no reset after warm-up": ("cuda._Slot.write_states", left_out, WRONG),
    "an input replaced, not updated": ("cuda._Slot.run", replaced_input, WRONG),
}
# These show only when a call fails too: the backend, that call, and the trap.
UNCHECKED = {
    "execute returns False": (
        "tensorrt",
        "execute",
        ("trt.IExecutionContext.execute_async_v3", unseen_failure, "no run before"),
    ),
    "an address is refused": (
        "tensorrt",
        "set_tensor_address",
        ("trt.IExecutionContext.set_tensor_address", unseen_failure, "has no address"),
    ),
    "a failed capture is not ended": (
        "tensorrt",
        "execute in capture",
        ("bindings.cuStreamEndCapture", lambda *_: (1, None), "during capture"),
    ),
    "the session is on the CPU": (
        "cuda",
        "provider",
        ("ort.InferenceSession.get_providers", lambda *_: [cuda.CUDA_PROVIDER], "silent fallback"),
    ),
}


def plant(patch, gpu, path, mistake):
    owners = {"gpu": gpu, "cuda": cuda, "launcher": launcher, "ort": onnxruntime}
    owners |= {n: sys.modules[f"estanet.backends.tensorrt.{n}"] for n in ("context", "engine")}
    modules = {"trt": "tensorrt", "driver": "pycuda.driver", "bindings": "cuda.bindings.driver"}
    owners |= {short: sys.modules[name] for short, name in modules.items()}
    first, *between, name = path.split(".")
    owner = getattr(owners[first], between[0]) if between else owners[first]
    real = getattr(owner, name)
    patch.setattr(owner, name, lambda *given, **named: mistake(real, *given, **named))


def complaints(bundle, backend, tmp_path, trap=None, failing=""):
    """All that goes wrong in two short streams."""
    found = []
    with pytest.MonkeyPatch.context() as patch:
        gpu = install(patch, tmp_path)
        gpu.failing.add(failing)
        if trap:
            plant(patch, gpu, *trap)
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
    harmless = ("launcher.Launcher.forward", lambda real, self: real(self))
    assert complaints(bundle, backend, tmp_path, harmless) == ""


@pytest.mark.parametrize("name", TENSORRT_TRAPS)
def test_tensorrt_trap_is_caught(bundle, tmp_path, name):
    *trap, words = TENSORRT_TRAPS[name]
    assert words in complaints(bundle, "tensorrt", tmp_path, trap)


@pytest.mark.parametrize("name", CUDA_TRAPS)
def test_cuda_trap_is_caught(bundle, tmp_path, name):
    *trap, words = CUDA_TRAPS[name]
    assert words in complaints(bundle, "cuda", tmp_path, trap)


@pytest.mark.parametrize("name", UNCHECKED)
def test_unchecked_failure_is_caught(bundle, tmp_path, name):
    backend, failing, (*trap, words) = UNCHECKED[name]
    assert words not in complaints(bundle, backend, tmp_path, failing=failing)
    assert words in complaints(bundle, backend, tmp_path, trap, failing)
