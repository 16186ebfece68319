"""How fast a model runs: estanet-bench."""

from estanet.moved import search_path

__path__ = search_path(__path__)
