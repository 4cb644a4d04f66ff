"""The option `fields`: a file, an array or a dict of fields to add to a model file's terms."""

from typing import Any

from spinmill.errors import Error
from spinmill.model.formats.cells import counts_up, is_number, to_number
from spinmill.model.formats.content import Content
from spinmill.model.formats.files import LineError
from spinmill.model.formats.npy import NPY_MAGIC, npy_array
from spinmill.model.formats.terms import checked_label
from spinmill.model.formats.text import Text


def read_fields(content: Content, size: int) -> Any:
    """Return the vector, dict or labelled rows that a file holds for `size` variables."""
    if content.data.startswith(NPY_MAGIC):
        return npy_array(content.data)
    if content.document is None:
        return _text_fields(content.text, size)
    value = content.document.value
    if isinstance(value, dict) and len(value) == 1:  # as in h = [...]
        (inner,) = value.values()
        return inner if isinstance(inner, list | tuple | dict) else value
    return value


def _text_fields(text: Text, size: int) -> Any:
    rows = list(text.rows(text.first[0]))
    if len(rows) > 1 and rows[0][1] == ["0"]:
        # pandas heads an unnamed Series with 0, and would write a field of zero as 0.0.
        if len(rows[1][1]) == 2 or (
            len(rows) == size + 1 and all("." in r[1][0] for r in rows[1:])
        ):
            del rows[0]
        elif len(rows) == size + 1:
            raise LineError(
                rows[0][0],
                "this may be a field, or the heading that pandas writes; save each field with the "
                "number of its variable",
            )
    elif len(rows) == 2 and len(rows[0][1]) > 3 and counts_up(rows[0][1]):
        del rows[0]  # pandas' default header
    if len(rows) == 1 and is_number(rows[0][1][0]):
        if text.titles and len(names := text.titles[-1][1]) == len(rows[0][1]) > 2:
            return list(zip(names, text.table(rows).values.tolist(), strict=True))
        return text.table(rows).values[None]
    if all(len(cells) == 1 for _, cells in rows):
        return text.table(rows).values
    values = text.table((line, cells[-1:]) for line, cells in rows).values.tolist()
    fields = []
    for (line, cells), value in zip(rows, values, strict=True):
        if len(cells) != 2 and not (len(cells) == 3 and cells[0] == cells[1]):
            raise LineError(line, "expected a field alone, or a variable and its field")
        name = cells[0]
        fields.append(
            (to_number(name, line) if is_number(name) else checked_label(name, line), value)
        )
    if not fields:
        raise Error("the file holds no field")
    return fields
