"""What a stream answers, and how the C core's numbers become that."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from estanet.io.arrays import Array, Floats
from estanet.spec import DETECTORS, Spec

RawAlert = tuple[int, int, int, int]  # kind, step, other step, frame
# number, start, end, unseen, (step, start, end) of each visit, alerts
RawRun = tuple[int, int, int, int, Sequence[tuple[int, int, int]], Sequence[RawAlert]]
Raised = tuple[Sequence[RawAlert], Sequence[RawRun]]  # by many frames
# frame, error, votes, actions, step, score, familiar, checklist, current, alerts, run
Outcome = tuple[
    int, bool, int, tuple[int, ...], int, float, bool, bytes, int, Sequence[RawAlert], RawRun | None
]

# One frame of a timeline, as the C core writes it.
ROW = np.dtype(
    [
        *((name, "i4") for name in ("error", "votes", "step")),
        ("actions", "i4", len(DETECTORS)),
        ("score", "f4"),
        ("current", "i4"),
    ]
)

_MESSAGES = {  # in the order of estanet_alert_kind
    "inconsistent": 'Something looks off during "{step}": the detectors disagree.',
    "skipped": 'You skipped "{step}": it comes before "{other}".',
    "out_of_order": 'You did "{step}" too late: it comes before "{other}".',
    "repeated": 'You did "{step}" again.',
    "unfamiliar": "This scene is unlike the training recordings, so order alerts are paused.",
    "unusual": '"{step}" does not look as it does in the training recordings.',
    "too_short": 'You did "{step}" too briefly.',
    "too_long": '"{step}" is taking too long.',
}
_NEVER_DONE = 'You skipped "{step}": it was never done.'
KINDS = tuple(_MESSAGES)
ORDER_KINDS = ("skipped", "out_of_order", "repeated")
TIME_KINDS = ("too_short", "too_long")
RUN_KINDS = ORDER_KINDS + TIME_KINDS  # those that a run records
_UNSEEN = {1: "gap", 2: "unfamiliar", 4: "interrupted"}
_DONE, _ALLOWED = 1, 2


@dataclass(frozen=True)
class Alert:
    kind: str  # one of KINDS
    frame: int
    time: float  # seconds since the stream began
    step: str  # the class that it is about
    message: str


@dataclass(frozen=True)
class Visit:
    """A step, from when it began until it was left. Times are seconds on the stream's clock."""

    step: str
    start: float
    end: float


@dataclass(frozen=True)
class Run:
    """The procedure, done once."""

    number: int  # counted from 1
    start: float
    end: float
    ok: bool  # it has no alerts
    steps: tuple[Visit, ...]  # a step that was returned to is listed again
    alerts: tuple[Alert, ...]  # those of RUN_KINDS
    unseen: tuple[str, ...] = ()  # why some of it was not seen: gap, unfamiliar or interrupted

    def to_json(self) -> dict[str, Any]:
        """The record that `estanet-run --runs` writes."""
        return {
            "run": self.number,
            "start": self.start,
            "end": self.end,
            "ok": self.ok,
            "steps": [asdict(visit) for visit in self.steps],
            "alerts": [asdict(alert) for alert in self.alerts],
            "unseen": list(self.unseen),
        }


class Verdict(NamedTuple):
    """One frame's answer. Use the fields by name: later releases may add some."""

    frame: int  # counted from 0
    error: bool  # the paper's flag
    votes: int  # pairs of detectors that differ, 0 to 4
    actions: tuple[int, ...]  # the four smoothed class numbers
    step: str  # the name of the most common of the four; a tie goes to the earlier detector
    alerts: tuple[Alert, ...]  # raised by this frame
    score: float = 0.0  # 0 to 1; higher is more likely a mistake
    familiar: bool = True  # False while order alerts are held back
    done: tuple[str, ...] = ()  # the steps done so far
    allowed: tuple[str, ...] = ()  # and those that may come now
    current: str | None = None  # the tracker's best guess at the step; None between runs
    runs: tuple[Run, ...] = ()  # closed by this frame


@dataclass(frozen=True, eq=False)
class Timeline:
    """The answers to T frames."""

    error: NDArray[np.bool_]  # (T,)
    votes: NDArray[np.int32]  # (T,)
    actions: NDArray[np.int32]  # (T, 4)
    steps: NDArray[np.int32]  # (T,) the class number of each verdict's step
    score: Floats  # (T,)
    logits: Floats  # (T, 4, C)
    alerts: tuple[Alert, ...]
    current: NDArray[np.int32] = field(
        default_factory=lambda: np.zeros(0, np.int32)
    )  # (T,); -1: none
    runs: tuple[Run, ...] = ()

    def __len__(self) -> int:
        return len(self.error)


def row_of(outcome: Outcome) -> tuple[object, ...]:
    _, error, votes, actions, step, score, _, _, current, *_ = outcome
    return error, votes, step, actions, score, current


def raw_alerts_of(outcome: Outcome) -> Sequence[RawAlert]:
    return outcome[-2]


class Reporter:
    """Puts names and times on one stream's outcomes."""

    def __init__(self, spec: Spec) -> None:
        self._classes = spec.classes
        self._names = (*spec.classes, None)  # -1 is no step
        self._fps = spec.fps
        self._checklist = b""  # it seldom changes, so its names are kept
        self._done: tuple[str, ...] = ()
        self._allowed: tuple[str, ...] = ()

    def verdict(self, outcome: Outcome) -> Verdict:
        frame, error, votes, actions, step, score, familiar, checklist, current, raised, run = (
            outcome
        )
        if checklist != self._checklist:
            self._checklist = checklist
            self._done, self._allowed = self._marked(_DONE), self._marked(_ALLOWED)
        names, alerts = self._names, self.alerts(raised) if raised else ()
        runs = (self.run(run),) if run else ()
        return Verdict._make(
            (
                frame,
                error,
                votes,
                actions,
                names[step],
                alerts,
                score,
                familiar,
                self._done,
                self._allowed,
                names[current],
                runs,
            )
        )

    def timeline(self, rows: Array, logits: Floats, raised: Raised) -> Timeline:
        votes, actions, steps, score, current = (
            rows[name].copy() for name in ("votes", "actions", "step", "score", "current")
        )
        alerts, runs = self.alerts(raised[0]), tuple(map(self.run, raised[1]))
        return Timeline(
            rows["error"] != 0, votes, actions, steps, score, logits, alerts, current, runs
        )

    def run(self, raw: RawRun) -> Run:
        number, start, end, unseen, visits, raised = raw
        fps = self._fps
        steps = tuple(Visit(self._classes[step], a / fps, b / fps) for step, a, b in visits)
        causes = tuple(cause for bit, cause in _UNSEEN.items() if unseen & bit)
        return Run(number, start / fps, end / fps, not raised, steps, self.alerts(raised), causes)

    def alerts(self, raised: Sequence[RawAlert]) -> tuple[Alert, ...]:
        return tuple(self._alert(*raw) for raw in raised)

    def _marked(self, bit: int) -> tuple[str, ...]:
        entries = zip(self._classes, self._checklist, strict=True)
        return tuple(name for name, entry in entries if entry & bit)

    def _alert(self, number: int, step: int, other: int, frame: int) -> Alert:
        kind, name = KINDS[number], self._classes[step]
        wording = _NEVER_DONE if kind == "skipped" and other < 0 else _MESSAGES[kind]
        message = wording.format(step=name, other=self._classes[other])
        return Alert(kind, frame, frame / self._fps, name, message)
