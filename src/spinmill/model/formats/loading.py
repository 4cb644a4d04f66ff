"""From a file to a model."""

import os
import warnings
from typing import Annotated

import numpy as np

from spinmill.errors import Error, finite, one_of, whole_number
from spinmill.model.formats.detection import detect
from spinmill.model.formats.files import decode, naming, read_bytes
from spinmill.model.formats.lists import (
    read_biqmac,
    read_edges,
    read_orlib,
    read_qbsolv,
    read_rudy,
)
from spinmill.model.formats.readers.bqm import DIMOD_MAGIC, find_json, read_binary, read_json
from spinmill.model.formats.readers.matrix import NPY_MAGIC, read_matrix, read_mtx, read_npy
from spinmill.model.formats.readers.uai import observe, read_uai
from spinmill.model.formats.terms import KINDS, Choices
from spinmill.model.formats.text import Text
from spinmill.model.model import Model
from spinmill.options import Count, Limits

_TEXT_READERS = {
    "uai": read_uai,
    "rudy": read_rudy,
    "biqmac": read_biqmac,
    "orlib": read_orlib,
    "qbsolv": read_qbsolv,
    "coo": read_edges,
    "edges": read_edges,
    "matrix": read_matrix,
    "mtx": read_mtx,
}
FORMATS = (*_TEXT_READERS, "dimod")


def load(
    path: str | os.PathLike[str],
    format: Annotated[str | None, Limits(enum=[*FORMATS, None])] = None,
    *,
    kind: Annotated[str | None, Limits(enum=[*KINDS, None])] = None,
    problem: Count | None = None,
    factor: float = 1.0,
    maximize: bool = False,
    evidence: str | os.PathLike[str] | None = None,
) -> Model:
    """Read an Ising, QUBO or max-cut model from a file.

    Parameters
    ----------
    path
        The file, plain or compressed with gzip, bzip2 or xz. Its name plays no part.
    format
        "uai", "rudy", "biqmac", "orlib", "qbsolv", "coo", "dimod" (JSON or binary), "edges",
        "matrix" (text, CSV or .npy) or "mtx". By default it is detected from the content.
    kind
        "ising", "qubo" or "maxcut", for an edge list or a matrix, which do not say what their
        numbers mean. A matrix M gives E = v'Mv, with fields on its diagonal. As "maxcut", each
        edge counts once and E = -cut.
    problem
        Which problem to read, from 1, of an OR-Library file or a .npy stack that holds several.
    factor
        Multiplies E. Use -1 for an objective that is to be maximised, and -0.5 with
        `kind="ising"` for a symmetric J with E = -sum_{i<j} J_ij s_i s_j.
    maximize
        Negates E, for an objective that is to be maximised.
    evidence
        A UAI evidence file. The variables that it observes are fixed and leave the model; Z is
        then the sum over the states that agree with them.

    Returns
    -------
    Model
        Its `labels` are the file's own names or numbers, and its `reading` is one sentence on
        how the file was understood. Repeated and transposed pairs add.

    Raises
    ------
    Error
        If the file is unreadable, malformed or ambiguous, declares more than 50 million
        variables, or holds more than 2 GiB once unpacked. The message names the file, the line
        if there is one, and any option that would settle the doubt.
    """
    _check_path("path", path)
    format = None if format is None else one_of("format", _lowered(format), FORMATS)
    kind = None if kind is None else one_of("kind", _lowered(kind), KINDS)
    choices = Choices(kind, None if problem is None else whole_number("problem", problem))
    factor = finite("factor", factor) * (-1 if maximize else 1)
    # A sum that overflows is refused once the model is made.
    with naming(path), np.errstate(over="ignore", invalid="ignore"):
        found, model, titles = _read(read_bytes(path), format, choices)
        remarks = [model.reading, *_title_remarks(titles, "")]
        if evidence is not None and found != "uai":
            raise Error(f"evidence belongs to a uai file, but this one is read as {found}")
    if evidence is not None:
        _check_path("evidence", evidence)
        with naming(evidence):
            text, size = Text(decode(read_bytes(evidence))), model.size
            model = observe(model, text)
        remarks.append(f"the evidence fixes {size - model.size} of its {size} variables")
        remarks += _title_remarks([line for line, _ in text.titles], " of the evidence")
    elif found == "uai" and os.path.isfile(f"{os.fspath(path).removesuffix('.gz')}.evid"):
        remarks.append("the .evid file beside it is not applied unless passed as evidence")
    if maximize and (found in ("rudy", "orlib") or kind == "maxcut"):
        warnings.warn(
            "this file's objective is maximised already, so --maximize seeks its minimum",
            stacklevel=2,
        )
    if factor != 1:
        with naming(path):
            model = model.scaled(factor)
        remarks.append(f"E is then multiplied by {factor:.15g}")
    model.reading = f"Read as {found}{'' if format else ' (detected)'}: {'; '.join(remarks)}."
    return model


def _read(data: bytes, format: str | None, choices: Choices) -> tuple[str, Model, list[int]]:
    """The format, the model, and the lines that were passed over as titles."""
    if data.startswith(NPY_MAGIC):
        return _confirmed("matrix", format), read_npy(data, choices), []
    if data.startswith(DIMOD_MAGIC):
        choices.chosen_problem(1)
        return _confirmed("dimod", format), read_binary(data, choices), []
    characters = decode(data)
    if (found := find_json(characters)) or format == "dimod":
        choices.chosen_problem(1)
        document, titles = found or (characters, [])
        return _confirmed("dimod", format), read_json(document, choices), titles
    text = Text(characters)
    format = format or detect(text, choices.kind)
    if format != "orlib":
        choices.chosen_problem(1)
    model = _TEXT_READERS[format](text, choices)
    return format, model, [line for line, _ in text.titles]


def _confirmed(found: str, format: str | None) -> str:
    if format not in (None, found):
        raise Error(f"the content has the format {found}, not {format}")
    return found


def _title_remarks(lines: list[int], place: str) -> list[str]:
    if len(lines) > 1:
        return [f"lines {lines[0]} to {lines[-1]}{place} are taken as titles"]
    return [f"line {line}{place} is taken as a title" for line in lines]


def _check_path(name: str, path: object) -> None:
    if not isinstance(path, str | os.PathLike):
        raise Error(f"{name} must be the name of a file, not {type(path).__name__}")


def _lowered(name: object) -> object:
    return name.lower() if isinstance(name, str) else name
