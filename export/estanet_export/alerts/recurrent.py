"""Trains the probe's small GRU (native/src/alerts/probe.h) on steps in shuffled order.

With the order gone, it can only learn what a step looks like over time, never what comes next.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import Tensor, nn

from estanet.io.arrays import Array, Floats
from estanet_export.alerts.probe import Sample
from estanet_export.container import pack_matrix
from estanet_train.data.frame_labels import stretches

_WIDTH = 64  # as in native/src/alerts/probe.h
_LANES, _CHUNK = 32, 24  # an update takes so many clips, and so many frames further in each
_MOST_UPDATES, _PASSES = 300, 55
_RATE, _DECAY, _DROPOUT = 0.01, 0.05, 0.15
_STRETCH = 0.25  # the deviation of a step's pace, as a logarithm
_OFFSET, _NOISE = 0.2, 0.5  # in deviations of a feature: added to a whole step, and to each frame
_RESTARTS = 0.03  # of clips lose their state at an update, as a stream does at a gap


class Recurrent(nn.Module):
    """Takes frames whose mean square norm is 1."""

    def __init__(self, features: int, classes: int) -> None:
        super().__init__()
        self.gain = features**0.5  # gives each feature a deviation of about 1
        self.embedding = nn.Linear(features, _WIDTH)
        self.gru = nn.GRU(_WIDTH, _WIDTH)
        self.dropout = nn.Dropout(_DROPOUT)
        self.head = nn.Linear(_WIDTH, classes)

    def forward(self, frames: Tensor, state: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """(T, clips, D) frames give (T, clips, C) logits, and the state after them."""
        states, state = self.gru(self.dropout(self.embedding(self.gain * frames).relu()), state)
        return self.head(self.dropout(states)), state

    def logits(self, frames: Floats) -> Floats:
        """(T, C), of one recording."""
        with torch.no_grad():
            return np.asarray(self(torch.from_numpy(frames)[:, None])[0][:, 0])


def mean_sections(networks: Sequence[Recurrent], share: float) -> dict[str, bytes]:
    """The networks side by side. Their mean logits are multiplied by `share`."""
    states = [{k: v.numpy() for k, v in each.state_dict().items()} for each in networks]

    def stacked(name: str, axis: int = 0) -> Array:
        return np.concatenate([state[name] for state in states], axis)

    share /= len(networks)
    layers: dict[str, tuple[Array, Array]] = {
        "embedding": (networks[0].gain * stacked("embedding.weight"), stacked("embedding.bias")),
        "input": (stacked("gru.weight_ih_l0"), stacked("gru.bias_ih_l0")),
        "recurrent": (stacked("gru.weight_hh_l0"), stacked("gru.bias_hh_l0")),
        "head": (
            share * stacked("head.weight", 1),
            share * np.sum([s["head.bias"] for s in states], 0),
        ),
    }
    return {f"probe.{name}": pack_matrix(*layer, "fp16") for name, layer in layers.items()}


def train_recurrent(samples: Sequence[Sample], classes: int, seed: int) -> Recurrent:
    """The same samples give the same network, and torch's own random state is left alone."""
    joined = Sample.joined(samples)
    frames, labels = torch.from_numpy(joined.frames), torch.from_numpy(joined.labels.astype(int))
    updates = int(np.clip(_PASSES * len(labels) // (_LANES * _CHUNK), 10, _MOST_UPDATES))
    weights = torch.bincount(labels, minlength=classes).clamp(min=1) ** -1.0
    with torch.random.fork_rng(devices=[]), torch.enable_grad():
        torch.default_generator.manual_seed(seed)
        network = Recurrent(frames.shape[1], classes)
        optimiser = torch.optim.AdamW(network.parameters(), _RATE, weight_decay=_DECAY)
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _RATE, updates, pct_start=0.15)
        noises = torch.randn(4096, frames.shape[1]) / network.gain
        state = torch.zeros(1, _LANES, _WIDTH)
        for taken, step in _shuffled(samples, updates):
            noise = _OFFSET * noises[step % len(noises)]
            noise += _NOISE * noises[torch.randint(len(noises), taken.shape)]
            state = state.detach() * (torch.rand(1, _LANES, 1) > _RESTARTS)
            logits, state = network(frames[taken] + noise, state)
            loss = nn.functional.cross_entropy(logits.flatten(0, 1), labels[taken].ravel(), weights)
            optimiser.zero_grad()
            torch.autograd.backward(loss)
            nn.utils.clip_grad_norm_(network.parameters(), 1)
            optimiser.step()
            schedule.step()
    return network.eval()


def _shuffled(samples: Sequence[Sample], updates: int) -> Iterator[tuple[Tensor, ...]]:
    """For each update, (chunk, lanes): which of the joined frames come, and a number for each step.

    A lane is an endless clip, of one run's shuffled steps after another's.
    """
    random = np.random.default_rng(0)
    firsts = np.cumsum([0, *(len(each.labels) for each in samples)])
    parts = [stretches(each.labels) for each in samples]
    pieces: list[Array] = []
    length, needed = 0, updates * _LANES * _CHUNK
    while length < needed:
        run = random.integers(len(samples))
        for _, start, end in random.permutation(parts[run]):
            pace = np.exp(_STRETCH * random.standard_normal())
            pieces.append(firsts[run] + np.arange(start, end - 1e-6, pace).astype(int))
            length += len(pieces[-1])
    steps = np.arange(len(pieces)).repeat([*map(len, pieces)])
    taken = np.concatenate(pieces)
    lanes = [
        torch.from_numpy(each[:needed].reshape(_LANES, -1).T).split(_CHUNK)
        for each in (taken, steps)
    ]
    return zip(*lanes, strict=True)
