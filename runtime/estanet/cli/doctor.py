"""estanet-doctor"""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from estanet.cli import command
from estanet.io.text import for_terminal


def doctor(
    path: Annotated[
        str | None,
        typer.Argument(metavar="BUNDLE", help="Check each backend's outputs with this bundle."),
    ] = None,
    report_file: Annotated[
        Path | None,
        typer.Option("--report", metavar="FILE", help="Write all that a bug report needs."),
    ] = None,
) -> None:
    """Shows this machine's CPU and GPU software, and which backends work.

    Exits 1 if a backend that starts cannot run the bundle, or disagrees with PyTorch.
    """
    from estanet.backends.check import Reference
    from estanet.bundle import Bundle
    from estanet.cli.bug_report import BugReport
    from estanet.cli.diagnosis import choice, examine, machine

    report = BugReport(report_file) if report_file else None

    def show(label: str, text: str) -> None:
        line = f"{label:<13} {for_terminal(text)}"
        print(line)
        if report:
            report.add("findings", line)

    bad = False
    with report.listening() if report else nullcontext():
        for label, text in machine().items():
            show(label, text or "none")
        print()
        bundle = None if path is None else Bundle(path)
        if report and bundle:
            report.add_bundle(bundle)
        reference = None if bundle is None else Reference.stored_in(bundle)
        for finding in examine(bundle, reference):
            show(finding.backend, f"{finding.status}: {finding.detail}")
            bad |= finding.bad
        if bundle is not None:
            show("auto", choice(bundle))
    raise typer.Exit(int(bad))


main = command(doctor)
