"""Lists, dicts and arrays as Python, NumPy and MATLAB print them. Nothing is ever executed.

`ast.literal_eval` does not serve: NumPy prints no commas, MATLAB ends a row with a semicolon, and a
syntax tree takes about a hundred times the memory of its text.
"""

import ast
import re
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

from spinmill.model.formats.comments import Comments
from spinmill.model.formats.files import LineError, shown

_TOKEN = re.compile(
    r"""[^\S\n]*+(?:
        (?P<number>(?<![\w.])[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?(?![\w.]))
      | (?P<mark>->|=>|[][(){},:;=\n])
      | (?P<text>'(?:[^'\\\n]|\\.)*+'|"(?:[^"\\\n]|\\.)*+")
      | (?P<name>-?[^\W\d][\w.]*+|<(?:class|function)\ [^\n]{1,100}?>(?=,))
      | (?P<comment>(?:\#|%|//).*+)
      | (?P<other>\S{1,50}+)
    )""",
    re.VERBOSE,
)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_CONSTANTS = {"true": True, "false": False, "none": None, "null": None}
_NOT_FINITE = re.compile("-?(?:np[.])?(?:nan|inf|infinity)", re.IGNORECASE)
# Calls that only wrap the data in their argument.
_WRAPPER = re.compile(
    r"(?:as)?array|matrix|tensor|(?:float|u?int|str|bool)\d*_?|list|tuple|frozenset|"
    r"(?:default|ordered)?dict(?:_items)?|counter|\w*edge(?:data)?view",
    re.IGNORECASE,
)
_HARMLESS_KEYWORDS = ("dtype", "shape", "device", "requires_grad")
_DEEPEST = 40


class Pair(NamedTuple):
    """`key: value` or `key = value`."""

    key: Any
    value: Any


class Name(str):
    """A word without quotes."""


class Indexed(NamedTuple):
    """A name with an index, such as `J[0, 1]`."""

    name: str
    index: tuple[Any, ...]  # type: ignore[assignment]  # hides the method of tuple


def parse_lines(characters: str, comments: Comments) -> list[list[Any]]:
    """Return the items of each line of decoded text. An item may go on over further lines."""
    return _Parser(characters, comments).rows("", 0)


def parse_literal(text: str, line: int) -> Any:
    """Return the one value in a piece of a line, or the tuple of them if it has several."""
    parser = _Parser(text, Comments(), line)
    items = [item for row in parser.rows("", 0) for item in row]
    return items[0] if len(items) == 1 else tuple(items)


def hashable(value: Any) -> Any:
    """Return a key or a label with tuples for its lists, and the text of any indexed name."""
    if isinstance(value, Indexed):
        return f"{value.name}[{']['.join(map(str, value.index))}]"
    if isinstance(value, list | tuple):
        return tuple(map(hashable, value))
    return str(value) if isinstance(value, str) else value


