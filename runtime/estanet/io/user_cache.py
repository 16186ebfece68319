import os
import sys
from pathlib import Path


def user_cache() -> Path | None:
    """Our folder in the user's cache. A service's account may have none."""
    for variable in ("XDG_CACHE_HOME", *(["LOCALAPPDATA"] if sys.platform == "win32" else [])):
        if (root := Path(os.environ.get(variable, ""))).is_absolute():
            return root / "estanet"
    try:
        return (
            Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "estanet"
        )
    except RuntimeError:
        return None
