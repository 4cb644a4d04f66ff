"""Which part of a dict or an archive holds the couplings, the fields, the offset and so on."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from spinmill.errors import Error
from spinmill.model.formats.columns import heading_role, names_a_list
from spinmill.model.formats.constants import role_of_name
from spinmill.model.formats.files import enumerated
from spinmill.model.formats.terms import FileTerms
from spinmill.model.formats.values import is_real

_NAMES = {
    "couplings": r"(?:[jqw]|[jq]ij|quadratic|couplings?|couplers|interactions?|edges?|links|pairs|"
    r"terms|qubo|weights|adjacency|matrix)(?:matrix|mat|terms|dict|list|biases|coefficients)?",
    "fields": r"(?:hi?|linear|(?:local|external)?fields?|bias(?:es)?)"
    r"(?:vector|vec|terms|dict|list|biases|coefficients)?",
    "vartype": "vartype|variable(?:type|domain)|domain|kind|(?:problem|model)?type",
    "labels": "(?:variable|var|node)?(?:labels|names|ids)|variables|nodes|vertices",
    "size": "n|size|(?:n|num|numberof)(?:variables|vars|spins|nodes|vertices|qubits)",
    "sense": "sense|direction|objectivesense|maximi[sz]e",
}
_VARTYPES = {"SPIN": "spin|ising", "BINARY": "binary|bool(?:ean)?|qubo"}
EDGE_LISTS = re.compile("edge|link|terms|pairs|list")
_DEEPEST = 5


def find_parts(value: Any, skipped: tuple[str, ...]) -> tuple[dict[str, Any], dict[str, str]]:
    """Return a value's parts by name, and the name of the part that plays each role.

    The roles are couplings, which is always there, fields, offset, scale, vartype, labels, size
    and sense.
    """
    parts = _named_parts(value, skipped)
    _unwrap(parts)
    return parts, _roles(parts)


def plain_name(name: Any) -> str:
    """Return a name in lower case, with nothing but its letters and digits."""
    return re.sub("[^a-z0-9]", "", str(name)[:100].lower())


def ask_skip(name: str) -> str:
    """Return the advice on how to leave a part out."""
    return f"To leave it out, pass --skip {name}; in Python, skip=..."


def scalar(value: Any) -> Any:
    """Return the item of an array of one, as MATLAB and NumPy store a number or a word."""
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value


def is_container(value: Any) -> bool:
    """Whether a value is a dict, a list or an array."""
    return isinstance(value, Mapping | list | tuple | np.ndarray)


def holds_numbers(value: Any, depth: int = 0) -> bool:
    """Whether there is a number anywhere in a value."""
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "biufc" and value.size > 0
    if isinstance(value, FileTerms) or is_real(value):
        return True
    items = value.values() if isinstance(value, Mapping) else value
    is_open = is_container(value) and depth < _DEEPEST
    return is_open and any(holds_numbers(item, depth + 1) for item in items)


def _named_parts(value: Any, skipped: tuple[str, ...]) -> dict[str, Any]:
    """Give names to the parts of a value that has none."""
    if isinstance(value, list | tuple) and len(value) == 1 and _has_parts(value[0]):
        value = value[0]
    if isinstance(value, list | tuple) and (names := _positional_names(value)):
        value = dict(zip(names, value, strict=False))
    if _has_parts(value):
        parts = dict(value)
    elif isinstance(value, Mapping):
        parts = _terms_and_settings(value)
    else:
        parts = {"the file": value}
    for name in skipped:
        holders = [parts, *(part for part in parts.values() if isinstance(part, dict))]
        if not (holders := [holder for holder in holders if name in holder]):
            raise Error(f"skip names {name!r}, but the file has no such part")
        del holders[0][name]
    return parts


def _terms_and_settings(mapping: Mapping[Any, Any]) -> dict[str, Any]:
    """Take keys such as "offset" out of a dict of terms, unless they name its variables."""
    words = [key for key in mapping if isinstance(key, str) and re.fullmatch(r"[\w.]+", key)]
    has_pairs = len(words) < len(mapping) or any(re.fullmatch(r"\d+_\d+", word) for word in words)
    if not has_pairs and not any(map(is_container, mapping.values())):
        return dict(mapping)
    terms = dict(mapping)
    parts = {}
    for word in words:
        is_setting = not is_container(mapping[word]) and role_of_part(word, mapping[word])
        others = (re.findall(r"\w+", str(key)) for key in mapping if key != word)
        if is_setting and not any(word in names for names in others):
            parts[word] = terms.pop(word)
    return parts | {"the file": terms}


def _positional_names(items: Any) -> tuple[str, ...]:
    """The names in what dimod's `to_ising` and `to_qubo` return, if the items are such."""
    if not 2 <= len(items) <= 4 or not is_container(items[0]):
        return ()
    depths = [_depth(item) for item in items]
    if depths[0] == 2 and not any(depths[1:]):
        return ("Q", "offset", "vartype") if len(items) < 4 else ()
    is_pair = depths[:2] == [1, 2] or (items[0] == {} and depths[1] == 2)
    return ("h", "J", "offset", "vartype") if is_pair and not any(depths[2:]) else ()


def _depth(item: Any) -> int:
    """0 for a number, 1 for something like fields, and 2 for something like couplings."""
    if isinstance(item, Mapping):
        paired = any(isinstance(key, tuple) and len(key) == 2 for key in item)
        return 2 if paired or not item or any("," in str(key) for key in item) else 1
    if isinstance(item, list | tuple):
        return 2 if item and all(map(is_container, item)) else 1
    return 0


