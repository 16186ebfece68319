import os
from pathlib import Path


def user_cache() -> Path | None:
    """Our folder in the user's cache. A service's account may have none."""
    root = Path(os.environ.get("XDG_CACHE_HOME", ""))
    try:
        return (root if root.is_absolute() else Path.home() / ".cache") / "estanet"
    except RuntimeError:
        return None
