"""How well the student's verdicts agree with its teacher's, on runs that it never saw."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estanet.io.arrays import Floats
from estanet_export.in_memory import InMemoryModel

log = logging.getLogger(__name__)

LEAST_AGREEMENT = 90  # percent of frames, on the step that is shown
_CURE = "add video of this site with --videos, raise --updates, or export without --extractor tiny"


@dataclass(frozen=True, eq=False)
class Trial:
    name: str
    teachers: Floats  # (T, D)
    students: Floats


def judge(
    teacher: InMemoryModel, student: InMemoryModel, trials: Sequence[Trial], tracks: bool
) -> tuple[dict[str, object], list[str]]:
    """Figures for model.json, and lines to report. Models have a tracker if `tracks`."""
    if not trials:
        doubt = (
            "the student was NOT judged, as it needs a second run or video to be judged on; "
            "do not rely on it until estanet-eval or estanet-run has shown that it works"
        )
        log.warning(doubt)
        return {}, [doubt]
    pairs = [(teacher.run(each.teachers), student.run(each.students)) for each in trials]
    fields = {"current": "current"} if tracks else {}
    fields |= {"steps": "step", "error": "flag"}
    same = {
        name: [getattr(one, field) == getattr(other, field) for one, other in pairs]
        for field, name in fields.items()
    }
    percents = {name: round(100 * float(np.concatenate(s).mean()), 1) for name, s in same.items()}
    shown = next(iter(same))
    lines = [
        f"on {sum(len(each.teachers) for each in trials):,} frames that the student never saw "
        f"({', '.join(each.name for each in trials)}), verdict agreement with its teacher: "
        + ", ".join(f"{name} {percent:.1f}%" for name, percent in percents.items())
    ]
    faults = [
        f"{shown} agrees on only {100 * agreed.mean():.1f}% of {trial.name}"
        for trial, agreed in zip(trials, same[shown], strict=True)
        if 100 * agreed.mean() < LEAST_AGREEMENT
    ]
    faults += [
        f"it alone finds {trial.name} unfamiliar"
        for trial, pair in zip(trials, pairs, strict=True)
        if [any(a.kind == "unfamiliar" for a in each.alerts) for each in pair] == [False, True]
    ]
    if faults:
        lines.append(f"the student does NOT agree with its teacher: {'; '.join(faults)}; {_CURE}")
        log.warning(lines[-1])
    else:
        lines.append(
            f"the student agrees with its teacher ({shown} on {LEAST_AGREEMENT}% or more of each "
            "run); it knows this place only, so export again for another"
        )
    return {"runs": [each.name for each in trials], "agrees": not faults, **percents}, lines
