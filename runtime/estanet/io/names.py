"""Matches names, keys and column titles as people type them."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

_PLAIN = str.maketrans(
    {
        **dict.fromkeys("\u2018\u2019\u201b\u02bc\u2032\u00b4`", "'"),
        **dict.fromkeys("\u201c\u201d\u201e", '"'),
        **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"),
        **dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff\u00ad"),  # these cannot be seen
    }
)


def loose(name: object) -> str:
    """Equal for names that differ only in case, spacing, or their kind of apostrophe or dash."""
    if isinstance(name, float) and name.is_integer():
        name = int(name)
    return " ".join(unicodedata.normalize("NFKC", str(name).translate(_PLAIN)).casefold().split())


def key_of(written: object) -> str:
    """ "Data name", "data-name" and "dataName" are all data_name."""
    words = loose(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", str(written)))
    return re.sub(r"[\s_-]+", "_", words).strip("_")


def find_name(written: object, known: Iterable[str]) -> str | None:
    """The known name that is written so, or else the only one that is loosely the same."""
    matches = [name for name in dict.fromkeys(known) if loose(name) == loose(written)]
    if written in matches:
        return str(written)
    return matches[0] if len(matches) == 1 else None


def nearest(written: object, known: Iterable[str], likeness: float = 0.0) -> str | None:
    """The known name most like it, if they are at least so alike, from 0 to 1."""
    names = {loose(name): name for name in known}
    near = difflib.get_close_matches(loose(written), names, 1, likeness)
    return names[near[0]] if near else None
