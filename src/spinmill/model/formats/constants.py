"""Constants and scales that stand in a comment, a title, or on a line of their own.

A plain statement such as `offset = 3` is applied. One that may or may not be meant for the energy
is refused. Any other number that is passed over is pointed out in the reading.
"""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from spinmill.model.formats.cells import NUMBER, to_number
from spinmill.model.formats.comments import Comments
from spinmill.model.formats.files import LineError, named_lines, shown
from spinmill.model.formats.terms import Reading

_OFFSET = "offset|constant|const|shift"
_SCALE = "scale|scaling|prefactor|multiplier"
# Words that can stand beside those without changing their meaning.
_FILLER = (
    "a|add|added|additive|an|bqm|by|cost|cut|e|energy|equals|factor|for|function|global|"
    "hamiltonian|in|is|ising|model|np|float|obj|objective|of|omitted|overall|plus|qubo|term|the|"
    "to|total|value|with"
)
# Words that make it some other offset, constant or scale.
_OTHER_THING = (
    "anneal|byte|coupling|degree|field|free|grid|index|indexing|indices|label|lagrange|large|"
    "lattice|length|line|log|node|penalty|seed|small|temperature|time|vertex|weight"
)
_KEYWORD = re.compile(rf"{_OFFSET}|{_SCALE}|factor|multipl|divide", re.IGNORECASE)
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")  # also within ObjectiveOffset
_LONE_NUMBER = re.compile(rf"(?<![\w.]){NUMBER}(?!\w)")
_CLAUSE_START = re.compile(r"""(?:[,;|({]|\.\s)(?=[\s"']*+(?!np\.)[A-Za-z])""")
_CLAUSE_END = re.compile(
    r"""["')]*+\s*+(?:$|[,;|}#%](?!\d)|\.(?:\s|$)|\w++\s*+[:=]|\([^()\d]*+\))"""
)
_CAVEAT = re.compile(r"already|includ|subtract|ignor|\bnot\b|index", re.IGNORECASE)
_MATLAB_SCALE = re.compile(r"(1\.0e[-+]\d{2,3}) \*")
_CONSTANT_LINE = re.compile(
    rf"""\n[ \t",;]*+(?=[A-Z])(?:c +)?(?:(?:{_FILLER})[ _]?){{0,3}}({_OFFSET}|{_SCALE})"""
    rf"""(?:[ _](?:{_FILLER})\b){{0,4}}[ \t"',;:=]++{NUMBER}[ \t",;]*+(?![^\n])""",
    re.IGNORECASE,
)
_SIGN_OR_SENSE = re.compile(
    r"maximi[sz]|sense\W{1,4}max|\b[EH](?:\(\w\))? *+=.{0,40}(?:sum|\u03a3|\u2211)", re.IGNORECASE
)
_FIELDS = re.compile(r"\W*+(?:c +)?(?:h|fields?|linear)\W*[:=][^A-Za-z1-9]*+[1-9]")
_DIGIT = re.compile(r"\d")
_NEAR = 5  # a keyword speaks of a number only if it is among this many words before it
_MOST_STATEMENTS = 1000


class _Statement(NamedTuple):
    role: str  # "offset" or "scale"
    value: float
    line: int
    comment: str
    words: frozenset[str]
    certain: bool


def role_of_name(name: str) -> str | None:
    """Return "offset" or "scale" if a name such as `energy_offset` plainly means that."""
    words = _words(name)
    roles = {_role(word) for word in words if not re.fullmatch(_FILLER, word)}
    return roles.pop() if len(roles) == 1 else None


def cut_constant_lines(body: str, comments: Comments) -> str:
    """Return the text without lines such as `offset 12.5`, unless a variable has that name."""
    if not (match := _CONSTANT_LINE.search(body)):
        return body
    rest = _CONSTANT_LINE.sub("\n", body)
    gap = r'[ \t,;"]'
    term = rf"\n{gap}*+(?:{match[1]}{gap}++[^\s,;]++|[^\s,;]++{gap}++{match[1]}){gap}++[-+.\d]"
    return body if re.search(term, rest) else comments.cut(_CONSTANT_LINE, body)


def apply_constants(reading: Reading, unread: Iterable[tuple[int, str]]) -> None:
    """Change the reading to scale x (offset + terms), as the comments say, and remark on them."""
    statements: list[_Statement] = []
    with_numbers: set[int] = set()
    conventions: list[str] = []
    for line, comment in unread:
        if len(conventions) < 2 and _SIGN_OR_SENSE.search(comment):
            conventions.append(f"line {line}, {shown(comment)}, does not change the sign")
        if _DIGIT.search(comment):
            with_numbers.add(line)
            statements += islice(_statements(line, comment), _MOST_STATEMENTS + 1)
            if len(statements) > _MOST_STATEMENTS:
                raise LineError(line, "the comments speak of too many constants and scales")
            if _FIELDS.match(comment) and not reading.terms.diagonal.any():
                raise _doubt(line, comment, "fields", "--fields")

    offset = _settled([each for each in statements if each.role == "offset"])
    scale = _settled([each for each in statements if each.role == "scale"])
    if offset and offset.value:
        reading.offset = _offset(reading, offset)
        reading.remarks.append(f"line {offset.line} adds the constant {offset.value:.15g}")
    if scale and scale.value != 1:
        reading.scale(scale.value)
        reading.remarks.append(f"line {scale.line} multiplies the whole by {scale.value:.15g}")
    applied = [each for each in (offset, scale) if each]
    with_numbers -= {each.line for each in applied if len(_LONE_NUMBER.findall(each.comment)) == 1}
    if offset and scale and offset.line == scale.line:
        with_numbers.discard(offset.line)
    if with_numbers:
        others = "other " if applied else ""
        reading.remarks.append(
            f"the {others}numbers in comments or titles are not used "
            f"({named_lines(sorted(with_numbers))})"
        )
    reading.remarks += conventions


