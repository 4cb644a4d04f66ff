"""A model from named parts, such as h, J and offset, whichever file format holds them."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from spinmill.errors import Error
from spinmill.model.formats.choices import ReadingChoices
from spinmill.model.formats.columns import heading_role
from spinmill.model.formats.constants import role_of_name
from spinmill.model.formats.fields import relabelled, with_fields
from spinmill.model.formats.files import checked_size, enumerated, shown
from spinmill.model.formats.roles import (
    EDGE_LISTS,
    ask_skip,
    find_parts,
    holds_numbers,
    is_container,
    plain_name,
    role_of_part,
    scalar,
    vartype_named,
)
from spinmill.model.formats.terms import FileTerms, Reading, repeats_remarks, single_edges
from spinmill.model.formats.values import (
    HeldTerms,
    finite_number,
    held_terms,
    is_real,
    numeric_array,
    variable_of,
)

_BEYOND_PAIRS = re.compile("constraint|cubic|quartic|higher|^(?:a(?:eq|ub|ineq)|j[34]|k3)$")
_STATE = re.compile("state|sol|sample|ground|best|opt|config|spins|energ|beta|temp|^[sxy]0?$")
_TRUE = ("true", "yes", "1", "1.0")
_FALSE = ("false", "no", "0", "0.0")
_MEANINGS = {"ising": "an Ising model", "qubo": "a QUBO", "maxcut": "a max-cut graph, E = -cut"}


def read_parts(
    value: Any, choices: ReadingChoices, base: int | None, layout: str | None
) -> Reading:
    """Read a matrix, a dict or list of terms, a tuple (h, J, offset), or a dict of such parts.

    `base` is the number of the first variable where the terms do not show it. `layout` is
    "matrix" for a format that can hold a list of terms only as an array.
    """
    parts, roles = find_parts(value, choices.skipped_names)
    name = roles["couplings"]
    layout = "edges" if EDGE_LISTS.search(plain_name(name)) and name != "terms" else layout
    held = held_terms(name, parts[name], choices, layout)
    kind, remarks = _kind(parts, roles, choices)
    terms = _over_declared_variables(held, parts, roles, base)
    if kind == "maxcut":
        terms = single_edges(terms)
    summed = "the whole matrix" if held.is_matrix else "its terms"
    sum_of = f"each edge of {name} counting once" if kind == "maxcut" else f"summed over {summed}"
    remarks = [f"{_MEANINGS[kind]} in {name}, {sum_of}", *remarks]
    if not held.is_matrix and kind != "maxcut":
        remarks += repeats_remarks(terms)

    offset = held.offset
    if "fields" in roles:
        if kind == "ising" and held.is_matrix and terms.weights[terms.diagonal].any():
            offset += float(terms.weights[terms.diagonal].sum())
            terms = terms.selected(~terms.diagonal)
            remarks.append(f"the diagonal of {name} is a constant")
        terms = with_fields(terms, roles["fields"], parts[roles["fields"]], base)
        remarks.append(f"{roles['fields']} holds the linear terms")
    if "offset" in roles:
        offset += finite_number(roles["offset"], scalar(parts[roles["offset"]]))
    if offset and kind == "maxcut":
        raise Error(f"a constant may add to the cut or to E. {ask_skip(roles.get('offset', ''))}")
    remarks += [f"the constant is {offset:.15g}"] if offset else []

    reading = Reading(terms, kind, remarks, offset)
    _apply_scale_and_sense(reading, parts, roles)
    unused = [*held.unused, *_unused_parts(parts, roles, len(terms.labels))]
    if unused:
        reading.remarks.append(f"numbers that are not used: {enumerated(unused)}")
    return reading


def _kind(
    parts: dict[str, Any], roles: dict[str, str], choices: ReadingChoices
) -> tuple[str, list[str]]:
    """The kind, and a remark if only the parts' names show it."""
    if "vartype" in roles:
        given = scalar(parts[roles["vartype"]])
        if not (vartype := vartype_named(str(given))):
            raise Error(f"{roles['vartype']} must be SPIN or BINARY, not {shown(given)}")
        return choices.kind_of(vartype), []
    names = (plain_name(roles["couplings"]), plain_name(roles.get("fields", "")))
    if choices.kind is None and names == ("j", "h"):
        return "ising", ["the names h and J stand for spins, with E = +h s + J s s"]
    if choices.kind is None and names[0] in ("q", "qubo"):
        return "qubo", [f"the name {roles['couplings']} stands for bits"]
    return choices.required_kind("this file"), []


