"""What a paper's folder declares: its figures, tables and claims.

Functions are named as "module.function", so that listing them imports nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class FigureOrTable:
    """A figure or table, made by a function of the paper's `figures` package.

    Attributes
    ----------
    name
        The file's stem. An `extra` figure, one that the paper does not have, is written to
        `figures/extra/<paper>_<name>`.
    function
        It takes `Runs`. A figure's returns the figure and a table of the numbers that it shows,
        and a table's returns the table.
    runs
        The experiments that the function reads.
    title, caption
        Plain text.
    """

    name: str
    function: str
    runs: tuple[str, ...]
    title: str
    caption: str
    extra: bool = False


@dataclass(frozen=True)
class ClaimGroup:
    """A function of the paper's `claims` package, and the experiments that it reads."""

    function: str
    runs: tuple[str, ...]


@dataclass(frozen=True)
class Paper:
    """All that the workflow makes of one paper.

    `sources` tells a reader what we had of the paper, and what we had to choose ourselves.
    """

    title: str
    citation: str
    sources: str
    figures: tuple[FigureOrTable, ...]
    tables: tuple[FigureOrTable, ...] = ()
    claims: tuple[ClaimGroup, ...] = ()


def paper(key: str) -> Paper:
    """The paper of the folder with this name."""
    return import_module(f"spinmill.papers.{key}").PAPER


def figure_stem(key: str, figure: FigureOrTable) -> str:
    """A figure's path below `figures/`, without a suffix."""
    return f"extra/{key}_{figure.name}" if figure.extra else f"{key}/{figure.name}"


def gallery_name(key: str, figure: FigureOrTable) -> str:
    return f"{key}_{figure.name}.png"


def label(figure: FigureOrTable) -> str:
    """What a reader calls a figure: "Figure 8" for `fig08`."""
    if figure.extra:
        return "Extra figure"
    number = figure.name.removeprefix("fig")
    return f"Figure {int(number)}" if number.isdigit() else "Appendix figure"


def full_name(key: str, package: str, function: str) -> str:
    """The dotted name of a function in a paper's `experiments`, `figures` or `claims`."""
    return f"spinmill.papers.{key}.{package}.{function}"


def function_named(name: str) -> Callable[..., Any]:
    """The function with this full dotted name."""
    module, _, function = name.rpartition(".")
    return getattr(import_module(module), function)
