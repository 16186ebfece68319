"""Makes a batch of the student's inputs: as a moved camera would see them, or as another place.

An example is (5, height, width) bytes: red, green and blue, then two earlier pictures in grey.
"""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import affine_grid, avg_pool2d, grid_sample, interpolate

from estanet.io.arrays import Array
from estanet_export.student.design import CHANGES
from estanet_train.extract.augment import Change

_SHAKEN = 0.3  # the share of examples whose camera moves between their pictures
_SHAKE = np.array([0.025, 0.06])  # at most, by the earlier picture: in half sides, and in radians
_EDGES = ("border", "reflection", "zeros")  # what a moved camera sees past the picture's edge
_LUMA = np.array([0.299, 0.587, 0.114])
_MOVING = 6  # levels of change, over a block of pixels


def inputs_of(pictures: Tensor) -> Tensor:
    """(N, 5, H, W) examples as the network takes them: colour less its mean, and two changes."""
    colour = pictures[:, :3]
    grey = (colour[:, :1] + 2 * colour[:, 1:2] + colour[:, 2:]) / 4
    return torch.cat([colour - colour.mean(dim=(2, 3), keepdim=True), grey - pictures[:, 3:]], 1)


def moved(pictures: Tensor, random: np.random.Generator) -> Tensor:
    """Inputs from a camera that stands a little or a lot elsewhere, in other light."""
    changes = [Change.draw(random, random.uniform()) for _ in pictures]
    places = np.array([(each.turn, each.zoom, *(2 * np.array(each.shift))) for each in changes])
    edge = _EDGES[random.integers(len(_EDGES))]
    seen = _warp(pictures, places, edge)
    shaken = round(_SHAKEN * len(pictures))
    drift = random.uniform(-1, 1, (shaken, 4)) * random.uniform(size=(shaken, 1)) * (1, 0, 1, 1)
    for channel, reach in enumerate(_SHAKE if shaken else (), 3):
        earlier = pictures[:shaken, channel : channel + 1]
        seen[:shaken, channel] = _warp(earlier, places[:shaken] + reach * drift, edge)[:, 0]

    gammas = _tensor([each.gamma for each in changes])[:, None, None, None]
    seen.mul_(1 + (gammas - 1) * (seen / 255 - 1))  # near enough to the power, and much quicker
    inputs = inputs_of(seen)
    colours = np.zeros((len(changes), 5, 5))
    for matrix, each in zip(colours, changes, strict=True):
        matrix[:3, :3] = (each.saturation * np.eye(3) + (1 - each.saturation) * _LUMA) * each.gains
        matrix[3, 3] = matrix[4, 4] = np.mean(each.gains)
    inputs = (_tensor(colours) @ inputs.flatten(2)).view_as(inputs)
    inputs[:, 3:].clamp_(*CHANGES)
    return inputs


def elsewhere(inputs: Tensor, random: np.random.Generator) -> Tensor:
    """Made-up other places: the scene mirrored or turned far, and often enlarged or recoloured.

    They are made of the site's own pictures, so only knowing the site tells them apart. In every
    second one, what moves stays as it was: familiar hands do not make a familiar place.
    """
    count = len(inputs)
    is_mirrored = random.random(count) < 0.5
    turns = np.where(
        is_mirrored, random.normal(0, 0.3, count), random.uniform(0.25, 1.75, count) * math.pi
    )
    zooms = np.exp(random.uniform(0, 1, count))
    shifts = random.uniform(-1, 1, (count, 2)) * (1 - 1 / zooms)[:, None]
    flipped = torch.where(
        torch.from_numpy(is_mirrored)[:, None, None, None], inputs.flip(3), inputs
    )
    other = _warp(flipped, np.column_stack([turns, zooms, shifts]), "reflection")
    mixes = np.eye(3) + random.normal(0, 0.4, (count, 3, 3)) * random.integers(
        2, size=(count, 1, 1)
    )
    colour = (_tensor(mixes) @ other[:, :3].flatten(2)).view_as(other[:, :3])

    moving = (avg_pool2d(inputs[::2, 4:].abs(), 8) / _MOVING - 1).clamp(0, 1)
    colour[::2].lerp_(inputs[::2, :3], interpolate(moving, inputs.shape[2:], mode="bilinear"))
    other[::2, 3:] = inputs[::2, 3:]
    other[:, :3] = colour - colour.mean(dim=(2, 3), keepdim=True)
    return other


def _warp(pictures: Tensor, places: Array, edge: str) -> Tensor:
    """Each row of `places` is a turn in radians, a zoom, and a shift across and down."""
    turns, zooms, across, down = places.T
    cos, sin = np.cos(turns) / zooms, np.sin(turns) / zooms
    aspect = pictures.shape[3] / pictures.shape[2]
    matrices = _tensor([[cos, -sin / aspect, across], [sin * aspect, cos, down]]).permute(2, 0, 1)
    grid = affine_grid(matrices, list(pictures.shape), align_corners=False)
    return grid_sample(pictures, grid, padding_mode=edge, align_corners=False)


def _tensor(values: object) -> Tensor:
    return torch.from_numpy(np.array(values, np.float32))
