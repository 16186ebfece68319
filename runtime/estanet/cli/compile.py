"""estanet-compile"""

from estanet.cli import BundleArgument, command
from estanet.errors import BackendError
from estanet.io.text import for_terminal


def compile_bundle(bundle: BundleArgument) -> None:
    """Builds a bundle's TensorRT engines for this machine's GPU, so that it loads at once."""
    from estanet.bundle import Bundle
    from estanet.backends.tensorrt.compiler import compile_engines

    try:
        for line in compile_engines(Bundle(bundle)):
            print(for_terminal(line))
    except BackendError as error:
        raise BackendError(f"cannot compile {bundle}: {error}") from error


main = command(compile_bundle)
