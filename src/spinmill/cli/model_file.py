"""The model's file, with the flags that say how to read it."""

import inspect
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spinmill.cli.flags import Command, flag_for, gathering, parameter, short_help
from spinmill.model.formats.options import reading_options

if TYPE_CHECKING:
    from spinmill.model.model import Model

READING_PANEL = "Reading the file"


@dataclass(frozen=True)
class ModelFile:
    """A file that is read only once the command has checked its other arguments."""

    path: Path
    options: dict[str, Any]

    def load(self) -> "Model":
        """Read the model."""
        from spinmill.model.formats.loading import load

        return load(self.path, **self.options)


def with_model_file(command: Command) -> Command:
    """Give a command the file argument and the options of `load`. It receives them as `source`."""
    file = typer.Argument(help="The model's file. Its format is detected.", show_default=False)
    flags = [parameter("file", Annotated[Path, file], inspect.Parameter.empty)]
    for option in reading_options().values():
        flags.append(flag_for([option], short_help(option), READING_PANEL))

    def gather(given: dict[str, Any]) -> ModelFile:
        return ModelFile(given.pop("file"), given)

    return gathering(command, "source", flags, gather)
