"""What a frame costs, and who frees what, when."""

import subprocess
import sys
import threading

import pytest

import estanet
from estanet.backends import cuda_thread
from estanet.backends.tensorrt.launcher import Launcher
from tests.support import ROOT, make_frames

FRAMES = make_frames(10)
pytestmark = pytest.mark.usefixtures("simulated_gpu")


def calls_of(gpu, work):
    before = gpu.calls.copy()
    work()
    return dict(gpu.calls - before)


@pytest.mark.parametrize(
    ("backend", "failing", "calls"),
    [
        ("tensorrt", "", "cuGraphLaunch synchronize"),
        ("tensorrt", "cuStreamEndCapture", "upload execute copy download synchronize"),
        ("tensorrt-rtx", "", "upload execute copy download synchronize"),
        ("cuda", "", "upload run download"),
    ],
)
def test_frame_costs_these_calls_and_no_allocation(bundle, simulated_gpu, backend, failing, calls):
    simulated_gpu.failing.add(failing)
    stream = estanet.load(bundle, backend).stream()
    made = calls_of(simulated_gpu, lambda: stream.run(FRAMES))
    assert made == dict.fromkeys(calls.split(), len(FRAMES))


@pytest.mark.parametrize(
    "failing",
    ["cuStreamBeginCapture", "execute in capture", "cuStreamEndCapture", "cuGraphInstantiate", ""],
)
def test_failed_capture_runs_without_a_graph_and_says_so_once(
    bundle, simulated_gpu, monkeypatch, caplog, failing
):
    wanted = estanet.load(bundle, "tensorrt").stream().run(FRAMES).logits
    simulated_gpu.failing.add(failing)
    if not failing:
        monkeypatch.setitem(sys.modules, "cuda.bindings.driver", None)
    model = estanet.load(bundle, "tensorrt")
    assert all((model.stream().run(FRAMES).logits == wanted).all() for _ in range(2))
    assert caplog.text.count("without a CUDA graph") == 1


def test_streams_share_one_engine(bundle, simulated_gpu):
    model = estanet.load(bundle, "tensorrt")
    streams = [model.stream() for _ in range(5)]
    assert simulated_gpu.alive["engine"] == 1
    assert simulated_gpu.alive["execution context"] == len(streams)


def test_streams_that_come_and_go_take_no_more_memory(bundle, simulated_gpu, backend):
    model = estanet.load(bundle, backend)
    before = simulated_gpu.leaks()
    for _ in range(5):
        model.stream().run(FRAMES)
    assert simulated_gpu.leaks() == before


def test_new_threads_cause_no_new_capture(bundle, simulated_gpu):
    stream = estanet.load(bundle, "cuda").stream()
    thread = threading.Thread(target=stream.run, args=[FRAMES])
    made = calls_of(simulated_gpu, lambda: (thread.start(), thread.join()))
    assert made["run"] == len(FRAMES) and "capture" not in made


def test_close_frees_everything_at_once(bundle, simulated_gpu, backend):
    model = estanet.load(bundle, backend)
    stream = model.stream()
    with pytest.raises(estanet.InputError) as kept:  # its traceback holds the stream's runner
        stream.step(FRAMES[0] * float("nan"))
    assert simulated_gpu.leaks()
    model.close()
    assert kept.traceback and not simulated_gpu.leaks()


def test_stream_keeps_its_dropped_model_until_any_thread_drops_it(bundle, simulated_gpu, backend):
    held = [estanet.load(bundle, backend).stream()]
    assert len(held[0].run(FRAMES)) == len(FRAMES)
    thread = threading.Thread(target=held.clear)
    thread.start()
    thread.join()
    assert not simulated_gpu.leaks()


def test_stream_collected_during_a_capture_is_freed_after_it(bundle, simulated_gpu, monkeypatch):
    model, enqueue = estanet.load(bundle, "tensorrt"), Launcher._enqueue
    held = [model.stream()]

    def collect_and_enqueue(launcher):
        if simulated_gpu.thread.capturing:
            held.clear()
        enqueue(launcher)

    monkeypatch.setattr(Launcher, "_enqueue", collect_and_enqueue)
    stream = model.stream()
    assert not held and simulated_gpu.alive["execution context"] == 1
    assert "cuGraphLaunch" in calls_of(simulated_gpu, lambda: stream.step(FRAMES[0]))


