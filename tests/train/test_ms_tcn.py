"""MS-TCN's layout is a data set as it comes."""

import numpy as np
import pytest

from estanet import InputError
from estanet_train.data.dataset import Dataset
from tests.support import call, succeeded

NAMES = ("take", "open lid", "pour", "background")
LABELS = np.repeat([3, 0, 1, 2, 3], 8)


def features(width=6):
    return (np.arange(width)[:, None] == LABELS).astype("f4") + np.arange(40) / 100


@pytest.fixture
def data(tmp_path):
    for folder in ("features", "groundTruth", "splits"):
        (tmp_path / folder).mkdir()
    (tmp_path / "mapping.txt").write_text("".join(f"{n} {x}\r\n" for n, x in enumerate(NAMES)))
    for name in "abc":
        np.save(tmp_path / "features" / f"{name}.npy", features())
        (tmp_path / "groundTruth" / f"{name}.txt").write_text("\n".join(np.take(NAMES, LABELS)))
    lists = {
        "train.split1": "a.txt\nb.txt\n",
        "test.split1": "c.txt\n",
        "train.split10": "#bundle\n./data/groundTruth/c.txt\n",
        "test.split10": "a.txt",
    }
    for name, text in lists.items():
        (tmp_path / "splits" / f"{name}.bundle").write_text(text)
    return tmp_path


@pytest.mark.parametrize("width", [6, 38, 40, 64])
def test_it_is_read_with_no_config(data, caplog, width):
    np.save(data / "features/a.npy", features(width))
    dataset = Dataset(data)
    assert (dataset.classes, dataset.background) == (NAMES, 3)
    assert (dataset.split.train, dataset.split.test) == (("a", "b"), ("c",))
    (recording,) = dataset.recordings(["a"])
    np.testing.assert_array_equal(recording.labels, LABELS)
    np.testing.assert_allclose(recording.load(), features(width).T, rtol=1e-6)
    assert "10 FPS is assumed" in caplog.text


def test_a_config_gives_the_rate_and_the_split(data, caplog):
    (data / "config.yaml").write_text("fps: 15\nframe_stride: 2\nsplit: 10")
    dataset = Dataset(data)
    assert (dataset.split.train, dataset.split.test, caplog.text) == (("c",), ("a",), "")
    assert len(dataset.recordings(["c"])[0].load()) == 20
    (data / "config.yaml").write_text("split: 3")
    with pytest.raises(InputError, match="no split 3; choose one of 1, 10"):
        Dataset(data)


def test_a_few_frames_more_or_fewer_are_cut_off_and_other_faults_are_named(data):
    for frames in (38, 43):
        np.save(data / "features/a.npy", np.zeros((6, frames)))
        (recording,) = Dataset(data).recordings(["a"])
        assert len(recording) == len(recording.load()) == min(frames, 40)
    np.save(data / "features/a.npy", np.zeros((6, 80)))
    with pytest.raises(InputError, match=r"has 80 frames, but .* has 40 labels"):
        Dataset(data).recordings(["a"])
    (data / "groundTruth/b.txt").write_text("take\npuor\n")
    with pytest.raises(InputError, match=r"b\.txt, line 2: 'puor' is not in mapping.*'pour'"):
        Dataset(data).recordings(["b"])


def test_it_trains(data):
    small = ("--hidden-dim", 8, "--epochs", 1)
    assert "1 epochs" in succeeded(call("estanet-train", data, "-o", data / "out", *small)).stdout
