"""LP files without constraints, as CPLEX, Gurobi, Zimpl, PuLP and dimod write them."""

import math
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from spinmill.errors import Error
from spinmill.model.formats.characters import with_plain_spaces
from spinmill.model.formats.comments import Comments, matches_by_line
from spinmill.model.formats.content import Content
from spinmill.model.formats.declaration import Format
from spinmill.model.formats.files import LineError, enumerated, shown
from spinmill.model.formats.terms import FileTerms, Reading, checked_label

_COMMENT = re.compile(r"\\.*")
_HASH_COMMENT = re.compile(r"\n[ \t]*+(?:\#(?![^ \n])|```).*")
_KEYWORDS = (
    r"(?P<minimize>min(?:imi[sz]e|imum)?)|(?P<maximize>max(?:imi[sz]e|imum)?)"
    r"|(?P<constraints>subject +to|such +that|s\.?t\.?|sos|user +cuts"
    r"|(?:lazy|general) +constraints)"
    r"|(?P<bounds>bounds?)|(?P<binary>bin(?:ary|aries)?)|(?P<integer>gen(?:erals?)?|integers?)"
    r"|(?P<semi>semi-continuous|semis?)|(?P<end>end)"
)
# Writers indent the lines of a section, so that a variable may be called `end` or `max`.
_SECTION = re.compile(rf"\n([ \t]++)?(?:{_KEYWORDS}):?(?(1)(?=[ \t]*+$)|(?!\S))", re.I | re.M)
_NUMBER = r"(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_NAME = r"[^\s\d.+\-*^:<>=\[\]/](?:[^\s+\-*^:<>=\[\]]|\[[^\s\[\]]*+\])*+"
_TERM = re.compile(
    rf"""\s*+(?P<sign>[-+]?)\s*+(?P<second_sign>[-+]?)\s*+(?:
        (?P<opens>\[)
      | (?P<closes>\])(?:\s*+/\s*+(?P<divisor>{_NUMBER}))?
      | (?P<weight>{_NUMBER})?\s*+(?:(?:\*\s*+)?(?P<head>{_NAME})
        (?:\s*+\*\s*+(?P<tail>{_NAME})|\s*+\^\s*+2(?![\d.]))?)?
    )""",
    re.VERBOSE,
)
_OBJECTIVE_NAME = re.compile(r"\s*+[^\s:]*+[ \t]*+:")
_HEAD = 1 << 16  # characters within which the objective must begin


class _Section(NamedTuple):
    name: str
    line: int
    text: str

    def line_at(self, position: int) -> int:
        return self.line + self.text.count("\n", 0, position)


class _Term(NamedTuple):
    """A weight on no, one or two variables."""

    variables: tuple[str, ...]
    weight: float


def _recognises(content: Content) -> bool:
    head = _COMMENT.sub("", with_plain_spaces(content.characters[: _HEAD * 16]))
    first = _SECTION.search(head)
    if first is None or first.lastgroup not in ("minimize", "maximize"):
        return False
    # A title may begin with "Max" too, but then no other section follows.
    following = _SECTION.finditer(content.characters, first.end())
    return any(match.lastgroup != first.lastgroup for match in islice(following, 100))


def _read(content: Content) -> Reading:
    content.choices.kind_of("BINARY")
    comments = Comments()
    body = with_plain_spaces(content.characters).replace("\u2212", "-")
    objective, *others = _sections(
        comments.cut(_HASH_COMMENT, comments.cut(_COMMENT, body)), comments
    )
    terms = list(_objective_terms(objective))
    values = _possible_values(others, terms)

    fixed = {name: low for name, (low, high) in values.items() if low == high}
    labels = tuple(name for name in values if name not in fixed)
    position = {name: index for index, name in enumerate(labels)}
    pairs = []
    weights = []
    offset = 0.0
    for variables, weight in terms:
        weight *= math.prod(fixed.get(name, 1.0) for name in variables)
        if free := [position[name] for name in variables if name not in fixed]:
            pairs.append((free[0], free[-1]))
            weights.append(weight)
        else:
            offset += weight

    file_terms = FileTerms(labels, np.array(pairs, np.int64).reshape(-1, 2), np.array(weights))
    reading = Reading(file_terms, "qubo", ["a QUBO, E = the objective"], offset, unread=comments)
    if objective.name == "maximize":
        reading.scale(-1)
        reading.negated = True
        reading.remarks = ["a QUBO to maximise, E = -(the objective)"]
    if fixed:
        reading.remarks.append(f"the bounds fix {enumerated([shown(name) for name in fixed])}")
    return reading


