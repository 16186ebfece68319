import os

import pytest
from hypothesis import settings

# Test processes share the cores; PyTorch's threads would spin against each other.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["ESTANET_EXPORT_ENGINES"] = "0"  # only tests/gpu has exports build TensorRT engines
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

from estanet_bench.demo.synthetic import write_dataset
from tests.support import call, make_bundle, succeeded

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def bundles(tmp_path_factory):
    """One small random model, by precision. Copy a bundle before changing it."""
    folder = tmp_path_factory.mktemp("bundles")
    return {each: make_bundle(folder / each, each) for each in ("fp32", "fp16", "int8")}


@pytest.fixture(scope="session")
def tea_data(tmp_path_factory):
    """The demo's synthetic data set. Copy it before changing it."""
    folder = tmp_path_factory.mktemp("tea")
    write_dataset(folder)
    return folder


@pytest.fixture(scope="session")
def tea_checkpoint(tea_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("checkpoint")
    succeeded(
        call("estanet-train", tea_data, "-o", folder, "--epochs", 3, "--val", "right_8,right_9")
    )
    return folder


@pytest.fixture(scope="session")
def tea_bundle(tea_data, tea_checkpoint, tmp_path_factory):
    """A trained fp32 model, from estanet-export with --data."""
    folder = tmp_path_factory.mktemp("exported") / "tea.estanet"
    succeeded(call("estanet-export", tea_checkpoint, "--data", tea_data, "-o", folder))
    return folder
