"""estanet-doctor"""

from typing import Annotated

import typer

from estanet.cli import command
from estanet.io.text import for_terminal


def doctor(
    path: Annotated[
        str | None,
        typer.Argument(metavar="BUNDLE", help="Check each backend's outputs with this bundle."),
    ] = None,
) -> None:
    """Shows this machine's CPU and GPU software, and which backends work.

    Exits 1 if a backend that starts cannot run the bundle, or disagrees with PyTorch.
    """
    from estanet.backends.check import Reference
    from estanet.backends.doctor import choice, examine, machine
    from estanet.bundle import Bundle

    bundle = None if path is None else Bundle(path)
    reference = None if bundle is None else Reference.stored_in(bundle)
    for label, text in machine().items():
        _show(label, text or "none")
    print()
    bad = False
    for finding in examine(bundle, reference):
        _show(finding.backend, f"{finding.status}: {finding.detail}")
        bad |= finding.bad
    if bundle is not None:
        _show("auto", choice(bundle))
    raise typer.Exit(int(bad))


def _show(label: str, text: str) -> None:
    print(f"{label:<12} {for_terminal(text)}")


main = command(doctor)
