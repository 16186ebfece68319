"""estanet-compile"""

from typing import Annotated

from typer import Option

from estanet.cli import BundleArgument, command
from estanet.errors import BackendError
from estanet.io.text import for_terminal


def compile_bundle(
    bundle: BundleArgument,
    backend: Annotated[
        str | None,
        Option(metavar="NAME", help="tensorrt or tensorrt-rtx. [default: each that is installed]"),
    ] = None,
    force: Annotated[
        bool, Option("--force", help="Build again, as after a change of power mode.")
    ] = False,
) -> None:
    """Builds a bundle's TensorRT engines, so that it loads at once.

    tensorrt builds them for this machine's GPU. tensorrt-rtx builds portable ones, with no GPU.
    """
    from estanet.backends.tensorrt.compiler import compile_engines
    from estanet.bundle import Bundle

    try:
        for line in compile_engines(Bundle(bundle), backend, force):
            print(for_terminal(line))
    except BackendError as error:
        raise BackendError(f"cannot compile {bundle}: {error}") from error


main = command(compile_bundle)
