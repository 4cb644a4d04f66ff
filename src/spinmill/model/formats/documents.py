"""Texts that hold nested lists and dicts: JSON, and objects printed by Python or MATLAB."""

import json
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any, NamedTuple

from spinmill.errors import Error
from spinmill.model.formats.cells import NUMBER
from spinmill.model.formats.characters import with_plain_spaces
from spinmill.model.formats.comments import WHOLE_COMMENT, Comments, matches_by_line
from spinmill.model.formats.files import LineError, shown
from spinmill.model.formats.literals import Indexed, Name, Pair, hashable, parse_lines

_MOST_TITLES = 100
_LINE = re.compile(r"\n[ \t]*+(\S.{0,399})")
_LAST = 400  # characters at the end that show whether the text goes on as it begins

_ASSIGNED = r"(?:[^\W\d][\w.]*+\s*+[:=]\s*+)?"
_LABEL = r"""(?:[\w.]++|'[^']*+'|"[^"]*+")"""
# No title begins like this.
_SURELY_OPENS = re.compile(
    rf"""{_ASSIGNED}(?:[\w.]++\()?
        (?:[\[({{]\s*+[\[{{] | \[\s*+\( | \{{\s*+(?:["'(}}]|\d++\s*+:) | "?\((?:\d++|'[^']*+'),)
      | \d++,\s*+\d++:
    """,
    re.VERBOSE,
)
_OPENS = re.compile(
    rf"""{_ASSIGNED}(?:[\[({{]|[\w.]++\([\[({{<])
      | "\([^"]*\)"[,;\t]\s*+[-+.\deE]++\s*$       # a tuple and its value in a CSV file
      | \w++[\[(][^=]*[\])]\s*=\s*{NUMBER}        # J[0, 1] = -1
      | {_LABEL}[\s,]++{_LABEL}\s*+:\s*+{NUMBER},?\s*$    # a, b: -1
    """,
    re.VERBOSE,
)
_SETTING = re.compile(rf"{_LABEL}\s*+[:=]\s*+(?:{NUMBER}|'\w+'|\"\w+\"|[\w.]+\(.*\))[,;]?\s*$")
_LIKE_A_TERM = re.compile(rf"\d\W++\d++\W*?[:=]\s++{NUMBER},?\s*$")
# Cells such as (0, 1) may also label the rows of a matrix, or the ends of terms.
_TUPLES_AS_LABELS = re.compile(
    r"\([^()]*+\)(?:[\t;]\([^()]*+\)(?![,:])|[\t;][^\t;]++[\t;]\S)|\(\S*\) ++\(\S*\) ++[-+.\d]"
)
_CLOSES = re.compile(r"[\])}][,;]?$")
_NUMBERS = re.compile(r"[-+.\d][-+.\deE]*+(?:[ \t,;]++[-+.\deE]++)*+[ \t,;]*+$")
_JSON_OBJECT = re.compile(r'\s*+\{\s*+"')


class Document(NamedTuple):
    """A text as one value.

    Attributes
    ----------
    characters
        The decoded text of the value, on its own lines.
    """

    value: Any
    is_json: bool
    characters: str
    titles: list[tuple[int, str]]
    comments: Comments

    def has_keys(self, *keys: str) -> bool:
        """Whether the value is a dict with all these keys."""
        return isinstance(self.value, dict) and all(key in self.value for key in keys)

    def unread(self) -> Iterator[tuple[int, str]]:
        """Yield the titles and comments, each with its line."""
        return chain(self.titles, self.comments)


def find_document(characters: str) -> Document | None:
    """Return the value that a decoded text holds, or None if it is rows of plain cells."""
    if not any(mark in characters for mark in "[({:"):
        return None
    comments = Comments()
    body = comments.cut(WHOLE_COMMENT, characters)
    head = list(islice(matches_by_line(_LINE, body), _MOST_TITLES))
    start = _start([match[1] for _, match in head], body[-_LAST:].strip().rpartition("\n")[2])
    if start is None:
        return None
    line, match = head[start]
    body = "\n" * (line - 1) + body[match.start() :]
    titles = [(line, match[1].strip()) for line, match in head[:start]]
    try:
        return Document(parse_json(body), True, body, titles, comments)
    except LineError as json_fault:
        try:
            printed = with_plain_spaces(body).replace("\u2212", "-")
            value = _joined(parse_lines(printed, comments))
        except LineError as fault:
            raise (json_fault if _JSON_OBJECT.match(body) else fault) from None
    return Document(value, bool(_JSON_OBJECT.match(body)), body, titles, comments)


def parse_json(characters: str) -> Any:
    """Return the value of decoded JSON."""
    try:
        return json.loads(characters, object_pairs_hook=_distinct_keys)
    except json.JSONDecodeError as error:
        message = f"this is not valid JSON: {error.msg} (column {error.colno})"
        raise LineError(max(error.lineno - 1, 1), message) from None
    except (ValueError, RecursionError):
        raise Error("the JSON is nested too deeply, or holds an endless number") from None


def _distinct_keys(items: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(items)
    if len(result) < len(items):
        for key, value in items:
            if result[key] != value:
                raise Error(f"the key {shown(key)} occurs twice, with different values")
    return result


def _start(lines: list[str], last_line: str) -> int | None:
    """The place among the first lines at which a document begins, if one does."""
    last_line = last_line.split(" #")[0].strip()
    goes_on = any(pattern.match(last_line) for pattern in (_OPENS, _SETTING))
    for place, line in enumerate(lines):
        if _NUMBERS.match(line) and line not in ("0", "0,1"):
            return None
        if _TUPLES_AS_LABELS.match(line):
            return None
        if not _OPENS.match(line):
            continue
        is_open = sum(map(line.count, "([{")) > sum(map(line.count, ")]}"))
        if _SURELY_OPENS.match(line) or is_open or goes_on or _CLOSES.search(last_line):
            while place and _belongs_below(lines[place - 1]):
                place -= 1
            return place
    return None


def _belongs_below(line: str) -> bool:
    """Whether a line above the first bracket is a setting, or a term with a slip in it."""
    return bool(_SETTING.match(line) or line.endswith("=") or _LIKE_A_TERM.search(line))


def _joined(lines: list[list[Any]]) -> Any:
    """One value from lines that are objects, assignments `h = ...`, or terms `(0, 1): 3`."""
    parts: dict[Any, Any] = {}
    rows: list[Any] = []
    for items in lines:
        if not all(isinstance(item, Pair) for item in items):
            *ends, last = items
            items = [*ends, *last] if isinstance(last, Pair) else items
            rows.append(items[0] if len(items) == 1 else items)
            continue
        for key, value in items:
            if isinstance(key, Indexed):
                _assign(parts.setdefault(key.name, {}), key.index, value)
            elif isinstance(key, Name):
                _assign(parts, str(key), value)
            else:
                rows.append([key if isinstance(key, tuple | list) else (key,), value])
    if not parts:
        return rows[0] if len(rows) == 1 else rows
    if rows:
        # Among terms, "a: 0.5" is a field if a is one of their variables.
        labels = {name for row in rows for name in _names(row)}
        rows += [[(name,), parts.pop(name)] for name in list(parts) if name in labels]
        _assign(parts, "terms", rows[0] if len(rows) == 1 else rows)
    return parts


def _assign(target: Any, key: Any, value: Any) -> None:
    if not isinstance(target, dict) or key in target:
        raise Error(f"{shown(hashable(key))} is given a value twice")
    target[key] = value


def _names(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _names(item)