class _Parser:
    def __init__(self, characters: str, comments: Comments, first_line: int = 0) -> None:
        self._tokens = self._scan(characters, comments)
        self._line = first_line
        self._advance()

    def _scan(self, characters: str, comments: Comments) -> Iterator[tuple[str, str, bool]]:
        """Each token's type and text, and whether it touches the token before it."""
        for match in _TOKEN.finditer(characters.rstrip()):
            kind = match.lastgroup or ""
            if kind == "comment":
                comments.add(self._line, match[kind])
            else:
                yield kind, match[kind], match.start() == match.start(kind)

    def _advance(self) -> None:
        self._kind, self._token, self._touches = next(self._tokens, ("end", "", False))
        self._line += self._token == "\n"

    def _fault(self, message: str) -> LineError:
        return LineError(self._line, message)

    def rows(self, closer: str, depth: int) -> list[list[Any]]:
        """The items up to the closing bracket, in the rows that `;` and line ends make."""
        if depth > _DEEPEST:
            raise self._fault("the brackets are nested too deeply")
        rows: list[list[Any]] = [[]]
        after_item = False
        while self._token != closer:
            if self._token in ("\n", ";"):
                rows += [[]] if rows[-1] else []
                after_item = after_item and self._token == "\n"
                self._advance()
            elif self._token == "," and after_item:
                after_item = False
                self._advance()
            else:
                rows[-1].append(self._item(depth))
                after_item = True
        self._advance()
        return rows if rows[-1] else rows[:-1]

    def _item(self, depth: int) -> Any:
        value = self._value(depth)
        if self._kind != "mark" or self._token not in (":", "=", "->", "=>"):
            return value
        self._advance()
        while self._token == "\n":
            self._advance()
        return Pair(value, self._value(depth))

    def _value(self, depth: int) -> Any:
        kind = self._kind
        token = self._token
        if kind == "end":
            raise self._fault("the file ends in the middle of an object")
        if token in ("...", "...,", ":") and (token != ":" or depth == 0):
            raise self._fault("printing has left entries out; save the object, with np.save say")
        if kind == "other" or (kind == "mark" and token not in _CLOSERS):
            raise self._fault(f"expected a number, a name or a bracket, but found {shown(token)}")
        self._advance()
        if kind == "number":
            # Python refuses an integer of thousands of digits, which no label needs.
            return int(token) if len(token) < 19 and token.lstrip("+-").isdigit() else float(token)
        if kind == "text":
            return self._unquoted(token)
        if kind == "name":
            return self._named(token, depth)
        return self._container(token, self.rows(_CLOSERS[token], depth + 1), depth)

    def _unquoted(self, token: str) -> str:
        if "\\" not in token:
            return token[1:-1]
        try:
            with warnings.catch_warnings(action="ignore"):
                return ast.literal_eval(token)
        except (SyntaxError, ValueError):
            raise self._fault(f"the text {shown(token)} has a faulty escape") from None

    def _named(self, name: str, depth: int) -> Any:
        if _NOT_FINITE.fullmatch(name):
            raise self._fault(f"found {name}; every number must be finite")
        if name[0] == "-":
            raise self._fault(f"expected a number, but found {shown(name)}")
        arguments: list[Any] = []
        is_call = self._touches and self._token == "("
        if not is_call and not (self._touches and self._token == "["):
            return _CONSTANTS.get(name.lower(), Name(name))
        while self._touches and self._token in ("(", "["):
            closer = _CLOSERS[self._token]
            self._advance()
            arguments += [item for row in self.rows(closer, depth + 1) for item in row]
        if is_call and (_WRAPPER.fullmatch(name.rpartition(".")[2]) or len(name) > 2):
            return self._call(name, arguments)
        return Indexed(name, self._key(arguments))

    def _call(self, name: str, arguments: list[Any]) -> Any:
        function = name.rpartition(".")[2]
        values = [
            item
            for item in arguments
            if not (isinstance(item, Pair) and item.key in _HARMLESS_KEYWORDS)
            and not (function == "defaultdict" and (isinstance(item, Name) or item is None))
        ]
        if function in ("BinaryQuadraticModel", "BQM") and len(values) == 4:
            return dict(zip(("linear", "quadratic", "offset", "vartype"), values, strict=True))
        if not _WRAPPER.fullmatch(function):
            raise self._fault(f"{shown(name)} would have to be run, and nothing in a file is")
        if values and all(isinstance(item, Pair) for item in values):
            return self._dict(values)
        if len(values) != 1:
            raise self._fault(f"{shown(name)} must hold one list, dict or number")
        (value,) = values
        if function.lower().endswith("dict") and isinstance(value, list):
            if not all(isinstance(item, tuple | list) and len(item) == 2 for item in value):
                raise self._fault(f"{shown(name)} must hold pairs of a key and a value")
            return self._dict([Pair(*item) for item in value])
        return value

    def _container(self, opener: str, rows: list[list[Any]], depth: int) -> Any:
        items = rows[0] if len(rows) == 1 else [item for row in rows for item in row]
        pairs = sum(type(item) is Pair for item in items)
        if pairs == len(items) and (items or opener == "{"):
            return self._dict(items)
        if pairs:
            raise self._fault("only some of the items in this bracket have keys")
        if opener == "(":
            return tuple(items)
        # MATLAB writes a matrix as rows within one bracket. Python may merely wrap a long list.
        is_flat = not any(isinstance(item, list | tuple | dict) for item in items)
        is_grid = len(rows) > 1 and all(len(row) == len(rows[0]) for row in rows)
        return rows if depth == 0 and is_flat and is_grid else items

    def _key(self, value: Any) -> Any:
        key = hashable(value)
        try:
            hash(key)
        except TypeError:
            raise self._fault("a dict cannot be part of a key") from None
        return key

    def _dict(self, pairs: list[Pair]) -> dict[Any, Any]:
        result: dict[Any, Any] = {}
        for key, value in pairs:
            key = self._key(key)
            if result.setdefault(key, value) != value:
                raise self._fault(f"the key {shown(key)} occurs twice in the dict that ends here")
        return result
