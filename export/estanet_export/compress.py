"""Cuts the bytes that a native step reads, with no retraining.

A GRU's state stays near a small subspace, so a low-rank pair stands in for each recurrent matrix.
The C core repairs the pair's error a slice of rows at a time, from the full matrix (gru.h).
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import torch

from estanet.errors import InputError
from estanet.io.arrays import Array, Floats
from estanet.spec import GRUS, Shape, Spec
from estanet.verdict import Timeline
from estanet_export.in_memory import InMemoryModel
from estanet_export.pack import LowRank, dense_sections, low_rank_sections
from estanet_train.data.dataset import Recording
from estanet_train.model import ESTANet
from estanet_train.weights import Weights, gru_linear

log = logging.getLogger(__name__)

DEFAULT_AGREEMENT = 99.4  # percent: a margin over the 99 that a user's own recordings should reach
RANKS = (32, 64, 128, 256)
PERIODS = (16, 12, 10, 8, 6, 4, 3, 2, 1)
_IMPORTANCE = (0.15, 0.25, 1)  # how far an error in r, z and n moves the next state
_CLIP_FRAMES = 1000
_FIT_CLIPS = 4  # each is also used perturbed
_TRIAL_CLIPS = 16  # a flag flips for many frames at once, so agreement needs many to settle
_RIDGE = 0.01  # of the mean variance: keeps directions that the fit's recordings did not visit


@dataclass(frozen=True)
class Compression:
    factors: dict[str, LowRank]  # by GRU; empty when no size met the goal
    note: str


def compress(
    spec: Spec,
    weights: Weights,
    taught: Sequence[Recording],
    held_out: Sequence[Recording],
    goal: float,
) -> Compression:
    """The smallest size whose classes and flags each agree with fp32 on `goal` percent of frames
    that the fit never saw, and of perturbed copies of them."""
    random = np.random.default_rng(0)
    fit, trial = _divide(taught, held_out, random)
    spread = np.concatenate(fit).std(axis=0)
    bases = _bases(spec.shape, weights, fit + [_perturb(clip, spread, random) for clip in fit])
    copies = [_perturb(trial[n % len(trial)], spread, random) for n in range(_TRIAL_CLIPS)]
    exact = InMemoryModel(spec, dense_sections(weights, "fp32"))
    groups = [[(clip, exact.run(clip)) for clip in clips] for clips in (trial, copies)]

    dense = dense_sections(weights, "int8")
    dense_bytes = InMemoryModel(spec, dense).bytes_per_step
    for rank, period in _sizes(spec.shape):
        factors = {
            gru: LowRank(up[:, :rank], down[:rank], period)
            for gru, (up, down) in bases.items()
            if _share(spec.shape.width(gru), rank, period) < 1
        }
        core = InMemoryModel(spec, dense | low_rank_sections(weights, factors))
        if (familiar := _agreement(core, groups[0], goal)) and (
            perturbed := _agreement(core, groups[1], goal)
        ):
            return Compression(
                factors,
                f"compressed: rank {rank}, period {period}; a step reads "
                f"{core.bytes_per_step / 1e6:.1f} MB, not {dense_bytes / 1e6:.1f}. Agreement with "
                f"fp32 (goal {goal:g}%): {familiar} on held-out frames; {perturbed} on perturbed",
            )
    log.warning("no compressed size agrees with fp32 on %g%% of frames, so it stays dense", goal)
    return Compression({}, f"not compressed: no smaller size met the goal of {goal:g}%")


def _share(width: int, rank: int, period: int) -> float:
    """Of a recurrent matrix's bytes that a step still reads."""
    return 4 * rank / (3 * width) + (1 + 2 / 8) / 3 / period  # r and z: an eighth as often


def _sizes(shape: Shape) -> list[tuple[int, int]]:
    """Ranks and periods that save something, fewest bytes first."""

    def share(size: tuple[int, int]) -> float:
        widths = [shape.width(gru) for gru in GRUS]
        return float(
            np.average([min(1, _share(w, *size)) for w in widths], weights=np.square(widths))
        )

    return sorted((size for size in product(RANKS, PERIODS) if share(size) < 0.9), key=share)


