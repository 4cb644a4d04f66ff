"""Writing CSV files whose text no spreadsheet takes for a formula."""

import os
import re

import pandas as pd

from spinmill.files import replacing

# Where the list separator is a semicolon or a tab, a spreadsheet starts a new cell after each of
# those, and after a line break, even within what a comma-separated file quotes as one cell.
_FORMULA_START = re.compile(r"""(^|[;\t\r\n])(?=(?:[^\S\t\r\n]|")*[-+=@])""")


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table, with an apostrophe before any text that could start a formula."""
    table = table.copy()
    for position, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            table.isetitem(position, table.iloc[:, position].astype(object).map(_guarded))
    with replacing(path) as temporary:
        table.to_csv(temporary, index=False, header=[_guarded(str(name)) for name in table])


def _guarded(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    try:
        float(cell)
    except ValueError:
        return _FORMULA_START.sub(r"\1'", cell)
    return cell
