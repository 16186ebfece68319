"""The model, its optimiser, and one update of them."""

from collections.abc import Sequence

import numpy as np
import torch
from torch.nn.parallel import DistributedDataParallel

from estanet.io.array_files import blocks
from estanet.io.arrays import Array
from estanet.spec import HALVES, Shape
from estanet_train.checkpoint import Checkpoint
from estanet_train.data.dataset import Recording
from estanet_train.model import ESTANet, States, loss
from estanet_train.sampler import Sampler
from estanet_train.settings import Settings
from estanet_train.team import Team


class Learner:
    def __init__(self, shape: Shape, settings: Settings, team: Team, amp: bool) -> None:
        self._windows = settings.windows
        self._team = team
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(settings.seed)
            self.model = ESTANet(shape, settings.tad).to(team.device)
        self._shared = DistributedDataParallel(self.model) if team.size > 1 else self.model
        rates = zip(HALVES, (settings.lr, settings.lr2), strict=True)
        groups = [{"params": self.model.half_parameters(half), "lr": lr} for half, lr in rates]
        self._optimizer = torch.optim.AdamW(groups, weight_decay=settings.weight_decay, fused=True)
        self._scaler = torch.amp.GradScaler(team.device.type, enabled=amp)

    def update(self, sampler: Sampler, batch: Array) -> float:
        """Learns from one batch, which the team's processes divide. Returns its summed loss."""
        team = self._team
        share = batch[team.rank :: team.size]
        # A process with no share still joins the averaging, with a sample that counts for nothing.
        arrays = sampler.batch(share if len(share) else batch[:1])
        features, labels = (torch.from_numpy(array).to(team.device) for array in arrays)
        with torch.autocast(team.device.type, torch.float16, enabled=self._scaler.is_enabled()):
            logits, _ = self._shared(features, windows=self._windows)
        summed = loss(logits, labels)[: len(share)].sum()
        self._optimizer.zero_grad()
        self._scaler.scale(summed * team.size / len(batch)).backward()
        self._scaler.step(self._optimizer)
        self._scaler.update()
        return team.total(summed.detach())

    def accuracy(self, recordings: Sequence[Recording]) -> float:
        """Of the four detectors' raw classes, streaming whole recordings, in percent."""
        right = []
        for recording in recordings:
            states: States = {}
            classes = []
            for block in blocks(recording.features(), recording.path):
                logits, states = self.model.stream(block, states)
                classes.append(logits.argmax(axis=-1))
            right.append(np.concatenate(classes) == recording.labels[:, None])
        return 100 * float(np.concatenate(right).mean())

    def optimizer_state(self) -> dict[str, Array]:
        state = {
            f"{number}.{name}": tensor.cpu().numpy()
            for number, moments in self._optimizer.state_dict()["state"].items()
            for name, tensor in moments.items()
        }
        if scaler := self._scaler.state_dict():
            state["scaler"] = np.array([scaler["scale"], scaler["_growth_tracker"]])
        return state

    def resume(self, checkpoint: Checkpoint) -> None:
        self.model.load_state_dict({k: torch.from_numpy(v) for k, v in checkpoint.weights.items()})
        saved = self._optimizer.state_dict()
        for key, array in checkpoint.optimizer.items():
            number, _, name = key.partition(".")
            if number.isdigit():
                saved["state"].setdefault(int(number), {})[name] = torch.tensor(array)
        self._optimizer.load_state_dict(saved)
        if self._scaler.is_enabled() and "scaler" in checkpoint.optimizer:
            scale, good_steps = checkpoint.optimizer["scaler"].tolist()
            progress = {"scale": scale, "_growth_tracker": int(good_steps)}
            self._scaler.load_state_dict(self._scaler.state_dict() | progress)
