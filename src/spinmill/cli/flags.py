"""Flags made from declared options, so that a new method or option needs no edit here."""

import inspect
import json
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import wraps
from typing import Annotated, Any

import typer

from spinmill.options import Option

Command = Callable[..., None]


def switch(spelling: str, help: str, **settings: Any) -> Any:
    """Return a flag that takes no value."""
    # Without a metavar the help shows "<bool>", as if a value had to follow.
    return typer.Option(spelling, help=help, metavar="", **settings)


def number(help: str, **settings: Any) -> Any:
    """Return a flag that takes a number."""
    return typer.Option(help=help, metavar="NUMBER", **settings)


def gathering(
    command: Command,
    name: str,
    flags: list[inspect.Parameter],
    gather: Callable[[dict[str, Any]], Any],
) -> Command:
    """Return a command with several flags in place of its parameter `name`.

    `gather` makes that parameter's value from the values of the flags that are not None.
    """

    @wraps(command)
    def gathered(**values: Any) -> None:
        taken = {flag.name: values.pop(flag.name) for flag in flags}
        given = {flag: value for flag, value in taken.items() if value is not None}
        command(**values, **{name: gather(given)})

    parameters = []
    for each in inspect.signature(command).parameters.values():
        parameters += flags if each.name == name else [each.replace(kind=each.KEYWORD_ONLY)]
    gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return gathered


def parameter(name: str, annotation: Any, default: Any = None) -> inspect.Parameter:
    """Return a flag in the form in which typer reads it."""
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, kind, default=default, annotation=annotation)


def flag_for(options: Collection[Option], help: str, panel: str) -> inspect.Parameter:
    """Return the one flag for options of the same name. Its value is None unless it is given."""
    name, *_ = (option.name for option in options)
    types = {kind for option in options for kind in option.schema.get("type", ["string"])}
    types.discard("null")
    if types == {"boolean"}:
        spelling = _spelling(name)
        if any(option.default for option in options):
            spelling += f"/{_spelling(f'no_{name}')}"
        flag = switch(spelling, help, rich_help_panel=panel)
        return parameter(name, Annotated[bool | None, flag])
    is_file = any(option.is_file for option in options)
    flag = typer.Option(
        help=help,
        metavar="FILE" if is_file else _metavar(types),
        parser=None if is_file or types == {"string"} else parsed_value,
        rich_help_panel=panel,
    )
    return parameter(name, Annotated[str | None, flag])


def short_help(option: Option, flag_names: Collection[str] = ()) -> str:
    """Return what an option does, its choices and its default, from its docstring.

    Where the text cites one of `flag_names`, that is spelt as a flag.
    """
    first, *others = re.split(r"(?<=\.) (?=[A-Z0-9`\"])", option.help)
    # A docstring puts the choices in quotation marks.
    sentences = [first, *(text for text in others if '"' in text or "by default" in text.lower())]
    choices = [str(choice) for choice in option.schema.get("enum", ()) if choice is not None]
    if not all(choice in " ".join(sentences) for choice in choices):
        sentences.append(f"One of {', '.join(choices)}.")
    if option.default is not None and not isinstance(option.default, bool):
        default = f"{option.default:g}" if isinstance(option.default, float) else option.default
        sentences.append(f"By default {default}.")
    return re.sub(
        r"`(\w+)`",
        lambda cited: _spelling(cited[1]) if cited[1] in flag_names else cited[1],
        " ".join(sentences),
    )


def parsed_value(text: str) -> Any:
    """Return text as JSON or a number if it is one, and else as it is."""
    for parse in (json.loads, float):
        with suppress(ValueError):
            return parse(text)
    return text


def _spelling(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _metavar(json_types: set[str]) -> str:
    if json_types <= {"integer", "number"}:
        return "NUMBER"
    if json_types == {"string"}:
        return "NAME"
    return "TEXT" if "string" in json_types else "JSON"
