"""The flags that choose a method, set its options, and say how it is run."""

import inspect
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any

import typer

from spinmill.api.methods import general_method, methods_for
from spinmill.cli.flags import (
    Command,
    flag_for,
    gathering,
    number,
    parameter,
    parsed_value,
    short_help,
)
from spinmill.errors import Error
from spinmill.options import Option, options_of

Clamps = Annotated[
    list[str] | None, typer.Option(metavar="LABEL=VALUE", help="Hold a variable fixed. Repeatable.")
]

_Seed = Annotated[int, number("The random seed. It fixes the result, unless --seconds is given.")]
_Threads = Annotated[int | None, number("The threads to use. By default, one for each core.")]
_PANEL = "Options of the methods named in brackets"
_ByName = Annotated[
    list[str] | None,
    typer.Option(
        "--option",
        metavar="NAME=VALUE",
        help="Any of the options above, by its Python name. Repeatable.",
        rich_help_panel=_PANEL,
    ),
]


def with_method_flags(task: str) -> Callable[[Command], Command]:
    """Give a command the flags that every task has, and one for each option of its methods.

    The command receives them in its parameter `options`, as keywords for the task's public call.
    """

    def decorate(command: Command) -> Command:
        shared = [
            parameter("method", Annotated[str, _method_flag(task)], "auto"),
            parameter("clamp", Clamps),
            parameter("seed", _Seed, 0),
            parameter("threads", _Threads),
        ]
        own = {*inspect.signature(command).parameters, *(flag.name for flag in shared)}
        declared = [flag for flag in _declared_flags(task) if flag.name not in own]

        def gather(options: dict[str, Any]) -> dict[str, Any]:
            for assignment in options.pop("option", []):
                name, equals, text = assignment.partition("=")
                name = name.replace("-", "_")
                if not equals:
                    raise Error(f"--option takes NAME=VALUE, not {assignment!r}")
                if name in ("model", "betas", *own, *options):
                    raise Error(f"{name} is set twice, or has an option of its own")
                options[name] = parsed_value(text)
            return options | {"clamp": held_values(options.get("clamp"))}

        flags = [*shared, *declared, parameter("option", _ByName)]
        return gathering(command, "options", flags, gather)

    return decorate


def held_values(assignments: list[str] | None) -> dict[str, Any]:
    """Return the values of `--clamp`, by the text of their labels. A label may itself hold "="."""
    values = {}
    for assignment in assignments or []:
        label, equals, value = assignment.rpartition("=")
        if not equals:
            raise Error(f"--clamp takes LABEL=VALUE, not {assignment!r}")
        if label in values:
            raise Error(f"--clamp names the variable {label!r} twice")
        values[label] = parsed_value(value.removeprefix("+"))
    return values


def _method_flag(task: str) -> Any:
    return typer.Option(
        metavar="NAME",
        help=f"One of auto, {', '.join(methods_for(task))}. The default, auto, is exact where "
        f"that is cheap, and otherwise {general_method(task).name}.",
        show_default=False,
    )


def _declared_flags(task: str) -> list[inspect.Parameter]:
    by_name: dict[str, dict[str, Option]] = defaultdict(dict)
    for method_name, method in methods_for(task).items():
        for name, option in options_of(method, task).items():
            by_name[name][method_name] = option
    return [flag_for(uses.values(), _help(uses, by_name), _PANEL) for uses in by_name.values()]


def _help(uses: Mapping[str, Option], flag_names: Collection[str]) -> str:
    """What an option means to each method that has it. Methods that agree share a paragraph."""
    methods_by_meaning = defaultdict(list)
    for method, option in uses.items():
        methods_by_meaning[short_help(option, flag_names)].append(method)
    meanings = [f"({', '.join(names)}) {meaning}" for meaning, names in methods_by_meaning.items()]
    return "\n\n".join(meanings)
