"""Settings as people paste them from web pages and word processors."""

import pytest

from estanet import InputError
from estanet.io.yaml_file import read_settings


def name_in(tmp_path, text):
    (tmp_path / "a.yaml").write_text(text, encoding="utf-8")
    return read_settings(tmp_path / "a.yaml").entries()["site"].entries()["name"].text()


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("site:\n  name: line\xa0one", "line one"),
        ("site:\xa0\n\xa0\xa0name:\xa0one\xa0# a note", "one"),
        ("site:\n\u3000name:\u2009one\u202f", "one"),
        ("site:\n\tname:\tone\u200b", "one"),
        ("site:\n  name: \u201ca: b's\u201d", "a: b's"),
        ("site: {name: \u2018one\u2019, other: \u2018two\u2019}", "one"),
        ("site:\n  name: Anna\u2019s \u201cold\u201d bench", "Anna\u2019s \u201cold\u201d bench"),
        ("site:\n  name: 9.15\u202fAM.mov", "9.15\u202fAM.mov"),  # as macOS names a recording
        ("site:\n  name: \u0645\u06cc\u200c\u0632", "\u0645\u06cc\u200c\u0632"),
    ],
)
def test_pasted_spaces_and_quotes_are_plain_ones_but_names_stay(tmp_path, text, name):
    assert name_in(tmp_path, text) == name


def test_a_control_character_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 2: name holds a line break or a control"):
        name_in(tmp_path, 'site:\n  name: "a\\eb"')
