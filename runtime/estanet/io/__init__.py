"""Reads and writes arrays, text and pictures."""

from estanet.moved import search_path

__path__ = search_path(__path__)
