"""A square matrix, as text or in NumPy's .npy."""

import numpy as np

from spinmill.errors import Error
from spinmill.model.formats.content import Content
from spinmill.model.formats.declaration import Format
from spinmill.model.formats.detection import layout_of
from spinmill.model.formats.grids import read_grid
from spinmill.model.formats.headers import declared_kind
from spinmill.model.formats.npy import NPY_MAGIC, npy_array
from spinmill.model.formats.parts import read_parts
from spinmill.model.formats.terms import Reading, matrix_reading, matrix_terms


def _read(content: Content) -> Reading:
    if content.data.startswith(NPY_MAGIC):
        return _read_npy(content)
    content.choices.chosen_problem(1)
    text = content.text
    grid = read_grid(text)
    text.titles = [row for row in text.titles if row[0] != grid.header_line]
    remarks = [f"line {grid.header_line} holds labels"] if grid.header_line else []
    kind = content.choices.kind or declared_kind(text) or content.choices.required_kind("a matrix")
    return matrix_reading(matrix_terms(grid.matrix, grid.labels, grid.lines), kind, remarks)


def _read_npy(content: Content) -> Reading:
    stack = npy_array(content.data)
    if stack.dtype.kind not in "biuf":
        raise Error(f"the array must hold real numbers, not {stack.dtype}")
    if content.choices.format == "edges":
        return read_parts(stack, content.choices, 0, "edges")
    if stack.ndim not in (2, 3) or stack.shape[-1] != stack.shape[-2]:
        advice = "; for rows 'i j weight', pass --format edges" if stack.shape[1:] == (3,) else ""
        raise Error(
            f"expected a square matrix or a stack of them, not the shape {stack.shape}{advice}"
        )
    stack = stack if stack.ndim == 3 else stack[None]
    chosen = content.choices.chosen_problem(len(stack))
    terms = matrix_terms(stack[chosen], range(stack.shape[-1]))
    if (bad := np.flatnonzero(~np.isfinite(terms.weights))).size:
        raise terms.fault(bad[0], f"is {terms.weights[bad[0]]}; every number must be finite")
    remarks = [f"this is problem {chosen + 1} of {len(stack)}"] if len(stack) > 1 else []
    return matrix_reading(terms, content.choices.required_kind("a matrix"), remarks)


FORMAT = Format(
    name="matrix",
    read=_read,
    magic=(NPY_MAGIC,),
    recognises=lambda content: layout_of(content) == "matrix",
    options=("problem",),
    also_called=("edges",),
)
