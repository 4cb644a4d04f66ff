"""A hook for MkDocs, which adds the references of the Python interface and of the commands."""

import html
import re
from collections import defaultdict
from importlib import import_module
from typing import Any

import typer
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

from spinmill.cli.main import app
from spinmill.cli.model_file import READING_PANEL

PACKAGES = ("spinmill", "spinmill.generators", "spinmill.sss", "spinmill.pns", "spinmill.adaptive")


def on_files(files: Files, config: Any) -> Files:
    files.append(File.generated(config, "api.md", content=python_reference()))
    files.append(File.generated(config, "commands.md", content=command_reference()))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    # The table of verdicts is generated, and needs the room of both side bars.
    if page.file.src_uri == "gallery/claims.md":
        page.meta["hide"] = ["navigation", "toc"]
    return markdown


def python_reference() -> str:
    lines = [
        "# Python reference",
        "These are all the public names. Most programs need only [`load`][spinmill.load] or "
        "[`Model`][spinmill.Model], and one of [`log_z`][spinmill.log_z], "
        "[`sample`][spinmill.sample], [`scan`][spinmill.scan] and [`optimize`][spinmill.optimize].",
    ]
    for package in PACKAGES:
        lines.append(f"## {package}")
        # Functions come before classes, as they are what most readers look for.
        names = sorted(import_module(package).__all__, key=lambda name: (name[0].isupper(), name))
        lines += [f"::: {package}.{name}" for name in names]
    return "\n\n".join(lines)


def command_reference() -> str:
    commands = typer.main.get_command(app).commands
    lines = ["# Commands", "`spinmill COMMAND --help` prints the same as this page."]
    # Every command that takes a model has these flags, so they are listed once.
    reading = panels(commands["info"])[READING_PANEL]
    for name, command in commands.items():
        lines += [f"## spinmill {name}", *map(paragraph, command.help.split("\n\n"))]
        own = panels(command)
        reads_a_model = own.pop(READING_PANEL, None)
        lines += [table(title, flags) for title, flags in own.items()]
        if reads_a_model:
            lines.append("It also takes the options for [reading the file](#reading-the-file).")
    return "\n\n".join([*lines, f"## {READING_PANEL}", table("Options", reading)])


def paragraph(text: str) -> str:
    if text.startswith("\b"):
        title, *rows = text.removeprefix("\b\n").splitlines()
        return "\n".join([title, "", "```text", *map(str.strip, rows), "```"])
    return re.sub(r"^For example: (.*)", r"```sh\n\1\n```", text)


def panels(command: Any) -> dict[str, list[Any]]:
    """A command's flags, under the titles that its help gives them."""
    flags = defaultdict(list)
    for flag in command.params:
        if flag.param_type_name == "option":
            flags[flag.rich_help_panel or "Options"].append(flag)
    return flags


def table(title: str, flags: list[Any]) -> str:
    rows = [f"| {title} | Meaning |", "|---|---|"]
    for flag in flags:
        usage = f"{', '.join(flag.opts)} {flag.metavar}".strip()
        meaning = html.escape(flag.help).replace("\n\n", "<br>")
        if flag.required:
            meaning += " Required."
        elif flag.show_default and flag.default is not None and not flag.is_flag:
            meaning += f" By default {flag.default:g}."
        rows.append(f"| `{usage}` | {meaning} |")
    return "\n".join(rows)
