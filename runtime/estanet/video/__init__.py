"""From a video or a camera to features.

for picture, verdicts in estanet.video.follow(model.stream(), "rtsp://camera.local/main"):
    print(verdicts[-1].step)
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from estanet.moved import search_path

if TYPE_CHECKING:
    from estanet.video.source import follow, pictures, watch

__path__ = search_path(__path__)
__all__ = ["follow", "pictures", "watch"]


def __getattr__(name: str) -> Any:
    """Every model imports this package, but few need the decoder."""
    if name not in __all__:
        raise AttributeError(f"module 'estanet.video' has no attribute {name!r}")
    return getattr(import_module("estanet.video.source"), name)
