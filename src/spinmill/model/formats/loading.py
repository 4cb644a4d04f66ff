"""From a file to a model. The command line's flags and the config's keys follow from `load`."""

import os
import warnings
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from spinmill.errors import Error, finite, one_of, whole_number
from spinmill.model.formats.choices import (
    FIRST_ROWS,
    KINDS,
    ReadingChoices,
    lines_and_names,
    listed_items,
)
from spinmill.model.formats.constants import apply_constants
from spinmill.model.formats.content import Content
from spinmill.model.formats.declaration import Format
from spinmill.model.formats.field_files import read_fields
from spinmill.model.formats.fields import with_fields
from spinmill.model.formats.files import naming
from spinmill.model.formats.readers.uai import read_evidence
from spinmill.model.formats.registry import FORMATS, format_named_by, format_of
from spinmill.model.formats.terms import Reading, similar_labels_remarks
from spinmill.options import Count, Limits

if TYPE_CHECKING:
    from spinmill.model.model import Model


def load(
    path: str | os.PathLike[str],
    format: Annotated[str | None, Limits(enum=[*sorted(FORMATS), None])] = None,
    *,
    kind: Annotated[str | None, Limits(enum=[*KINDS, None])] = None,
    problem: Count | None = None,
    factor: float = 1.0,
    maximize: bool = False,
    offset: float = 0.0,
    fields: str
    | os.PathLike[str]
    | Mapping[Any, float]
    | Sequence[float]
    | np.ndarray
    | None = None,
    field_factor: float = 1.0,
    coupling_factor: float = 1.0,
    drop_idle: bool = False,
    evidence: str | os.PathLike[str] | None = None,
    columns: str | Sequence[str | int] | None = None,
    first_row: Annotated[str | None, Limits(enum=[*FIRST_ROWS, None])] = None,
    skip: str | int | Sequence[str | int] | None = None,
) -> "Model":
    """Read an Ising, QUBO or max-cut model from a file.

    The energy is factor x (the file's constant + field_factor x the fields + coupling_factor x
    the couplings) + offset. Nothing in a file is executed or unpickled.

    Parameters
    ----------
    path
        The file, plain or compressed with gzip, bzip2 or xz.
    format
        The file's format, if its content fits more than one. docs/formats.md describes them.
    kind
        What the numbers mean, if the file does not say. "ising" is for spins, "qubo" for bits,
        and "maxcut" for a graph, in which each edge counts once and E = -cut.
    problem
        Which problem to read, from 1, of a file that holds several.
    factor
        Multiplies the energy.
    maximize
        Negates the energy, for an objective that is to be maximised.
    offset
        A constant to add to the energy, after any factor.
    fields
        A file of fields, or linear terms, to add. It holds a vector, or a variable and its field
        on each line. An array or a dict serves too.
    field_factor
        Multiplies the fields, or linear terms, alone.
    coupling_factor
        Multiplies the couplings alone. A symmetric J that means E = -sum_{i<j} J_ij s_i s_j
        needs -0.5.
    drop_idle
        Leaves out the variables that are in no term. Each of them adds ln 2 to log Z.
    evidence
        A UAI evidence file. The variables that it observes are fixed and leave the model; Z is
        then the sum over the states that agree with them.
    columns
        The columns of a list that hold i, j and the weight, by heading or by number from 1. With
        only two, every edge has the weight 1.
    first_row
        What the first row of a list is, if it could be either a header or a term.
    skip
        Lines to pass over, such as 1,4-6, or the names of arrays to leave out.

    Returns
    -------
    Model
        Its `labels` are the file's own names or numbers. Its `reading` says how the file was
        understood, and names any numbers that were not used. Repeated and transposed pairs add.

    Raises
    ------
    Error
        If the file is unreadable, malformed or ambiguous, declares more than 50 million
        variables, or holds more than 2 GiB once unpacked. The message names the file, the line
        if there is one, and any option that would settle the doubt.

    Examples
    --------
    >>> import pathlib, spinmill
    >>> _ = pathlib.Path("pair.txt").write_text("# offset = 3\\na b -1\\na a 0.5\\n")
    >>> model = spinmill.load("pair.txt", kind="ising")
    >>> float(model.energy({"a": -1, "b": -1}))
    1.5
    """
    # SciPy's sparse matrices are not needed until now, and `spinmill --help` reads this module.
    from spinmill.model.formats.assembly import finished, model_of

    _check_path("path", path)
    choices = _checked_choices(format, kind, problem, columns, first_row, skip)
    factor = finite("factor", factor) * (-1 if _flag("maximize", maximize) else 1)
    offset = finite("offset", offset)
    factors = {
        "fields": finite("field_factor", field_factor),
        "couplings": finite("coupling_factor", coupling_factor),
    }
    _flag("drop_idle", drop_idle)

    # A sum that overflows is refused once the model is made.
    with np.errstate(over="ignore", invalid="ignore"):
        with naming(path):
            found, reading = _read(Content(path, choices), evidence is not None)
        if fields is not None:
            _add_fields(reading, fields)
        with naming(path):
            model = model_of(reading, factors["fields"], factors["couplings"])
    remarks = reading.remarks
    remarks += [f"the {name} are multiplied by {f:.15g}" for name, f in factors.items() if f != 1]
    if evidence is not None:
        model = _observed(model, evidence, remarks)
    elif found.name == "uai" and os.path.isfile(f"{os.fspath(path).removesuffix('.gz')}.evid"):
        remarks.append("the .evid file beside it is not applied unless passed as evidence")
    if maximize and reading.maximised:
        warnings.warn(
            "this file's objective is maximised already, so --maximize seeks its minimum",
            stacklevel=2,
        )
    with naming(path):
        if factor != 1:
            model = model.scaled(factor)
            remarks.append(f"E is then multiplied by {factor:.15g}")
        model, last_remarks = finished(model, offset, drop_idle)
    how = found.name if format else f"{found.name} (detected)"
    model.reading = f"Read as {how}: {'; '.join(remarks + last_remarks)}."
    return model


