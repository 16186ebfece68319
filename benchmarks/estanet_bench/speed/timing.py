"""Times calls in interleaved rounds, so that a machine's changing speed hits all of them alike."""

import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from estanet.io.arrays import Floats
from estanet_train.progress import Progress

_WARM_CALLS, _WARM_SECONDS = 32, 0.04  # whichever ends first
_ROUND_CALLS, _ROUND_SECONDS = 80, 0.15
_PACED_CALLS = 3
_LEAST_CALLS = 2


@dataclass(eq=False)
class Timer:
    call: Callable[[Floats], object]
    before: Callable[[], object] | None = None  # runs ahead of each call, untimed
    rounds: list[list[float]] = field(default_factory=list)  # seconds a call

    def milliseconds(self, percentile: float = 50) -> float:
        """Over every timed call: none is dropped."""
        return 1e3 * float(np.percentile(np.concatenate(self.rounds), percentile))

    def summary(self) -> dict[str, float]:
        medians = [1e3 * float(np.median(times)) for times in self.rounds]
        return {
            "p50_ms": self.milliseconds(),
            "p99_ms": self.milliseconds(99),
            "mean_ms": 1e3 * float(np.concatenate(self.rounds).mean()),
            "best_round_ms": min(medians),
            "worst_round_ms": max(medians),
            "fps": 1e3 / self.milliseconds(),
        }


def interleave(
    timers: Sequence[Timer],
    frames: Floats,
    rounds: int,
    progress: Progress,
    paced: float | None = None,
    rest: float = 0,
) -> None:
    """With `paced`, frames come at that rate. `rest` lets a peer's spinning threads go to sleep."""
    feeds = [itertools.cycle(frames) for _ in timers]
    for number in range(rounds):
        for place, (timer, feed) in enumerate(zip(timers, feeds, strict=True)):
            progress("timing", number * len(timers) + place, rounds * len(timers))
            time.sleep(rest)
            _calls(timer, feed, _WARM_CALLS, _WARM_SECONDS, 0)
            if paced:
                timer.rounds.append(_calls(timer, feed, _PACED_CALLS, np.inf, 1 / paced))
            else:
                timer.rounds.append(_calls(timer, feed, _ROUND_CALLS, _ROUND_SECONDS, 0))


def _calls(
    timer: Timer, feed: Iterator[Floats], most: int, seconds: float, period: float
) -> list[float]:
    times: list[float] = []
    call, clock = timer.call, time.perf_counter
    start = clock()
    while len(times) < _LEAST_CALLS or (len(times) < most and clock() - start < seconds):
        frame = next(feed)
        if timer.before:
            timer.before()
        if period:
            time.sleep(max(0, start + period * (len(times) + 1) - clock()))
        began = clock()
        call(frame)
        times.append(clock() - began)
    return times
