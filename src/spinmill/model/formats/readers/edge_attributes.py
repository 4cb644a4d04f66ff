"""networkx's default edge list, whose lines are `u v {'weight': 2}` or `u v {}`."""

import re
from functools import cache
from typing import Any

import numpy as np

from spinmill.errors import Error
from spinmill.model.formats.characters import with_plain_spaces
from spinmill.model.formats.comments import WHOLE_COMMENT, Comments, matches_by_line
from spinmill.model.formats.content import Content
from spinmill.model.formats.declaration import Format
from spinmill.model.formats.files import LineError, enumerated, shown
from spinmill.model.formats.literals import parse_literal
from spinmill.model.formats.terms import Reading, checked_label, labelled_terms, list_reading
from spinmill.model.formats.values import edge_weight, variable_of

_NODE = r"\([^(){}\n]*+\)|[^\s,;(){}\[\"'=:][^\s,;{}=:]*+"
_EDGE = rf"[ \t]*+({_NODE})[ \t,;]++({_NODE})[ \t,;]++(\{{[^\n]*\}})[ \t]*+(?:#.*)?"
_ANY_EDGE = re.compile(rf"\n{_EDGE}(?![^\n])")
_ONE_EDGE = re.compile(_EDGE)
_PLAIN_ATTRIBUTES = re.compile(r"\{(?:'weight': (-?\d{1,20}(?:\.\d*)?(?:e-\d+)?))?\}")
_FILLED_LINE = re.compile(r"\n([ \t]*+\S.*)")
_HEAD = 1 << 14  # characters within which the first edge must stand


def _recognises(content: Content) -> bool:
    head = WHOLE_COMMENT.sub("\n", with_plain_spaces(content.characters[:_HEAD]))
    return _ANY_EDGE.search(head) is not None


def _read(content: Content) -> Reading:
    comments = Comments()
    body = comments.cut(WHOLE_COMMENT, with_plain_spaces(content.characters))
    unused: set[str] = set()

    @cache
    def node(name: str) -> Any:
        return variable_of(
            parse_literal(name, line) if name[0] == "(" else checked_label(name, line)
        )

    def weight_of(attributes: str) -> float:
        if plain := _PLAIN_ATTRIBUTES.fullmatch(attributes):
            return float(plain[1] or 1)
        value = parse_literal(attributes.replace("\u2212", "-"), line)
        if not isinstance(value, dict):
            raise LineError(line, f"expected a dict of attributes, but found {shown(attributes)}")
        return edge_weight(value, unused)

    ends: list[Any] = []
    weights = []
    lines = []
    for line, filled in matches_by_line(_FILLED_LINE, body):
        if edge := _ONE_EDGE.fullmatch(filled[1]):
            ends += [node(edge[1]), node(edge[2])]
            weights.append(weight_of(edge[3]))
            lines.append(line)
        elif lines or "{" in filled[1] or filled[1].lstrip()[0].isdigit():
            raise LineError(line, f"expected 'u v {{attributes}}', but found {shown(filled[1])}")
        else:
            comments.add(line, filled[1].strip())
    if not lines:
        raise Error("found no line 'u v {attributes}'")
    terms = labelled_terms(ends, weights, np.array(lines))
    remarks = ["an edge without a weight has the weight 1"]
    remarks += [f"attributes that are not used: {enumerated(sorted(unused))}"] if unused else []
    reading = list_reading(terms, content.choices.required_kind("an edge list"), remarks)
    reading.unread = comments
    return reading


FORMAT = Format(
    name="networkx",
    read=_read,
    recognises=_recognises,
    suffixes=(".edgelist",),
    unmistakable=True,
    also_called=("edges",),
)
