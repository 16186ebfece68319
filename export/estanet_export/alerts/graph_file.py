"""Reads a user's task graph, in the form of CaptainCook4D's files."""

import difflib
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from estanet.errors import InputError
from estanet.io.text import read_json
from estanet.spec import MAX_CLASSES
from estanet.task_graph import TaskGraph, closure

_MARKERS = ("start", "end")  # nodes that are not steps


def read_task_graph(path: Path, learnt: TaskGraph) -> TaskGraph:
    """A step that the file leaves out is free. With no "repeatable", the learnt ones stay."""
    data = read_json(path)
    try:
        return _parse({_key(key): value for key, value in data.items()}, learnt)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        shape = '{"steps": {"1": "a step", ...}, "edges": [[1, 2], ...]}'
        raise InputError(f"{path} is not a task graph; it must hold {shape}") from error


def _key(text: Any) -> str:
    if isinstance(text, float) and text.is_integer():
        text = int(text)
    return " ".join(unicodedata.normalize("NFC", str(text)).split()).casefold()


def _step_named(name: Any, steps: Sequence[str]) -> str | None:
    matches = [name] if name in steps else [step for step in steps if _key(step) == _key(name)]
    if len(matches) == 1:
        return str(matches[0])
    if _key(name) in _MARKERS:
        return None
    near = difflib.get_close_matches(str(name), steps, 1)
    hint = f"did you mean {near[0]!r}?" if near else "use the model's class names"
    raise InputError(f"the model has no step {name!r}; {hint}")


def _parse(data: dict[str, Any], learnt: TaskGraph) -> TaskGraph:
    written = data["steps"] if isinstance(data["steps"], dict) else dict(enumerate(data["steps"]))
    if len(written) > 2 * MAX_CLASSES:
        raise InputError(f"it has more than {2 * MAX_CLASSES} steps")
    nodes = [_step_named(name, learnt.steps) for name in written.values()]
    places = {_key(name): place for place, name in enumerate(written.values())}
    places |= {_key(number): place for place, number in enumerate(written)}

    def node(reference: Any) -> int:
        if _key(reference) not in places:
            raise InputError(f'it refers to {reference!r}, which is not under "steps"')
        return places[_key(reference)]

    edges = np.zeros((len(nodes), len(nodes)), bool)
    for first, second in data["edges"]:
        edges[node(first), node(second)] = True
    reach = closure(edges)
    if reach.diagonal().any():
        name = list(written.values())[reach.diagonal().argmax()]
        raise InputError(f"its edges form a cycle through {name!r}; remove one of them")

    # A recipe may list one step twice. Its earliest node gives its place, and it may be repeated.
    earliest: dict[str | None, int] = {}
    for place in np.argsort(reach.sum(axis=0), kind="stable"):
        earliest.setdefault(nodes[place], int(place))
    steps = learnt.steps
    listed = [number for number, step in enumerate(steps) if step in earliest]
    chosen = [earliest[steps[number]] for number in listed]
    before = np.zeros((len(steps), len(steps)), bool)
    before[np.ix_(listed, listed)] = reach[np.ix_(chosen, chosen)]
    optional = {nodes[node(each)] for each in data.get("optional", ())}
    again = (
        {nodes[node(each)] for each in data["repeatable"]}
        if "repeatable" in data
        else set(learnt.repeatable)
    )
    return TaskGraph.from_relation(
        steps,
        before,
        (step for step in steps if step in optional or step not in earliest),
        (step for step in steps if step in again or nodes.count(step) != 1),
    )