def _words(phrase: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(phrase)]


def _role(word: str) -> str | None:
    if re.fullmatch(_OFFSET, word):
        return "offset"
    return "scale" if re.fullmatch(_SCALE, word) else None


def _statements(line: int, comment: str) -> Iterator[_Statement]:
    """What a comment says of each number in it that may be a constant or a scale."""
    if match := _MATLAB_SCALE.fullmatch(comment):
        yield _Statement("scale", float(match[1]), line, comment, frozenset(), True)
    if not _KEYWORD.search(comment):
        return
    position = 2 if comment[:2] in ("c ", "C ") else 0
    for number in _LONE_NUMBER.finditer(comment):
        before = comment[position : number.start()]
        position = number.end()
        if not _KEYWORD.search(comment, position - len(number[0]) - len(before), position + 20):
            continue
        phrase = _CLAUSE_START.split(before)[-1]
        following = comment[position : position + 80]
        words = _words(phrase)[-_NEAR:]
        if not (role := _hinted_role(words, phrase, following)):
            continue
        name = _last_name(phrase)
        ending = _CLAUSE_END.match(following)
        certain = (
            role_of_name(name) == role
            and ending is not None
            and not _CAVEAT.search(following if "(" in ending[0] else "")
            and not re.search(r"[-+*/^]\s*$", phrase)
            and not re.fullmatch(r"\D?[1-9]\d{0,2},\d{3}", number[0])
        )
        value = to_number(number[0], line)
        if certain or value != (role == "scale"):
            sure = certain and math.isfinite(value)
            yield _Statement(role, value, line, comment, frozenset(words), sure)


def _hinted_role(words: list[str], phrase: str, following: str) -> str | None:
    """The role that the words around a number suggest, however weakly."""
    for place, word in enumerate(words):
        neighbours = words[max(place - 1, 0) : place + 2]
        if _role(word) and not any(re.fullmatch(_OTHER_THING, near) for near in neighbours):
            vague = word in ("shift", "scaling") and not role_of_name(_last_name(phrase))
            return None if vague else _role(word)
    if re.match(r"[\s(]*+(?:is the |as )?(?:offset|constant)\W*$", following, re.IGNORECASE):
        return "offset"
    asks = re.search(r"\b(?:multiply|divide|be multiplied|be divided)\b.* by$", " ".join(words))
    return "scale" if asks or (words == ["factor"] and re.search("[:=]", phrase)) else None


def _last_name(phrase: str) -> str:
    """The name of the last setting in a phrase such as `vartype=SPIN offset=`."""
    settings = [part for part in re.split("[:=]", phrase) if part.strip(" \t\"',;")]
    if len(settings) < 2:
        return phrase
    # What follows an earlier name begins with that name's value.
    _, *rest = settings[-1].split(maxsplit=1)
    if rest and role_of_name(rest[0]):
        return rest[0]
    return settings[-1] if role_of_name(settings[-1]) else " ".join(settings[-2:])


def _settled(statements: list[_Statement]) -> _Statement | None:
    """The one statement of a role that counts."""
    certain = sorted((each for each in statements if each.certain), key=lambda each: each.line)
    for statement in statements if not certain else ():
        what = "a constant" if statement.role == "offset" else "a scale"
        option = "--offset" if statement.role == "offset" else "--factor"
        raise _doubt(statement.line, statement.comment, what, option)
    for statement in certain[1:]:
        if statement.value != certain[0].value:
            raise LineError(
                statement.line,
                f"this {statement.role} differs from that on line {certain[0].line}. Pass --skip "
                "with the line that does not count; in Python, skip=...",
            )
    return certain[0] if certain else None


def _offset(reading: Reading, statement: _Statement) -> float:
    """The energy's constant, if it is clear how the statement bears on it."""
    other_kind = "qubo" if reading.kind == "ising" else "ising"
    if other_kind in statement.words or reading.offset not in (0, statement.value):
        raise _doubt(statement.line, statement.comment, "a constant", "--offset")
    if not reading.maximised or "energy" in statement.words:
        return statement.value
    if "cut" in statement.words:
        return -statement.value
    raise LineError(
        statement.line,
        f"the objective is maximised, so the constant {statement.value:.15g} may add to it or to "
        f"E, which is its negative. Pass --skip {statement.line}, and --offset with what E gains; "
        "in Python, skip=... and offset=...",
    )


def _doubt(line: int, comment: str, what: str, option: str) -> LineError:
    return LineError(
        line,
        f"{shown(comment)} may give {what} of the energy. Pass --skip {line}, and if it does, "
        f"{option} too; in Python, skip=... and {option[2:]}=...",
    )