def test_model_collected_in_the_worker_is_freed_after_its_job(bundle, simulated_gpu):
    held = [estanet.load(bundle, "cuda")]
    cuda_thread.call(held.clear)
    assert not cuda_thread.call(simulated_gpu.leaks)


def test_host_apps_context_stays_current(bundle, simulated_gpu, backend):
    contexts = simulated_gpu.thread.contexts
    contexts.append("the host app's")
    with estanet.load(bundle, backend) as model:
        model.stream().run(FRAMES)
        assert contexts == ["the host app's"]
    assert contexts == ["the host app's"]


@pytest.mark.parametrize(
    ("backend", "failing"),
    [
        ("tensorrt", "mem_alloc"),
        ("tensorrt", "pagelocked_empty"),
        ("tensorrt", "Stream"),
        ("tensorrt", "create_execution_context"),
        ("tensorrt-rtx", "mem_alloc"),
        ("tensorrt-rtx", "pagelocked_empty"),
        ("tensorrt-rtx", "Stream"),
        ("cuda", "ortvalue_from_numpy"),
    ],
)
def test_full_gpu_refuses_a_stream_and_spares_the_others(bundle, simulated_gpu, backend, failing):
    model = estanet.load(bundle, backend)
    stream = model.stream()
    before = simulated_gpu.leaks()
    simulated_gpu.failing.add(failing)
    with pytest.raises(estanet.BackendError, match=r"(?i)out.of.memory"):
        model.stream()
    assert simulated_gpu.leaks() == before
    assert stream.step(FRAMES[0]).frame == 0


@pytest.mark.parametrize(("backend", "failing"), [("tensorrt", "cuGraphLaunch"), ("cuda", "run")])
def test_failed_launch_raises_and_leaves_the_stream(bundle, simulated_gpu, backend, failing):
    stream = estanet.load(bundle, backend).stream()
    stream.run(FRAMES)
    before = stream.snapshot()
    simulated_gpu.failing.add(failing)
    with pytest.raises(estanet.BackendError):
        stream.step(FRAMES[0])
    assert stream.snapshot() == before


def test_dead_gpu_still_lets_go_of_everything(bundle, simulated_gpu):
    model = estanet.load(bundle, "tensorrt")
    stream = model.stream()
    simulated_gpu.failing.add("synchronize")
    with pytest.raises(estanet.BackendError, match="CUDA failed"):
        stream.step(FRAMES[0])
    model.close()
    assert not simulated_gpu.leaks()


def test_ctrl_c_leaves_no_context_pushed(bundle, simulated_gpu, monkeypatch):
    stream, push = estanet.load(bundle, "tensorrt").stream(), simulated_gpu.push

    def interrupted(context):
        push(context)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(simulated_gpu, "push", interrupted)
        stream.step(FRAMES[0])
    assert simulated_gpu.pushed == 0


EXIT = """
import atexit, sys, threading
atexit.register(lambda: print(gpu.faults, gpu.leaks()))  # first in, so it runs last
import numpy, pytest, estanet
from tests.gpu.simulated import install

gpu = install(pytest.MonkeyPatch(), sys.argv[2])

def camera(stream, started):
    try:
        while True:
            stream.step(numpy.ones(37))
            started.set()
    except estanet.InputError:
        pass

for backend in ("tensorrt", "tensorrt-rtx", "cuda"):
    model, started = estanet.load(sys.argv[1], backend), threading.Event()
    globals()[backend] = model.stream()
    threading.Thread(target=camera, args=(model.stream(), started), daemon=True).start()
    started.wait()
"""


def test_exit_is_clean_with_streams_open_and_running(bundle, tmp_path):
    line = [sys.executable, "-c", EXIT, bundle, tmp_path]
    done = subprocess.run(line, cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout, done.stderr) == (0, "[] {}\n", "")
