"""Recordings made of the tea's steps, in any order."""

import numpy as np

BOIL, CUP, BAG, POUR, OUT, HONEY, STIR = USUAL = range(1, 8)


def perform(parts, steps):
    """Each step, and a pause after it."""
    return np.concatenate([parts[part] for step in steps for part in (step, 0)])


def elsewhere(frames):
    return frames + 2 * np.random.default_rng(0).standard_normal(frames.shape[1])
