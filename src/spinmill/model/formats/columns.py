"""Which columns of a table hold the two ends of a term and its weight, told from their headings."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from spinmill.errors import Error
from spinmill.model.formats.choices import ASK_COLUMNS
from spinmill.model.formats.files import enumerated, shown

_END = re.compile(
    "i|j|k|u|v|source|target|src|dst|dest|destination|from|to|head|tail|row|col|column|node|"
    "vertex|var|variable|spin|qubit|site|level|first|second|start|end|label"
)
_WEIGHT = re.compile(
    "w|wt|weight|value|val|bias|coupling|coefficient|coeff|coef|strength|interaction|data|"
    "[jqw]ij|q|h|field"
)
_INDEX = re.compile(r"|unnamed:? ?\d*|index|idx|id|no\.?|#|key|(edge|term)[ _]?(id|no|index)?")
_MOST_WORDS = 3


class Columns(NamedTuple):
    """Positions among `width` cells. Without a `weight`, every edge weighs 1."""

    head: int
    tail: int
    weight: int | None
    width: int
    unused: tuple[str, ...] = ()


PLAIN = Columns(0, 1, 2, 3)


def heading_role(heading: str) -> str:
    """Return "end", "weight", "index" or "other"."""
    name = heading.strip().lower()
    if _INDEX.fullmatch(name):
        return "index"
    words = re.findall(r"[^\W\d_]+", re.sub(r"([jqw])_ij|\(.*\)", r"\1", name[:100]))
    if len(words) > _MOST_WORDS:
        return "other"
    if any(map(_WEIGHT.fullmatch, words)):
        return "weight"
    return "end" if any(map(_END.fullmatch, words)) else "other"


def heading_roles(headings: Sequence[str]) -> list[str]:
    """Return each heading's role in view of the others, since J and `label` have two meanings."""
    roles = [heading_role(heading) for heading in headings]
    names = [heading.strip().lower() for heading in headings]
    if roles.count("end") > 2 and "label" in names:
        roles[names.index("label")] = "other"
    if roles.count("end") > 2 and names.count("j") > names.count("i"):
        capital = [place for place, heading in enumerate(headings) if heading == "J"]
        roles[(capital or [len(names) - 1 - names[::-1].index("j")])[-1]] = "weight"
    return roles


def names_a_list(headings: Sequence[str]) -> bool:
    """Whether these headings belong to a list of terms."""
    roles = heading_roles(headings)
    return roles.count("end") >= 2 or ("weight" in roles and len(headings) >= 3)


def columns_from_headings(headings: Sequence[str]) -> Columns:
    """Return the columns that the headings describe, or refuse if they leave a doubt."""
    roles = heading_roles(headings)
    places = list(range(len(headings)))
    while len(places) > 3 and roles[places[0]] == "index":
        del places[0]
    ends = [place for place in places if roles[place] == "end"]
    weights = [place for place in places if roles[place] == "weight"]
    if len(ends) == 2 and not weights:
        # pandas leaves the heading of an unnamed Series empty, as it does that of its index.
        last_is_unnamed = not headings[-1]
        weights = [place for place in places if roles[place] == "other"]
        weights += places[-1:] if last_is_unnamed else []
    elif len(places) == 3 and (len(ends) != 2 or len(weights) != 1):
        weights = weights[-1:] or places[-1:]
        ends = [place for place in places if place not in weights]
    if len(ends) != 2 or len(weights) > 1:
        found = enumerated([shown(headings[place]) for place in places])
        raise Error(f"the headings {found} do not show which columns hold the terms. {ASK_COLUMNS}")
    return _columns([*ends, *weights], headings)


def chosen_columns(choice: Sequence[str], headings: Sequence[str]) -> Columns:
    """Return the columns that the user has named by heading, or by number from 1."""
    if len(choice) not in (2, 3):
        raise Error(f"columns must give i, j and perhaps the weight, not {','.join(choice)}")
    places = []
    for name in choice:
        if re.fullmatch("[0-9]{1,9}", name) and 1 <= int(name) <= len(headings):
            places.append(int(name) - 1)
        elif name in headings and not name.isdigit():
            places.append(headings.index(name))
        else:
            known = [shown(heading) for heading in headings if heading and not heading.isdigit()]
            choices = f", or one of {enumerated(known)}" if known else ""
            raise Error(f"there is no column {name!r}; give 1 to {len(headings)}{choices}")
    return _columns(places, headings)


def _columns(places: list[int], headings: Sequence[str]) -> Columns:
    unused = tuple(
        shown(heading) if heading else str(place + 1)
        for place, heading in enumerate(headings)
        if place not in places
    )
    weight = places[2] if len(places) == 3 else None
    return Columns(places[0], places[1], weight, len(headings), unused)
