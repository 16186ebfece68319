"""Accuracy and speed: metrics, benchmarks and the demo."""

from estanet.moved import search_path

__path__ = search_path(__path__)