def _over_declared_variables(
    held: HeldTerms, parts: dict[str, Any], roles: dict[str, str], base: int | None
) -> FileTerms:
    """The terms over the variables that a list of labels, or a size, declares."""
    terms = held.terms
    if "labels" in roles:
        name = roles["labels"]
        labels = _declared_labels(name, parts, roles)
        by_position = not terms.inferred or not any(type(label) is int for label in labels)
        if by_position and all(type(label) is int for label in terms.labels):
            first = (base or 0) if terms.inferred else 0
            if not terms.inferred and len(terms.labels) != len(labels):
                raise Error(f"{name} has {len(labels)} entries for {len(terms.labels)} variables")
            terms = relabelled(terms, range(first, first + len(labels)))
            return terms._replace(labels=labels, inferred=False)
        return relabelled(terms, labels)._replace(inferred=False)
    if "size" in roles and terms.inferred and all(type(label) is int for label in terms.labels):
        size = int(finite_number(roles["size"], scalar(parts[roles["size"]])))
        known: list[Any] = list(terms.labels)
        first = 0 if 0 in known else 1 if size in known else base or 0
        if size > len(known):
            labels = range(first, first + checked_size(size))  # type: ignore[assignment]
            return relabelled(terms, labels)._replace(inferred=False)
    return terms


def _declared_labels(name: str, parts: dict[str, Any], roles: dict[str, str]) -> tuple[Any, ...]:
    """The labels in a list of them, or of networkx's nodes, whose fields become a part."""
    nodes = parts[name]
    nodes = nodes.ravel().tolist() if isinstance(nodes, np.ndarray) else list(nodes)
    if nodes and all(isinstance(node, Mapping) and "id" in node for node in nodes):
        keys = dict.fromkeys(key for node in nodes for key in node if is_real(node[key]))
        for key in [key for key in keys if key != "id"]:
            part = f"the nodes' {key}"
            parts[part] = [[node["id"], node[key]] for node in nodes if key in node]
            is_field = role_of_part(key, []) == "fields" or heading_role(key) == "weight"
            if is_field and roles.setdefault("fields", part) != part:
                raise Error(f"both {roles['fields']} and {part} look like the fields")
        nodes = [node["id"] for node in nodes]
    labels = tuple(map(variable_of, nodes))
    if len(set(labels)) < len(labels):
        raise Error(f"a label occurs more than once in {name}")
    return labels


def _apply_scale_and_sense(reading: Reading, parts: dict[str, Any], roles: dict[str, str]) -> None:
    if "scale" in roles:
        scale = finite_number(roles["scale"], scalar(parts[roles["scale"]]))
        if scale != 1:
            reading.scale(scale)
            reading.remarks.append(f"the whole is multiplied by the scale, {scale:.15g}")
    sense = roles.get("sense")
    if sense and reading.kind != "maxcut" and _is_maximised(sense, scalar(parts[sense])):
        reading.scale(-1)
        reading.negated = True
        reading.remarks.append("the objective is maximised, so E is its negative")


def _is_maximised(name: str, value: Any) -> bool:
    """Read a flag such as `maximize`, or a word such as that under `sense`."""
    word = str(value).strip().lower()
    if plain_name(name).startswith("max"):
        if word not in _TRUE + _FALSE:
            raise Error(f"{name} must be true or false, not {shown(value)}")
        return word in _TRUE
    if not word.startswith(("min", "max")):
        raise Error(f"{name} must be minimize or maximize, not {shown(value)}")
    return word.startswith("max")


def _unused_parts(parts: dict[str, Any], roles: dict[str, str], size: int) -> list[str]:
    """The other parts that hold numbers. One that may belong to the model is refused."""
    unused = []
    for name, part in parts.items():
        if name in roles.values() or not holds_numbers(part):
            continue
        plain = plain_name(name)
        if _BEYOND_PAIRS.search(plain) and is_container(scalar(part)):
            raise Error(
                f"{name} looks like constraints or terms of higher order, which cannot be read. "
                + ask_skip(name)
            )
        vector = numeric_array(name, part) if "fields" not in roles else None
        like_fields = vector is not None and vector.size == size == max(vector.shape, default=0)
        inner = part if isinstance(part, Mapping) else {}
        like_constant = re.search("offset|const", plain) and is_real(scalar(part)) and scalar(part)
        like_constant = like_constant or any(
            role_of_name(str(key)) == "offset" and is_real(value) and value
            for key, value in inner.items()
            if "offset" not in roles
        )
        if like_constant or (like_fields and not _STATE.search(plain)):
            what = "a constant" if like_constant else "fields"
            raise Error(f"{name} may hold {what} of the energy. {ask_skip(name)}")
        unused.append(shown(name))
    return unused
