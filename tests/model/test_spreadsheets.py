import csv

import pandas as pd
import pytest

from spinmill.spreadsheets import write_csv


@pytest.mark.parametrize(
    "label", ["=1+1", " @sum", "a;=1+1", "a\t+b", 'a,b;"-c', "a\n=b", "a;;=b;=c", "\t=1"]
)
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_no_cell_starts_a_formula_under_any_separator(tmp_path, label, separator):
    write_csv(pd.DataFrame({"first": ["x"], label: [label]}), tmp_path / "table.csv")
    with open(tmp_path / "table.csv", newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
    assert not any(cell.lstrip(' \t"').startswith(("=", "+", "-", "@")) for cell in cells)


def test_numbers_and_harmless_text_are_unchanged(tmp_path):
    write_csv(pd.DataFrame({"-1": ["a;b=c", "-2.5"], "x-y": [-1, 1]}), tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text().splitlines() == ["-1,x-y", "a;b=c,-1", "-2.5,1"]
