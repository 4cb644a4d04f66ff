"""How a method is declared: as one dataclass, whose fields are its options.

The command line's flags and help, the config's schema and the figures' labels are all read from
these classes. So a declaration imports its implementation only inside the function that calls it.
"""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cache
from os import PathLike
from types import NoneType, UnionType
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    Literal,
    NamedTuple,
    Union,
    get_args,
    get_origin,
    get_type_hints,
)

if TYPE_CHECKING:
    from numpy.random import Generator

    from spinmill.results import Draws, LogZ, Optimum

    # The models lie in a later layer.
    Model = Any

TASKS = ("log_z", "sample", "optimize", "scan")


class OnlyFor:
    """Marks an option that some tasks lack, as in `Annotated[int | None, OnlyFor("log_z")]`."""

    def __init__(self, *tasks: str) -> None:
        self.tasks = tasks


class Limits:
    """The range of a number, in JSON Schema's words, as in `Annotated[int, Limits(minimum=2)]`.

    It lets the workflow refuse a config before any job starts. The method checks its own options.
    """

    def __init__(self, **keywords: Any) -> None:
        self.keywords = keywords


Count = Annotated[int, Limits(minimum=1)]
WholeNumber = Annotated[int, Limits(minimum=0)]
Positive = Annotated[float, Limits(exclusiveMinimum=0)]
Probability = Annotated[float, Limits(exclusiveMinimum=0, exclusiveMaximum=1)]


@dataclass(frozen=True, kw_only=True)
class MethodOptions:
    """A method with its options.

    A subclass is a frozen, keyword-only dataclass. It describes each field under "Parameters" in
    its docstring, where the first sentence becomes the help of the field's flag. Its tasks are
    those of `TASKS` for which it defines a function.

    Attributes
    ----------
    name
        The text that chooses the method, as in `method="population"`.
    label
        Its name in figures and tables.
    runs_by_default
        Whether the workflow runs it on a user's model whose config lists no methods.
    """

    name: ClassVar[str]
    label: ClassVar[str]
    runs_by_default: ClassVar[bool] = False

    def log_z(self, model: Model, beta: float, rng: Generator, threads: int) -> LogZ:
        """Compute log Z. Users call `spinmill.log_z`, which checks the arguments first."""
        raise NotImplementedError

    def sample(
        self, model: Model, beta: float, draws: int, chains: int, rng: Generator, threads: int
    ) -> Draws:
        """Draw states. Users call `spinmill.sample`, which adds averages and diagnostics."""
        raise NotImplementedError

    def optimize(self, model: Model, rng: Generator, threads: int) -> Optimum:
        """Find a lowest state. Users call `spinmill.optimize`."""
        raise NotImplementedError

    def scan(self, model: Model, request: Any, rng: Generator, threads: int) -> Any:
        """Answer a `ScanRequest` with `Curves`. Users call `spinmill.scan`."""
        raise NotImplementedError


class Option(NamedTuple):
    """One field of a method's declaration.

    Attributes
    ----------
    schema
        The JSON Schema of the values that a config or a command line can give.
    is_file
        Whether a value given as text names a file, whose content is then part of the input.
    """

    name: str
    default: Any
    help: str
    tasks: tuple[str, ...]
    schema: dict[str, Any]
    is_file: bool


def tasks_of(method: type[MethodOptions]) -> tuple[str, ...]:
    """Return the tasks that a method can do."""
    return tuple(
        task for task in TASKS if getattr(method, task) is not getattr(MethodOptions, task)
    )


def options_of(method: type[MethodOptions], task: str | None = None) -> dict[str, Option]:
    """Return a method's options by name: all of them, or those of one task."""
    options = _options(method)  # type: ignore[arg-type]  # mypy doubts that a class is hashable
    return {option.name: option for option in options if task is None or task in option.tasks}


def keywords_of(method: MethodOptions, task: str) -> dict[str, Any]:
    """Return the values of a task's options, for an implementation that takes keywords."""
    return {name: getattr(method, name) for name in options_of(type(method), task)}


def documented_parameters(docstring: str | None, section: str = "Parameters") -> dict[str, str]:
    """Return the description of each name in one section of a NumPy-style docstring."""
    text = inspect.cleandoc(docstring or "") + "\n"
    found = re.search(rf"^{section}\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", text, re.M | re.S)
    entries = re.findall(r"^(\S[^:\n]*).*\n((?:(?: .*)?\n)*)", found[1] if found else "", re.M)
    return {
        name.strip().lstrip("*"): " ".join(description.split())
        for names, description in entries
        for name in names.split(",")
    }


def keyword_options(function: Callable[..., Any]) -> dict[str, Option]:
    """Return the parameters of a function that have defaults, as options that belong to no task."""
    descriptions = documented_parameters(function.__doc__)
    return {
        name: _option(name, parameter.annotation, parameter.default, descriptions, ())
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.default is not parameter.empty
    }


@cache
def _options(method: type[MethodOptions]) -> list[Option]:
    annotations = get_type_hints(method, include_extras=True)
    descriptions = documented_parameters(method.__doc__)
    return [
        _option(field.name, annotations[field.name], field.default, descriptions, tasks_of(method))
        for field in fields(method)
    ]


def _option(
    name: str, annotation: Any, default: Any, descriptions: dict[str, str], tasks: tuple[str, ...]
) -> Option:
    parts = list(_flattened(annotation))
    tasks = next((part.tasks for part in parts if isinstance(part, OnlyFor)), tasks)
    is_file = any(_is_a(part, PathLike) for part in parts)
    return Option(name, default, descriptions.get(name, ""), tasks, _schema(parts), is_file)


def _flattened(annotation: Any) -> Iterator[Any]:
    """The members of a union, and the marks that `Annotated` has put on any of them."""
    if get_origin(annotation) in (Annotated, Union, UnionType):
        for part in get_args(annotation):
            yield from _flattened(part)
    else:
        yield annotation


# The first match counts: a bool is also an int, and a str is also a Sequence.
_JSON_TYPES: dict[Any, str] = {
    NoneType: "null",
    bool: "boolean",
    int: "integer",
    float: "number",
    str: "string",
    PathLike: "string",
    Mapping: "object",
    Sequence: "array",
}


def _schema(parts: list[Any]) -> dict[str, Any]:
    """The JSON Schema of a union. Members that JSON cannot hold, like functions, are left out."""
    schema: dict[str, Any] = {}
    types = []
    choices: list[Any] = []
    for part in parts:
        if isinstance(part, Limits):
            schema |= part.keywords
        elif get_origin(part) is Literal:
            choices += get_args(part)
        else:
            types += [name for kind, name in _JSON_TYPES.items() if _is_a(part, kind)][:1]
    if choices and set(types) <= {"null"}:
        schema["enum"] = choices + [None] * len(types)
    types += [_JSON_TYPES[type(choice)] for choice in choices]
    return {"type": list(dict.fromkeys(types)), **schema} if types else schema


def _is_a(annotation: Any, kind: type) -> bool:
    origin = get_origin(annotation) or annotation
    return isinstance(origin, type) and issubclass(origin, kind)
