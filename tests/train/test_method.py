"""The network, the loss, the samples and the window rule, against their definitions."""

import numpy as np
import pytest
import torch

from estanet import InputError
from estanet.spec import Shape, background_of
from estanet_train.data.dataset import Dataset
from estanet_train.model import ESTANet, loss
from estanet_train.sampler import Sampler
from estanet_train.windows import actions_of, long_window, short_window
from tests import reference
from tests.support import SHAPE, make_frames, make_model

FRAMES = make_frames(20)


def test_network_matches_the_reference():
    weights = make_model()[1]
    model = ESTANet.from_weights(SHAPE, weights)
    first, states = model.stream(FRAMES[:7])
    logits = np.concatenate([first, model.stream(FRAMES[7:], states)[0]])
    np.testing.assert_allclose(logits, reference.logits(weights, FRAMES), atol=1e-5)


def test_parameter_count_is_the_released_networks():
    assert Shape(256, 256, 1024, 11).parameters == 18_296_364
    assert SHAPE.parameters == sum(each.numel() for each in ESTANet(SHAPE).parameters())


def test_each_detector_sees_its_own_window_from_a_zero_state():
    weights, windows = make_model()[1], {"s_st": 4, "s_lg": 11, "e_st": 4, "e_lg": 11}
    logits, _ = ESTANet.from_weights(SHAPE, weights)(
        torch.from_numpy(FRAMES)[None], windows=windows
    )
    for number, window in enumerate(windows.values()):
        wanted = reference.logits(weights, FRAMES[-window:])[-2:, number]
        np.testing.assert_allclose(logits[0, :, number].detach(), wanted, atol=1e-5)


def test_loss_is_cross_entropy_plus_smoothing_summed_over_detectors():
    logits = np.random.default_rng(0).standard_normal((3, 2, 4, 5))
    labels = [4, 0, 2]
    logs = logits - np.log(np.exp(logits).sum(axis=3, keepdims=True))
    wanted = [
        sum(-now[d, label] + np.mean((now[d] - before[d]) ** 2) for d in range(4))
        for (before, now), label in zip(logs, labels, strict=True)
    ]
    np.testing.assert_allclose(loss(torch.tensor(logits), torch.tensor(labels)), wanted, rtol=1e-5)


def test_no_tad_weights_are_the_identity():
    model = ESTANet(SHAPE, tad=False)
    wanted = reference.logits(model.weights(), FRAMES)  # which does run the TAD's GRUs
    np.testing.assert_allclose(model.stream(FRAMES)[0], wanted, atol=1e-5)
    assert len(model.half_parameters("sensitive")) == len(model.half_parameters("standard"))


def test_samples_take_every_fourth_frame_and_pad_with_zeros(tea_data, tmp_path):
    (recording,) = Dataset(tea_data).recordings(["right"])
    sampler = Sampler([recording], window=10, stride=4, scratch=tmp_path)
    epochs = [np.sort(sampler.epoch(0, epoch)[:, 1]) for epoch in range(8)]
    assert all(list(times) == list(range(times[0], len(recording), 4)) for times in epochs)
    assert 1 < len({times[0] for times in epochs}) <= 4
    (early, late), labels = sampler.batch(np.array([[0, 2], [0, 30]]))
    assert not early[:7].any() and np.array_equal(early[7:], recording.features()[:3])
    assert np.array_equal(late, recording.features()[21:31]) and labels[1] == recording.labels[30]


def test_window_rule():
    first = np.repeat([0, 1, 2, 0, 3, 1], [5, 10, 3, 7, 20, 6])  # actions start at 5, 15, 25, 45
    second = np.repeat([1, 2, 3], [40, 4, 9])  # and at 0, 40, 44
    actions = [actions_of(labels, background=0) for labels in (first, second)]
    assert short_window(actions) == 3  # class 2's mean, 3.5
    assert [long_window(actions, 2, theta) for theta in (0, 33, 34, 50, 100)] == [
        20,
        20,
        30,
        30,
        44,
    ]
    assert long_window(actions, 3, 50) == 40
    with pytest.raises(InputError, match="--long-window"):
        long_window(actions, 4, 50)


@pytest.mark.parametrize(
    ("classes", "background"),
    [(("a", "Bg"), 1), (("sil", "a"), 0), (("0", "1"), 0), (("a", "b"), None)],
)
def test_background_is_found_by_name(classes, background):
    assert background_of(classes) == background
