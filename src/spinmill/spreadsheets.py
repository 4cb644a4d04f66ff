"""Keeping text as text in spreadsheets."""

import os

import pandas as pd

from spinmill.files import replacing

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table whose headers and cells no spreadsheet will take for formulas."""
    table = table.copy()
    for position, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            table.isetitem(position, table.iloc[:, position].astype(object).map(_inert))
    with replacing(path) as temporary:
        table.to_csv(temporary, index=False, header=[_inert(str(name)) for name in table])


def _inert(cell: object) -> object:
    if not isinstance(cell, str) or not cell.lstrip().startswith(_FORMULA_STARTS):
        return cell
    try:
        float(cell)
    except ValueError:
        return f"'{cell}"
    return cell
