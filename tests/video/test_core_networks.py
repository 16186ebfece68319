"""The two networks that the C core runs, beside ONNX Runtime's and PyTorch's floats."""

from dataclasses import replace

import numpy as np
import pytest
import torch
import transformers as hf
from PIL import Image

from estanet import _core
from estanet.video.features.description import Description
from estanet.video.features.extractor import CpuFunction, Extractor, core_extractor
from estanet.video.features.preprocessing import Preprocessing
from estanet_export.core_extractor import Convolution, motion_file, student_file
from estanet_train.extract.motion_graph import MOVING_PATCHES, motion_graph
from estanet_train.extract.samples import made_clips


def small_transformer(width=48, heads=2, patches=32):
    """Its description, its fp32 graph, and its extractor.bin."""
    torch.manual_seed(0)
    sizes = {"hidden_size": width, "num_hidden_layers": 2, "num_attention_heads": heads}
    model = hf.Dinov2Model(hf.Dinov2Config(**sizes, image_size=70, patch_size=14)).eval()
    for parameter in model.parameters():
        parameter.detach().add_(0.1 * torch.randn_like(parameter))
    preprocessing = replace(MOVING_PATCHES, patches=patches)
    description = Description("dinov2-motion", 1, width, preprocessing, "ab" * 32)
    graph = motion_graph(model, preprocessing)
    return description, graph, motion_file(description, graph)


def small_student(features=37, height=30, width=41, channels=(24, 32, 19), weights=None):
    """Its description, its layers, and its extractor.bin."""
    random = np.random.default_rng(0)
    last = (height // 4 + 1) // 2, (width // 4 + 1) // 2
    windows = [((4, 4), 4, 0), ((3, 3), 2, 1), ((3, 3), 1, 1), (last, 1, 0)]
    widths, layers = [5, *channels, features], []
    for inputs, outputs, (kernel, *rest) in zip(widths, widths[1:], windows, strict=False):
        weight = (weights or random.standard_normal)((outputs, inputs, *kernel))
        weight = weight / np.sqrt(weight[0].size) / (1 if layers else 30)
        layers.append(Convolution(weight, 0.1 * random.standard_normal(outputs), *rest))
    shape = {"height": height, "width": width, "frames": 4, "layout": "THWC", "dtype": "uint8"}
    preprocessing = Preprocessing(
        **shape, short_side=None, filter="bilinear", from_yuv=True, hides_overlays=True
    )
    description = Description("tiny", 1, features, preprocessing, "cd" * 32)
    return description, layers, student_file(description, (1, 3), layers)


def by_torch(layers, clip):
    pictures = torch.tensor(clip, dtype=torch.float64).permute(0, 3, 1, 2)
    grey = (pictures[:, 0] + 2 * pictures[:, 1] + pictures[:, 2]) / 4
    changes = (grey[-1] - grey[[-2, -4]]).clamp(-128, 126)
    x = torch.cat([pictures[-1] - pictures[-1].mean((1, 2), keepdim=True), changes])
    for number, (weight, bias, stride, padding) in enumerate(layers):
        x = x.relu() if number else x
        x = torch.conv2d(x, torch.tensor(weight), torch.tensor(bias), stride, padding)
    return x.flatten().numpy()


def error_of(found, expected):
    return np.linalg.norm(np.subtract(found, expected)) / np.linalg.norm(expected)


@pytest.mark.parametrize(("width", "heads", "patches"), [(128, 2, 32), (40, 4, 7), (8, 2, 1)])
def test_the_transformer_follows_its_graph(width, heads, patches):
    description, graph, file = small_transformer(width, heads, patches)
    clips = made_clips(description.preprocessing, 3)
    ours, theirs = core_extractor(description, file), Extractor(description, CpuFunction(graph, 1))
    assert error_of([*map(ours.features, clips)], [*map(theirs.features, clips)]) < 0.04


@pytest.mark.parametrize("size", [(96, 128), (30, 41), (4, 4)])
def test_the_student_follows_pytorch(size):
    description, layers, file = small_student(37, *size)
    clips = made_clips(description.preprocessing, 3)
    found = [*map(core_extractor(description, file).features, clips)]
    assert error_of(found, [by_torch(layers, clip) for clip in clips]) < 0.04


def test_weights_of_one_sign_on_a_bright_picture_do_not_overflow():
    description, layers, file = small_student(weights=np.ones)
    clip = np.zeros(description.preprocessing.clip_shape, np.uint8)
    clip[-1] = 255
    assert error_of(core_extractor(description, file).features(clip), by_torch(layers, clip)) < 0.03


@pytest.mark.parametrize("make", [small_transformer, small_student])
def test_every_kernel_gives_the_plain_ones_bits(make, monkeypatch):
    description, _, file = make()
    image = np.asarray(Image.fromarray(made_clips(MOVING_PATCHES, 1)[0, 0]).resize((333, 201)))
    results = set()
    for kernel in _core.kernels():
        monkeypatch.setenv("ESTANET_KERNEL", kernel)
        extractor = core_extractor(description, file)
        camera = extractor.camera()
        for shift in range(0, 30, 6):
            description.preprocessing.give(camera, np.roll(image, shift, 1))
            camera.advance(False)
            camera.keep()
        results.add(extractor.features_in(camera).tobytes())
    assert len(results) == 1


def test_threads_change_no_bit(bundles):
    description, _, file = small_transformer()
    rules, weights = (
        (bundles["int8"] / f"{name}.bin").read_bytes() for name in ("rules", "weights")
    )
    (clip,) = made_clips(description.preprocessing, 1)
    cores = [
        _core.Extractor(file, _core.Model(rules, weights, threads)) for threads in (1, 2, 3, 9)
    ]
    assert len({Extractor(description, core).features(clip).tobytes() for core in cores}) == 1
