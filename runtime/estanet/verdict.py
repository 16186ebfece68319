"""What a stream answers, and how the C core's numbers become that."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from estanet import _core
from estanet.io.arrays import Array, Floats
from estanet.spec import DETECTORS, Spec

# kind, step, frame, message, round, loop, put right
RawAlert = tuple[int, int, int, str, int, str | None, bool]
RawAlerts = Sequence[RawAlert]
# number, start, end, unseen, (step, start, end, round) of each visit, alerts, put right
RawRun = tuple[int, int, int, int, Sequence[tuple[int, int, int, int]], RawAlerts, bool]
Raised = tuple[RawAlerts, Sequence[RawRun], RawAlerts]  # by many frames: alerts, runs, put right
Outcome = tuple[
    int,  # frame
    bool,  # error
    int,  # votes
    tuple[int, ...],  # actions
    int,  # step
    float,  # score
    bool,  # familiar
    bytes,  # checklist
    int,  # current
    tuple[tuple[str, int], ...],  # counts
    RawAlerts,  # put right
    RawAlerts,  # raised
    RawRun | None,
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

KINDS = tuple(_core.alert_names())
ORDER_KINDS = ("skipped", "out_of_order", "repeated")
TIME_KINDS = ("too_short", "too_long")
COUNT_KINDS = ("too_few", "too_many")
STEP_KINDS = (*ORDER_KINDS, *COUNT_KINDS, "forbidden")  # about which steps were done
RUN_KINDS = STEP_KINDS + TIME_KINDS  # those that a run records
CAUTIONS = ("unfamiliar", "stalled")  # no mistake of the operator's
_UNSEEN = {1: "gap", 2: "unfamiliar", 4: "interrupted"}
_DONE, _ALLOWED = 1, 2


@dataclass(frozen=True)
class Alert:
    kind: str  # one of KINDS
    frame: int
    time: float  # seconds since the stream began
    step: str  # the class that it is about
    message: str
    round: int | None = None  # of a step in a loop, from 1; for COUNT_KINDS, the rounds done
    loop: str | None = None
    put_right: bool = field(default=False, compare=False)  # what was missing was done after all

    def to_json(self) -> dict[str, Any]:
        return _what_applies(asdict(self))


@dataclass(frozen=True)
class Visit:
    """A step, from when it began until it was left. Times are seconds on the stream's clock."""

    step: str
    start: float
    end: float
    round: int | None = None  # of a step in a loop, from 1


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
    put_right: bool = False  # it has alerts, and all were put right

    def to_json(self) -> dict[str, Any]:
        """The record that `estanet-run --runs` writes."""
        return {
            "run": self.number,
            "start": self.start,
            "end": self.end,
            "ok": self.ok,
            "put_right": self.put_right,
            "steps": [_what_applies(asdict(visit)) for visit in self.steps],
            "alerts": [alert.to_json() for alert in self.alerts],
            "unseen": list(self.unseen),
        }


class Counts(dict[str, int]):
    """Each loop's rounds. It has a hash, so that a verdict has one."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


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
    counts: Mapping[str, int] = Counts()  # for each loop, the rounds begun in this run
    put_right: tuple[Alert, ...] = ()  # earlier alerts that this frame put right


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
    put_right: tuple[Alert, ...] = ()

    def __len__(self) -> int:
        return len(self.error)


def row_of(outcome: Outcome) -> tuple[object, ...]:
    _, error, votes, actions, step, score, _, _, current, *_ = outcome
    return error, votes, step, actions, score, current


def raised_by(outcomes: Sequence[Outcome]) -> Raised:
    return (
        [alert for outcome in outcomes for alert in outcome[-2]],
        [outcome[-1] for outcome in outcomes if outcome[-1]],
        [alert for outcome in outcomes for alert in outcome[-3]],
    )


def _what_applies(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None and value is not False}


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
        frame, error, votes, actions, step, score, familiar, checklist, current = outcome[:9]
        counts, put_right, raised, run = outcome[9:]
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
                Counts(counts),
                self.alerts(put_right) if put_right else (),
            )
        )

    def timeline(self, rows: Array, logits: Floats, raised: Raised) -> Timeline:
        votes, actions, steps, score, current = (
            rows[name].copy() for name in ("votes", "actions", "step", "score", "current")
        )
        alerts, runs = self.alerts(raised[0]), tuple(map(self.run, raised[1]))
        error, put_right = rows["error"] != 0, self.alerts(raised[2])
        return Timeline(
            error, votes, actions, steps, score, logits, alerts, current, runs, put_right
        )

    def run(self, raw: RawRun) -> Run:
        number, start, end, unseen, visits, raised, put_right = raw
        fps = self._fps
        steps = tuple(
            Visit(self._classes[step], a / fps, b / fps, n or None) for step, a, b, n in visits
        )
        causes = tuple(cause for bit, cause in _UNSEEN.items() if unseen & bit)
        alerts = self.alerts(raised)
        return Run(number, start / fps, end / fps, not raised, steps, alerts, causes, put_right)

    def alerts(self, raised: Sequence[RawAlert]) -> tuple[Alert, ...]:
        return tuple(map(self._alert, raised))

    def _marked(self, bit: int) -> tuple[str, ...]:
        entries = zip(self._classes, self._checklist, strict=True)
        return tuple(name for name, entry in entries if entry & bit)

    def _alert(self, raw: RawAlert) -> Alert:
        number, step, frame, message, count, loop, put_right = raw
        kind, time = KINDS[number], frame / self._fps
        in_round = count if count or kind in COUNT_KINDS else None
        return Alert(kind, frame, time, self._classes[step], message, in_round, loop, put_right)
