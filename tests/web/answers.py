"""Comparing JavaScript's answers with Python's."""

import dataclasses
from collections.abc import Mapping

import pytest


def plain(value):
    """Python's answer as JSON holds it. Sums of floats may differ in their last bits."""
    if dataclasses.is_dataclass(value):
        value = vars(value)
    elif hasattr(value, "_asdict"):
        value = value._asdict() | {"score": pytest.approx(value.score, abs=1e-5)}
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    return [plain(each) for each in value] if isinstance(value, tuple | list) else value


def assert_thrown(answer, kind, words):
    assert answer["thrown"] == kind and words in answer["message"]
