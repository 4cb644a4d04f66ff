"""Flags made from declared options, so that a new method or option needs no edit here."""

import inspect
import json
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import wraps
from typing import Annotated, Any

import typer

from spinmill.api.methods import methods_for
from spinmill.errors import Error
from spinmill.options import Option, options_of

Command = Callable[..., None]

_PANEL = "Options of some methods"
_ByName = Annotated[
    list[str] | None,
    typer.Option(
        "--option",
        metavar="NAME=VALUE",
        help="Any of these, by its Python name. Repeatable.",
        rich_help_panel=_PANEL,
    ),
]


def method_flag(task: str) -> Any:
    """Return the flag `--method`, whose help lists the methods of a task."""
    return typer.Option(help=f"auto, {', '.join(methods_for(task))}.")


def with_method_flags(task: str) -> Callable[[Command], Command]:
    """Give a command a flag for every option of the task's methods.

    The command receives those that were set as one dict, in its parameter `options`.
    """

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters.keys()
        flags = [flag for flag in _method_flags(task) if flag.name not in own]
        flags.append(parameter("option", _ByName))

        def gather(values: dict[str, Any]) -> dict[str, Any]:
            assignments = values.pop("option") or []
            options = {name: value for name, value in values.items() if value is not None}
            for assignment in assignments:
                name, equals, text = assignment.partition("=")
                name = name.replace("-", "_")
                if not equals:
                    raise Error(f"--option takes NAME=VALUE, not {assignment!r}")
                if name in ("model", "betas", *own, *options):
                    raise Error(f"{name} is set twice, or has an option of its own")
                options[name] = parsed_value(text)
            return options

        return gathering(command, "options", flags, gather)

    return decorate


def gathering(
    command: Command,
    name: str,
    flags: list[inspect.Parameter],
    gather: Callable[[dict[str, Any]], Any],
) -> Command:
    """Return a command with several flags in place of its parameter `name`.

    `gather` makes that parameter's value from the values of the flags.
    """

    @wraps(command)
    def gathered(**values: Any) -> None:
        value = gather({flag.name: values.pop(flag.name) for flag in flags})
        command(**values, **{name: value})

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
    settings: dict[str, Any] = {"help": help, "rich_help_panel": panel}
    if types == {"boolean"}:
        spelling = name.replace("_", "-")
        on_by_default = any(option.default for option in options)
        switch = f"--{spelling}/--no-{spelling}" if on_by_default else f"--{spelling}"
        return parameter(name, Annotated[bool | None, typer.Option(switch, **settings)])
    if any(option.is_file for option in options):
        settings["metavar"] = "FILE"
    elif types != {"string"}:
        settings["parser"] = parsed_value
        settings["metavar"] = "TEXT" if "string" in types else "JSON"
        if types <= {"integer", "number"}:
            settings["metavar"] = "NUMBER"
    return parameter(name, Annotated[str | None, typer.Option(**settings)])


def short_help(option: Option) -> str:
    """Return the first sentence of an option's description, and the choices that it leaves out."""
    sentence = re.split(r"(?<=\.) (?=[A-Z0-9`\"])", option.help)[0]
    choices = [str(choice) for choice in option.schema.get("enum", ()) if choice is not None]
    if all(choice in sentence for choice in choices):
        return sentence
    return f"{sentence} One of {', '.join(choices)}."


def parsed_value(text: str) -> Any:
    """Return text as JSON or a number if it is one, and else as it is."""
    for parse in (json.loads, float):
        with suppress(ValueError):
            return parse(text)
    return text


def _method_flags(task: str) -> list[inspect.Parameter]:
    by_name: dict[str, dict[str, Option]] = defaultdict(dict)
    for method_name, method in methods_for(task).items():
        for name, option in options_of(method, task).items():
            by_name[name][method_name] = option
    return [flag_for(uses.values(), _help(uses), _PANEL) for uses in by_name.values()]


def _help(uses: Mapping[str, Option]) -> str:
    """What an option means to each method that has it. Methods that agree share a sentence."""
    methods_by_meaning = defaultdict(list)
    for method, option in uses.items():
        methods_by_meaning[short_help(option)].append(method)
    meanings = [f"{', '.join(names)}: {meaning}" for meaning, names in methods_by_meaning.items()]
    return "\n\n".join(meanings)