def _clips(
    recordings: Sequence[Recording], count: int, random: np.random.Generator
) -> list[Floats]:
    places = [(each, start) for each in recordings for start in range(0, len(each), _CLIP_FRAMES)]
    chosen = [places[number] for number in random.permutation(len(places))]
    chosen.sort(key=lambda place: -min(len(place[0]) - place[1], _CLIP_FRAMES // 2))  # stubs last
    return [each.load(start, start + _CLIP_FRAMES) for each, start in chosen[:count]]


def _divide(
    taught: Sequence[Recording], held_out: Sequence[Recording], random: np.random.Generator
) -> tuple[list[Floats], list[Floats]]:
    """Clips to fit on, and clips from other recordings to try sizes on."""
    if not held_out:
        aside = max(1, len(taught) // 4)
        taught, held_out = taught[:-aside], taught[-aside:]
    if not taught:
        raise InputError("--compress needs at least two training or validation recordings")
    return _clips(taught, _FIT_CLIPS, random), _clips(held_out, _TRIAL_CLIPS // 2, random)


def _perturb(clip: Floats, spread: Array, random: np.random.Generator) -> Floats:
    """The clip as if at another place, with its parts out of order: where drift shows."""
    parts = np.array_split(clip, 4)
    shuffled = np.concatenate([parts[number] for number in random.permutation(len(parts))])
    typical = np.sqrt(np.square(spread).mean())
    direction = typical * random.standard_normal(len(spread)) + spread * random.standard_normal(
        len(spread)
    )
    strength, centre = random.uniform(0.2, 1), clip.mean(axis=0)
    moved = centre + (1 - strength / 2) * (shuffled - centre) + 0.7 * strength * direction
    return np.asarray(moved, np.float32)


def _bases(
    shape: Shape, weights: Weights, clips: Sequence[Floats]
) -> dict[str, tuple[Floats, Floats]]:
    """Each GRU's up and down at the largest rank, strongest direction first."""
    model = ESTANet.from_weights(shape, weights)
    moments = {gru: torch.zeros(2 * [shape.width(gru)]) for gru in GRUS}
    for gru, moment in moments.items():

        def add(
            _module: object,
            _input: object,
            output: list[torch.Tensor],
            total: torch.Tensor = moment,
        ) -> None:
            total.addmm_(output[0][0].T, output[0][0])

        model.grus[gru].register_forward_hook(add)
    for clip in clips:
        model.stream(clip)
    return {gru: _factor(gru_linear(weights, gru, "hh")[0], moments[gru].numpy()) for gru in GRUS}


def _factor(matrix: Floats, moment: Floats) -> tuple[Floats, Floats]:
    """The pair whose product is nearest to the matrix's, on states with this second moment."""
    ridge = _RIDGE * moment.diagonal().mean() + 1e-12
    importance = np.repeat(np.array(_IMPORTANCE, np.float32), len(moment))[:, None]
    matrix = importance * matrix
    weighted = matrix @ np.linalg.cholesky(moment + ridge * np.eye(len(moment))).astype(np.float32)
    _, vectors = np.linalg.eigh(weighted.T @ weighted)
    directions = weighted @ vectors[:, ::-1][:, : max(RANKS)]
    strengths = np.maximum(np.linalg.norm(directions, axis=0), 1e-12)
    up = directions / strengths
    # Both sides are rounded to int8, so each carries half of the spread between directions.
    balance = np.sqrt(strengths / strengths[0])
    return up * balance / importance, up.T @ matrix / balance[:, None]


def _agreement(
    core: InMemoryModel, cases: Sequence[tuple[Floats, Timeline]], goal: float
) -> str | None:
    """In words, or None as soon as the goal is out of reach."""
    frames = sum(len(clip) for clip, _ in cases)
    agreement = np.array([100.0, 100.0])
    for clip, expected in cases:
        got = core.run(clip)
        wrong = [np.mean(got.actions != expected.actions), np.mean(got.error != expected.error)]
        agreement -= 100 * np.array(wrong) * len(clip) / frames
        if agreement.min() < goal:
            return None
    return f"classes {agreement[0]:.2f}% and flags {agreement[1]:.2f}%"
