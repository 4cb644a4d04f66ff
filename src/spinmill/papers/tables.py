"""A table as CSV, Markdown and LaTeX, with its text kept as text."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from pylatexenc.latexencode import UnicodeToLatexEncoder

from spinmill.errors import Error
from spinmill.files import replacing
from spinmill.spreadsheets import write_csv

_LATEX = r"""% Compiles alone, and can be \input where booktabs, longtable and amssymb are loaded.
\ifdefined\section\else
\documentclass{article}
\usepackage[landscape,margin=15mm]{geometry}
\usepackage{amsmath,amssymb,booktabs,longtable}
\def\spinmillend{\end{document}}
\begin{document}
\fi
{\footnotesize\setlength{\tabcolsep}{3pt}
\begin{longtable}{%(columns)s}
\caption{%(title)s}\\
\toprule
%(header)s
\midrule
\endhead
%(body)s
\bottomrule
\end{longtable}}
\csname spinmillend\endcsname
"""


def write_table(table: pd.DataFrame, title: str, files: Sequence[Path]) -> None:
    """Write the table to each file, in the format of its suffix."""
    for file in files:
        if file.suffix == ".csv":
            write_csv(table, file)
            continue
        render = {".md": _markdown, ".tex": _latex}[file.suffix]
        with replacing(file) as temporary:
            temporary.write_text(render(_cells(table), title), encoding="utf-8")


def read_table(file: Path) -> pd.DataFrame:
    """The text of a table's CSV file, without the quotes that guard against formulas."""
    try:
        table = pd.read_csv(file, dtype=str, keep_default_na=False)
    except ValueError:
        raise Error(f"{file} is damaged. Delete it and run the command again") from None
    return table.replace(r"^'(?=\s*[-=+@])", "", regex=True)


def _cells(table: pd.DataFrame) -> list[list[str]]:
    """The header and the rows, as a reader should see them."""
    rows = [[str(name).replace("_", " ") for name in table], *table.itertuples(index=False)]
    return [[_cell(value) for value in row] for row in rows]


def _cell(value: object) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.4g}" if isinstance(value, float) else " ".join(str(value).split())


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", text)


def _markdown(rows: list[list[str]], title: str) -> str:
    header, *body = ["| " + " | ".join(map(markdown_text, row)) + " |" for row in rows]
    rule = "|---" * len(rows[0]) + "|"
    return "\n".join([f"# {markdown_text(title)}", "", header, rule, *body, ""])


def _latex(rows: list[list[str]], title: str) -> str:
    encoder = UnicodeToLatexEncoder(unknown_char_policy="unihex", unknown_char_warning=False)

    def escaped(text: str) -> str:
        # In the default font encoding a bar would print as a dash, and a quote has no glyph.
        return encoder.unicode_to_latex(text.replace('"', "''")).replace("|", r"\textbar{}")

    needs = [_width(column) for column in zip(*rows, strict=True)]
    columns = [rf"p{{\dimexpr {need / sum(needs):.3f}\linewidth-7pt}}" for need in needs]
    header, *body = [
        " & ".join(r"\raggedright{}" + escaped(cell) for cell in row) + r"\tabularnewline"
        for row in rows
    ]
    parts = {"columns": "".join(columns), "title": escaped(title), "header": header}
    parts["body"] = "\n\\addlinespace[2pt]\n".join(body)
    return re.sub(r"%\((\w+)\)s", lambda found: parts[found[1]], _LATEX)


def _width(column: Sequence[str]) -> float:
    """A column's share of the line: room for its longest word, and more for longer text."""
    longest_word = max((len(word) for cell in column for word in cell.split()), default=1)
    return max(longest_word + 5, 2 * max(map(len, column)) ** 0.5)