def _checked_choices(
    format: Any, kind: Any, problem: Any, columns: Any, first_row: Any, skip: Any
) -> ReadingChoices:
    skipped = lines_and_names(() if skip is None else listed_items("skip", skip))
    return ReadingChoices(
        _choice("format", format, sorted(FORMATS)),
        _choice("kind", kind, KINDS),
        None if problem is None else whole_number("problem", problem),
        None if columns is None else listed_items("columns", columns),
        _choice("first_row", first_row, FIRST_ROWS),
        *skipped,
    )


def _choice(name: str, value: Any, choices: Sequence[str]) -> str | None:
    if value is None:
        return None
    return one_of(name, value.lower() if isinstance(value, str) else value, choices)


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise Error(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _check_path(name: str, path: object) -> None:
    if not isinstance(path, str | os.PathLike):
        raise Error(f"{name} must be the name of a file, not {type(path).__name__}")


def _read(content: Content, has_evidence: bool) -> tuple[Format, Reading]:
    """The content's format and its reading, which accounts for every line that was passed over."""
    found = None
    try:
        found = format_of(content)
        _check_options(found, content.choices, has_evidence)
        reading = found.read(content)
    except Error as error:
        named = format_named_by(content)
        if named and found and not (found is named or found.unmistakable or content.choices.format):
            error.args = (f"{error} (read as {found.name}, though its name suggests {named.name})",)
        raise
    reading.remarks += _title_remarks(content.title_lines(), "")
    reading.remarks += similar_labels_remarks(reading.terms.labels)
    apply_constants(reading, chain(reading.unread, content.unread()))
    if skipped := content.choices.skipped_lines:
        spans = [f"{span[0]}-{span[-1]}" if len(span) > 1 else str(span[0]) for span in skipped]
        reading.remarks.append(f"skipped lines: {', '.join(spans)}")
    if names := content.choices.skipped_names:
        reading.remarks.append(f"skipped parts: {', '.join(names)}")
    return found, reading


def _check_options(found: Format, choices: ReadingChoices, has_evidence: bool) -> None:
    if "problem" not in found.options:
        choices.chosen_problem(1)
    if has_evidence and "evidence" not in found.options:
        raise Error(f"evidence belongs to a uai file, but this one is read as {found.name}")
    for name in ("columns", "first_row"):
        if getattr(choices, name) and name not in found.options:
            raise Error(f"{name} belongs to an edge list, but this file is read as {found.name}")
    if choices.skipped_names and "skip" not in found.options:
        raise Error(f"skip must give lines for this file, not {choices.skipped_names[0]!r}")
    if choices.skipped_lines and found.recognises is Format.recognises:
        raise Error("this file has no lines, so skip must give the names of its arrays")


def _add_fields(reading: Reading, fields: Any) -> None:
    if reading.kind == "maxcut":
        raise Error("a max-cut graph has no fields; pass --kind ising, or in Python kind='ising'")
    if isinstance(fields, str | os.PathLike):
        with naming(fields):
            content = Content(fields, ReadingChoices())
            values = read_fields(content, len(reading.terms.labels))
            reading.terms = with_fields(reading.terms, "this file", values, None)
        reading.remarks.append(f"fields are added from {os.path.basename(fields)}")
        reading.remarks += _title_remarks(content.title_lines(), " of the fields")
    else:
        reading.terms = with_fields(reading.terms, "fields", fields, None)
        reading.remarks.append("the given fields are added")


def _observed(model: "Model", evidence: str | os.PathLike[str], remarks: list[str]) -> "Model":
    """The model of the variables that an evidence file leaves free. Adds to the remarks."""
    from spinmill.model.clamping import clamped_model

    _check_path("evidence", evidence)
    with naming(evidence):
        content = Content(evidence, ReadingChoices())
        free = clamped_model(model, read_evidence(content.text, model.size))
    remarks.append(f"the evidence fixes {model.size - free.size} of its {model.size} variables")
    remarks += _title_remarks(content.title_lines(), " of the evidence")
    return free


def _title_remarks(lines: list[int], place: str) -> list[str]:
    if len(lines) > 1:
        return [f"lines {lines[0]} to {lines[-1]}{place} are taken as titles"]
    return [f"line {line}{place} is taken as a title" for line in lines]