def _has_parts(value: Any) -> bool:
    """Whether a value is a dict of named parts, and not one of terms or of a matrix's rows."""
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        return False
    if not any(map(is_container, value.values())):
        return False
    if all(isinstance(row, Mapping) for row in value.values()):
        is_rows = all(is_real(cell) for row in value.values() for cell in row.values())
        if is_rows and any(not value.keys().isdisjoint(row) for row in value.values()):
            return False
    return not any(key.isdigit() or "," in key for key in value)


def role_of_part(name: str, value: Any) -> str | None:
    """Return the role that a part's name and type give it, if any."""
    plain = plain_name(name)
    value = scalar(value) if plain not in ("h", "j", "q") else value
    role = next((role for role, names in _NAMES.items() if re.fullmatch(names, plain)), None)
    if role in ("couplings", "labels") and not is_container(value):
        return "size" if role == "labels" and is_real(value) else None
    if role == "vartype":
        is_known = isinstance(value, str) and vartype_named(value)
        return role if is_known or plain in ("vartype", "variabletype", "variabledomain") else None
    if role == "size":
        return role if is_real(value) else None
    if role is None and plain in ("b", "c"):
        return "fields" if is_container(value) else "offset" if plain == "c" else None
    return role or role_of_name(name)


def _unwrap(parts: dict[str, Any]) -> None:
    """Bring the model's parts to the top, and make one part of parallel columns."""
    for _ in range(_DEEPEST):
        inner = [
            name
            for name, part in parts.items()
            if _has_parts(part) and any(role_of_part(*item) == "couplings" for item in part.items())
        ]
        on_top = any(
            role_of_part(*item) == "couplings" for item in parts.items() if item[0] not in inner
        )
        if len(inner) != 1 or on_top:
            break
        for name, part in parts.pop(inner[0]).items():
            parts[f"{name}_" if name in parts else name] = part
    if parts.keys() >= {"columns", "data"} and isinstance(parts["columns"], list):
        _join_split_table(parts)
    _join_columns(parts)


def _join_split_table(parts: dict[str, Any]) -> None:
    """pandas' `to_json(orient="split")`, of a labelled matrix or of a list of terms."""
    columns = [str(column) for column in parts.pop("columns")]
    rows = parts.pop("data")
    index = parts.pop("index", [])
    if not isinstance(rows, list) or not all(
        isinstance(row, list) and len(row) == len(columns) for row in rows
    ):
        raise Error("each row of data must have a cell for each of the columns")
    records = [dict(zip(columns, row, strict=True)) for row in rows]
    labels = [str(label) for label in index] if isinstance(index, list) else []
    is_matrix = sorted(labels) == sorted(columns) and len(labels) == len(records)
    parts["terms"] = dict(zip(labels, records, strict=True)) if is_matrix else records


def _join_columns(parts: dict[str, Any]) -> None:
    """Make records of parts such as row, col and data, or rows of `edges` and `weights`."""
    columns = {}
    for name, part in parts.items():
        if isinstance(part, np.ndarray):
            part = (part.ravel() if part.ndim == 2 and 1 in part.shape else part).tolist()
        cells = list(part.values()) if isinstance(part, Mapping) else part
        if isinstance(cells, list) and role_of_part(name, part) not in ("fields", "labels"):
            columns[name] = cells
    ends = [name for name in columns if heading_role(name.removesuffix("s")) == "end"]
    weights = [name for name in columns if heading_role(name.removesuffix("s")) == "weight"]
    edges = [
        name for name in columns if EDGE_LISTS.search(plain_name(name)) and name not in weights
    ]
    if len(edges) == len(weights) == 1 and len(columns[edges[0]]) == len(columns[weights[0]]):
        rows = zip(columns[edges[0]], columns[weights[0]], strict=True)
        parts[edges[0]] = [list(row) for row in rows]
        del parts[weights[0]]
    elif len(ends) >= 2 and names_a_list([name.removesuffix("s") for name in ends + weights]):
        length = len(columns[ends[0]])
        names = [name for name, cells in columns.items() if len(cells) == length]
        if not {*ends, *weights} <= set(names):
            raise Error(f"{enumerated(ends + weights)} must be equally long")
        names = [name for name in names if not weights or name in ends + weights]
        records = [
            {name.removesuffix("s"): columns[name][row] for name in names} for row in range(length)
        ]
        for name in names:
            del parts[name]
        parts["terms"] = records


def _roles(parts: dict[str, Any]) -> dict[str, str]:
    """The name of the part that plays each role."""
    roles: dict[str, str] = {}
    for name, part in parts.items():
        role = role_of_part(name, part) if part is not None else None
        if role in ("couplings", "fields", "offset", "scale") and role in roles:
            raise Error(f"both {roles[role]} and {name} look like the {role}. {ask_skip('NAME')}")
        if role:
            roles.setdefault(role, name)
    if "couplings" not in roles:
        others = [
            name
            for name, part in parts.items()
            if name not in roles.values() and is_container(scalar(part))
            if name == "the file" or holds_numbers(part)
        ]
        if len(others) > 1:
            raise Error(
                f"the couplings may be {enumerated(others).replace(' and ', ' or ')}. Pass --skip "
                "with the names of the others; in Python, skip=..."
            )
        if not others and "fields" in roles:
            others = ["no couplings"]
            parts["no couplings"] = {}
        if not others:
            raise Error(
                "found no model: expected a matrix, a list of terms, parts named J and h or Q, or "
                "the JSON of bqm.to_serializable()"
            )
        roles["couplings"] = others[0]
    return roles


def vartype_named(text: str) -> str | None:
    """Return "SPIN" or "BINARY" for any usual name of those."""
    name = text.strip().lower().removeprefix("dimod.").removeprefix("vartype.")
    return next(
        (vartype for vartype, names in _VARTYPES.items() if re.fullmatch(names, name)), None
    )
