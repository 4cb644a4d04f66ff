"""The options of `load`, from which the command line's flags and the config's keys are made."""

from spinmill.model.formats.loading import load
from spinmill.options import Option, keyword_options


def reading_options() -> dict[str, Option]:
    """Return each option of `load` with its default, its help and its JSON Schema."""
    return keyword_options(load)
