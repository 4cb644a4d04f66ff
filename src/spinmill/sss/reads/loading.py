"""Reads as users hold them, in memory or in a file, as spins in a model's order.

Nothing in a file is executed or unpickled.
"""

import csv
import io
import json
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from spinmill.errors import Error
from spinmill.model.model import Model, to_spins
from spinmill.model.states import labelled_states, states_in_order
from spinmill.sss.heuristics import Spins

_REPEATS = "num_occurrences"  # dimod's name, in a SampleSet and in the tables that it exports
_MOST_VALUES = 2**31  # at a byte each


def reads_as_spins(model: Model, reads: Any) -> Spins:
    """Return reads as spins of shape (reads, variables), with repeated ones written out.

    Reads that carry labels are matched to the model by them, and may have other columns too.
    """
    source = "reads"
    if isinstance(reads, str | os.PathLike):
        source = str(reads)
        reads = _loaded(Path(reads))
    try:
        values = states_in_order(reads, model.labels)
    except Error as error:
        raise Error(f"{source}: {error}") from None
    if values.ndim < 2 or values.dtype.kind not in "biuf" or not len(values):
        raise Error(
            f"{source} must be a dimod SampleSet, or a table of numbers with a row for each read"
        )
    if values.shape[-1] != model.size:
        raise Error(f"{source} has {values.shape[-1]} columns for {model.size} variables")
    values = values.reshape(np.prod(values.shape[:-1]), model.size)
    # A SampleSet says what its values mean. Bare bits do not: some tools write 0 for spin +1.
    vartype = getattr(getattr(reads, "vartype", None), "name", model.vartype)
    low = -1 if vartype == "SPIN" else 0
    if (wrong := (values != 1) & (values != low)).any():
        raise Error(
            f"{source} holds the value {values[wrong][0]:g}, where the variables take {low} and 1"
            " only. If the reads are bits x of a model in spins, give 2x - 1"
        )
    return np.repeat(to_spins(values), _repeats(reads, model, source), axis=0)


def reads_under_clamp(model: Model, reads: Any, clamp: Spins) -> Spins:
    """Return the free variables' spins in the reads that agree with a clamp."""
    spins = reads_as_spins(model, reads)
    agrees = (spins * clamp >= 0).all(axis=1)
    if not agrees.any():
        raise Error(f"none of the {len(spins)} reads agrees with the clamp")
    return spins[agrees][:, clamp == 0]


def _repeats(reads: Any, model: Model, source: str) -> Any:
    """Return how often each row occurred."""
    if hasattr(reads, "record"):
        repeats = reads.record.num_occurrences
    elif _REPEATS in (labelled_states(reads)[0] or ()) and _REPEATS not in model.labels:
        repeats = states_in_order(reads, [_REPEATS]).ravel()
    else:
        return 1
    if not (np.isfinite(repeats).all() and (repeats >= 0).all()) or (repeats % 1).any():
        raise Error(f"{_REPEATS} in {source} must hold whole numbers")
    if not 0 < (total := repeats.sum(dtype=float)) <= _MOST_VALUES / max(model.size, 1):
        raise Error(f"{_REPEATS} in {source} add up to {total:g} reads: none, or too many to hold")
    return repeats.astype(np.int64)


def _loaded(file: Path) -> Any:
    try:
        content = file.read_bytes()
    except OSError as error:
        raise Error(f"cannot read the reads in {file}: {error.strerror}") from None
    try:
        if content.startswith(b"\x93NUMPY"):
            return np.load(io.BytesIO(content), allow_pickle=False)
        if content.startswith((b"\x89HDF", b"CDF")):
            return _netcdf(file)
        text = content.decode("utf-8-sig")
        return _json(text) if text.lstrip().startswith(("{", "[")) else _table(text)
    except (ValueError, KeyError, TypeError, IndexError, EOFError, OSError, csv.Error) as error:
        raise Error(
            f"cannot read the reads in {file} ({error}). They may be a SampleSet as JSON, a .npy"
            " array, a table of text with a row for each read, or draws that spinmill stored"
        ) from None


def _netcdf(file: Path) -> Any:
    import xarray as xr

    return xr.load_dataset(file)["state"]


def _json(text: str) -> Any:
    """Return what `SampleSet.to_serializable` wrote, or else plain lists or dicts."""
    content = json.loads(text)
    if isinstance(content, dict) and content.get("type") == "SampleSet":
        import dimod

        return dimod.SampleSet.from_serializable(content)
    return content


def _table(text: str) -> Any:
    """Return rows of numbers as an array, or as {label: column} if the first row holds labels."""
    lines = [line for line in text.splitlines() if line.strip() and not line.startswith("#")]
    if all(re.fullmatch(r"[01]+", line.strip()) for line in lines):
        return np.array([[int(bit) for bit in line.strip()] for line in lines])
    if delimiter := next((mark for mark in ",;\t" if mark in lines[0]), None):
        rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter)]
    else:
        rows = [line.split() for line in lines]
    if len({len(row) for row in rows}) > 1:
        raise ValueError("its rows differ in length")
    if all(map(_is_value, rows[0])):
        return np.array(rows, float)
    if len(set(rows[0])) < len(rows[0]):
        raise ValueError("its first row is neither a read nor distinct labels")
    return dict(zip(rows[0], np.array(rows[1:], float).reshape(-1, len(rows[0])).T, strict=True))


def _is_value(cell: str) -> bool:
    try:
        return float(cell) in (-1, 0, 1)
    except ValueError:
        return False
