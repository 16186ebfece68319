"""Puts into words what model.json says under "alerts". Older bundles lack some of its keys."""

from typing import Any

from estanet.task_graph import TaskGraph, describe_limits


def kinds_of_step(graph: TaskGraph, learnt: dict[str, Any], step: str) -> list[str]:
    kinds = {
        "optional": graph.optional,
        "repeatable": graph.repeatable,
        "forbidden": graph.forbidden,
        **{f"in the loop {loop.name!r}": loop.steps for loop in graph.loops},
        "in no training run, so unchecked": learnt["unchecked"],
    }
    return [kind for kind, steps in kinds.items() if step in steps]


def figures_of_step(learnt: dict[str, Any], step: str) -> list[str]:
    shares = {"skips": learnt.get("skips_named", {}), "examples": learnt.get("forbidden_named", {})}
    named = [f"{each[step]:.0f}% of {what} named" for what, each in shares.items() if step in each]
    return named + describe_limits(learnt.get("seconds", {}).get(step, (None, None)))


def notes_on_checks(graph: TaskGraph, learnt: dict[str, Any]) -> list[str]:
    """Lines on the loops, the wait, and the checks that are off."""
    return [
        *(
            f"loop {loop.name!r}, {loop.times} times: {', '.join(loop.steps)}"
            for loop in graph.loops
        ),
        *([f"an unfinished run closes after {graph.wait:g} idle seconds"] if graph.wait else []),
        *(
            f"the {kind} check is off for: {', '.join(steps)}"
            for kind, steps in learnt.get("off", {}).items()
        ),
    ]
