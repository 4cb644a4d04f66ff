"""A hook for MkDocs, which adds the references of the Python interface and of the commands."""

import subprocess
import sys
from importlib import import_module
from typing import Any

from mkdocs.structure.files import File, Files

PACKAGES = ("spinmill", "spinmill.generators", "spinmill.sss", "spinmill.pns", "spinmill.adaptive")


def on_files(files: Files, config: Any) -> Files:
    files.append(File.generated(config, "api.md", content=python_reference()))
    files.append(File.generated(config, "commands.md", content=command_reference()))
    return files


def python_reference() -> str:
    lines = ["# Python reference"]
    for package in PACKAGES:
        lines.append(f"## {package}")
        # Functions come before classes, as they are what most readers look for.
        names = sorted(import_module(package).__all__, key=lambda name: (name[0].isupper(), name))
        lines += [f"::: {package}.{name}" for name in names]
    return "\n\n".join(lines)


def command_reference() -> str:
    arguments = ["spinmill.cli.main", "utils", "docs", "--name", "spinmill", "--title", "Commands"]
    return subprocess.check_output([sys.executable, "-m", "typer", *arguments], text=True)
