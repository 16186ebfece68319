"""The config that a new data set gets. docs/video.md says how its values were chosen."""

import re

_CONFIG = """\
# Written by estanet-extract, which keeps your changes. These suit a few recordings and a CPU.
fps: {fps!r}
smooth_winsize: {smoothing}
# In frames. Remove both lines to train with the paper's longer windows.
small_window_size: {short}
large_window_size: {long}
embedding_dim: 128
hidden_dim: 128
batch_size: 32
num_epoch: 8
lr: 0.001
"""
_SECONDS = {"smoothing": 3, "short": 1, "long": 4}
_FPS_LINE = re.compile(r"^fps\s*:.*$", re.IGNORECASE | re.MULTILINE)


def config_for(fps: float, old: str | None) -> str:
    """Of an `old` config that the user changed, only the frame rate is replaced."""
    if old is None or _is_untouched(old):
        return _default(fps)
    config, found = _FPS_LINE.subn(f"fps: {fps!r}", old)
    return config if found else f"{old.rstrip()}\nfps: {fps!r}\n"


def _default(fps: float) -> str:
    frames = {name: max(1, round(fps * n)) for name, n in _SECONDS.items()}
    return _CONFIG.format(fps=float(fps), **frames)


def _is_untouched(config: str) -> bool:
    fps = re.search(r"^fps: (\d{1,4}\.\d+)$", config, re.MULTILINE)
    return fps is not None and config == _default(float(fps[1]))