def _sections(body: str, comments: Comments) -> list[_Section]:
    """The objective and then the other sections. Any titles above them join the comments."""
    openings = list(matches_by_line(_SECTION, body))
    if not openings or openings[0][1].lastgroup not in ("minimize", "maximize"):
        raise Error("expected Minimize or Maximize, which opens an LP file")
    for line, title in enumerate(body[: openings[0][1].start()].split("\n")):
        if title.strip():
            comments.add(line, title.strip())
    stops = [match.start() for _, match in openings[1:]] + [len(body)]
    sections = [
        _Section(str(match.lastgroup), line, body[match.end() : stop])
        for (line, match), stop in zip(openings, stops, strict=True)
    ]
    for section in sections[1:]:
        if section.name in ("bounds", "binary", "integer") or not section.text.strip():
            continue
        line = section.line_at(len(section.text) - len(section.text.lstrip()))
        if section.name == "constraints":
            raise LineError(
                line,
                "this LP file has constraints. In Python, turn them into penalties with "
                "bqm, invert = dimod.cqm_to_bqm(dimod.lp.load(path)), and pass bqm to spinmill",
            )
        raise LineError(line, f"expected nothing after '{section.name}' here")
    return sections


def _objective_terms(section: _Section) -> Iterator[_Term]:
    """The terms of `a x + b y + [ c x * y + d x ^ 2 ] / 2 + e`."""
    text = section.text.rstrip()
    label = _OBJECTIVE_NAME.match(text)
    position = label.end() if label else 0
    bracket: list[_Term] | None = None
    bracket_sign = 1.0
    needs_sign = False
    while position < len(text):
        match = _TERM.match(text, position)
        assert match is not None  # every part of the pattern is optional
        sign = -1.0 if (match["sign"] + match["second_sign"]).count("-") == 1 else 1.0
        signed = bool(match["sign"]) or not needs_sign
        if match["opens"] and bracket is None and signed:
            bracket = []
            bracket_sign = sign
        elif match["closes"] and bracket is not None and float(match["divisor"] or 1):
            factor = bracket_sign / float(match["divisor"] or 1)
            yield from (_Term(variables, factor * weight) for variables, weight in bracket)
            bracket = None
        elif (match["weight"] or match["head"]) and signed:
            variables = [name for name in (match["head"], match["tail"]) if name]
            variables *= 2 if match[0].rstrip(" \t\n2").endswith("^") else 1
            term = _Term(tuple(variables), sign * float(match["weight"] or 1))
            if bracket is None:
                yield term
            else:
                bracket.append(term)
        else:
            rest = text[position:].lstrip()
            line = section.line_at(len(text) - len(rest))
            raise LineError(line, f"expected a term of the objective, but found {shown(rest[:20])}")
        needs_sign = not match["opens"]
        position = match.end()
    if bracket is not None:
        raise LineError(section.line_at(position), "the objective's [ is never closed")


def _possible_values(
    sections: list[_Section], terms: list[_Term]
) -> dict[str, tuple[float, float]]:
    """Each variable's least and greatest value, which must be 0 and 1, or else equal."""
    bounds: dict[str, list[float]] = {}
    whole = set()
    for section in sections:
        for name in section.text.split() if section.name in ("binary", "integer") else ():
            whole.add(checked_label(name, section.line))
            bounds[name] = [0, 1 if section.name == "binary" else math.inf]
    binary = {name for name, (_, high) in bounds.items() if high == 1}
    for section in sections:
        for line, text in enumerate(section.text.split("\n"), section.line):
            if section.name == "bounds" and text.strip():
                _apply_bound(text, line, bounds)
    for term in terms:
        for name in term.variables:
            bounds.setdefault(name, [0, math.inf])

    values = {}
    for name, (low, high) in bounds.items():
        if name in binary:
            low = max(low, 0)
            high = min(high, 1)
        if name in whole:
            low = float(np.ceil(low))
            high = float(np.floor(high))
        if not (low == high and math.isfinite(low)) and not (
            name in whole and (low, high) == (0, 1)
        ):
            kind = "an integer" if name in whole else "a real number"
            raise Error(
                f"{shown(name)} is {kind} from {low:g} to {high:g}, but only binary variables can "
                "be read; list it under Binary if it is one"
            )
        values[name] = (low, high)
    return values


def _apply_bound(text: str, line: int, bounds: dict[str, list[float]]) -> None:
    """Read `0 <= x <= 1`, `x >= 0`, `x = 1` or `x free`."""
    if (words := text.split())[1:] and words[-1].lower() == "free":
        bounds[words[0]] = [-math.inf, math.inf]
        return
    pieces = [piece.strip() for piece in re.split(r"([<>=]+)", text)]
    numbers = [_bound_number(piece) for piece in pieces[::2]]
    if (
        len(pieces) not in (3, 5)
        or numbers.count(None) != 1
        or (numbers[2:] and numbers[1] is not None)
    ):
        raise LineError(line, f"expected a bound such as 0 <= x <= 1, but found {shown(text)}")
    place = numbers.index(None)
    limits = bounds.setdefault(pieces[2 * place], [0, math.inf])
    for other, number in enumerate(numbers):
        if number is not None:
            relation = pieces[place + other]
            is_upper = ("<" in relation) == (other > place)
            sides = [int(is_upper)] if relation.strip("=") else [0, 1]
            for side in sides:
                limits[side] = number


def _bound_number(text: str) -> float | None:
    text = text.replace(" ", "")
    return float(text) if re.fullmatch(rf"[-+]?(?:{_NUMBER}|inf(?:inity)?)", text, re.I) else None


FORMAT = Format(name="lp", read=_read, recognises=_recognises, suffixes=(".lp",), unmistakable=True)
