import logging
import os
import platform
import shutil
import sys
from pathlib import Path

import pytest

import estanet
from estanet.backends import hardware
from estanet.backends.tensorrt import cache
from tests.support import make_bundle, make_frames

pytestmark = pytest.mark.usefixtures("simulated_gpu")


def load(bundle, backend="tensorrt"):
    with estanet.load(bundle, backend) as model:
        return model.stream().run(make_frames(3)).logits.tolist()


def engines(folder):
    return sorted(Path(folder).rglob("*.engine"))


def user_cache():
    return Path(os.environ["XDG_CACHE_HOME"])


def make_unwritable(bundle):
    """A file in the folder's place: permissions would not stop root."""
    (bundle / "engines").touch()


def test_engine_is_built_once_and_goes_with_the_bundle(bundle, simulated_gpu, tmp_path, caplog):
    first = load(bundle)
    assert load(bundle) == load(shutil.copytree(bundle, tmp_path / "copy")) == first
    assert simulated_gpu.calls["build"] == 1
    assert [path.parent for path in engines(bundle)] == [bundle / "engines"]
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


def test_engine_file_is_what_tensorrt_wrote(bundle):
    load(bundle)
    (engine,) = engines(bundle)
    assert engine.read_bytes().startswith(b"10.3.0 Simulated GPU")
    assert engine.read_bytes().endswith((bundle / "step.onnx").read_bytes())


@pytest.mark.parametrize(
    "change",
    ["graph", "version", "name", "capability", "multiprocessors", "memory", "board", "platform"],
)
def test_stale_engine_is_rebuilt_with_a_notice(
    bundle, simulated_gpu, monkeypatch, caplog, tmp_path, change
):
    load(bundle)
    if change == "graph":
        other = make_bundle(tmp_path / "other", seed=5)
        shutil.copytree(other, bundle, dirs_exist_ok=True)
    elif change == "version":
        sys.modules["tensorrt"].__version__ = "11.4.0"
    elif change == "platform":
        monkeypatch.setattr(platform, "machine", lambda: "riscv64")
    elif change == "board":
        (tmp_path / "model").write_bytes(b"NVIDIA Jetson Orin NX Developer Kit\0")
        monkeypatch.setattr(hardware, "_BOARD", tmp_path / "model")
    else:
        other = {"name": "Another", "capability": (12, 0), "multiprocessors": 4, "memory": 4 << 30}
        setattr(simulated_gpu, change, other[change])
    load(bundle)
    assert (simulated_gpu.calls["build"], simulated_gpu.calls["deserialize"]) == (2, 2)
    assert "is stale" in caplog.text
    assert len(engines(bundle)) == 2


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:-1] + b"\x01"])
def test_damaged_engine_is_rebuilt_with_a_notice(bundle, simulated_gpu, caplog, damage):
    wanted = load(bundle)
    (engine,) = engines(bundle)
    engine.write_bytes(damage(engine.read_bytes()))
    assert load(bundle) == load(bundle) == wanted
    assert caplog.text.count(f"{engine} is damaged") == 1
    assert simulated_gpu.calls["build"] == 2


def test_engine_that_tensorrt_refuses_is_replaced(bundle, caplog):
    wanted = load(bundle)
    (engine,) = engines(bundle)
    stem, key, _, suffix = engine.name.split(".")
    engine.unlink()
    engine.with_name(f"{stem}.{key}.{cache.digest(b'foreign')}.{suffix}").write_bytes(b"foreign")
    assert load(bundle) == wanted
    assert "TensorRT refuses" in caplog.text and "not compatible" in caplog.text
    assert engines(bundle) == [engine]


def test_read_only_bundle_caches_in_the_users_folder(bundle, simulated_gpu):
    make_unwritable(bundle)
    assert load(bundle) == load(bundle)
    assert simulated_gpu.calls["build"] == len(engines(user_cache() / "estanet")) == 1


def test_with_nowhere_to_cache_it_runs_and_says_so(bundle, monkeypatch, caplog):
    make_unwritable(bundle)
    monkeypatch.setenv("XDG_CACHE_HOME", str(bundle / "engines"))
    assert load(bundle)
    assert "not cached" in caplog.text and "XDG_CACHE_HOME" in caplog.text


def test_interrupted_write_leaves_no_engine(bundle, monkeypatch):
    write = Path.write_bytes

    def write_half(path, data):
        write(path, data[: len(data) // 2] if path.suffix == ".engine" else data)
        if path.suffix == ".engine":
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "write_bytes", write_half)
    with pytest.raises(KeyboardInterrupt):
        load(bundle)
    assert list((bundle / "engines").iterdir()) == []


def test_timings_of_one_build_serve_the_next(bundles, simulated_gpu):
    load(bundles["fp32"])
    assert simulated_gpu.calls["timing hit"] == 0
    load(bundles["fp16"])
    assert simulated_gpu.calls["timing hit"] == 1


@pytest.mark.parametrize("fault", ["damaged", "refused"])
def test_bad_timing_cache_stops_no_build(bundles, simulated_gpu, fault):
    load(bundles["fp32"])
    (timings,) = user_cache().rglob("*.cache")
    if fault == "damaged":
        timings.write_bytes(b"?")
    else:
        simulated_gpu.failing.add("set_timing_cache")
    assert load(bundles["fp16"])
    assert (simulated_gpu.calls["build"], simulated_gpu.calls["timing hit"]) == (2, 0)


def test_portable_engine_serves_each_gpu_which_keeps_its_own_kernels(bundle, simulated_gpu):
    for name, capability in [("Ampere", (8, 6)), ("Blackwell", (12, 0))] * 2:
        simulated_gpu.name, simulated_gpu.capability = name, capability
        assert load(bundle, "tensorrt-rtx")
    assert (simulated_gpu.calls["rtx build"], simulated_gpu.calls["make kernels"]) == (1, 2)
    assert len(list(user_cache().rglob("*.kernels"))) == 2


@pytest.mark.parametrize("fault", ["damaged", "refused"])
def test_bad_kernels_are_made_again(bundle, simulated_gpu, fault):
    wanted = load(bundle, "tensorrt-rtx")
    (kernels,) = user_cache().rglob("*.kernels")
    if fault == "damaged":
        kernels.write_bytes(b"?")
    else:
        simulated_gpu.failing.add("deserialize kernels")
    assert load(bundle, "tensorrt-rtx") == wanted
    simulated_gpu.failing.clear()
    assert load(bundle, "tensorrt-rtx") and simulated_gpu.calls["make kernels"] == 2


def test_one_kind_of_engine_is_not_stale_to_the_other(bundle, caplog):
    assert load(bundle) == load(bundle, "tensorrt-rtx")
    assert len(engines(bundle)) == 2 and "stale" not in caplog.text
