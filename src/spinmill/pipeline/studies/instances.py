"""Where a study's instances come from: a generator with its parameters, or files."""

import inspect
import json
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from spinmill.errors import Error
from spinmill.model import generators
from spinmill.model.conversion import as_model
from spinmill.model.formats.loading import load
from spinmill.model.model import Model
from spinmill.seeds import named_seed

# A generated instance is known by its number, and any other by the path of its file.
Instance = int | str

# A user's generator may pass its seed to NumPy's older streams, or to C code, as a 32-bit integer.
_SEEDS = 2**31


@dataclass(frozen=True)
class InstanceSource:
    """Makes an ensemble's instances.

    Attributes
    ----------
    generator
        The name of one of ours, an import path, or None for instances that are files.
    parameters
        The keywords of the generator, or those of `load`.
    root_seed
        The config's `seed`.
    """

    generator: str | None
    parameters: dict[str, Any]
    root_seed: int

    def model(self, instance: Instance) -> Model:
        """Return an instance."""
        if self.generator is None:
            return load(str(instance), **self.parameters)
        function = generator_named(self.generator)
        seed = {"seed": self.model_seed(int(instance))} if takes_seed(function) else {}
        return as_model(function(**self.parameters, **seed))

    def model_seed(self, number: int) -> int:
        """Return a generated instance's seed. No two instances of an ensemble share one."""
        return (self.seed_for() + number) % _SEEDS

    def seed_for(self, *purpose: Any) -> int:
        """Return a seed that depends on this source and on `purpose`, and on nothing else.

        It has 63 bits, so that NetCDF can store it.
        """
        name = json.dumps([self.generator, self.parameters, *purpose], sort_keys=True)
        return named_seed(self.root_seed, f"studies/{name}") % 2**63


def built_in_generators() -> dict[str, Callable[..., Model]]:
    """Return the functions of `spinmill.generators` that make a model, by name."""
    return {
        name: function
        for name, function in inspect.getmembers(generators, inspect.isfunction)
        if name == function.__name__
        and not name.startswith("_")
        and inspect.signature(function).return_annotation is Model
    }


def generator_named(name: str) -> Callable[..., Any]:
    """Return one of our generators, or the user's function at an import path."""
    if "." in name or ":" in name:
        return users_function(name)
    built_in = built_in_generators()
    if name not in built_in:
        raise Error(f"{name!r} is neither one of {', '.join(built_in)}, nor module:function")
    return built_in[name]


def users_function(path: str) -> Callable[..., Any]:
    """Import `module:function`. The module may lie in the working folder."""
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        function = resolve_name(path)
    except (Exception, SystemExit) as error:
        raise Error(f"cannot import {path!r}: {described(error)}") from None
    if not callable(function):
        raise Error(f"{path!r} is not a function")
    return function


def takes_seed(generator: Callable[..., Any]) -> bool:
    """Return whether a generator makes random instances."""
    return "seed" in inspect.signature(generator).parameters


def described(error: BaseException) -> str:
    """Return one of our refusals as it is, and any other exception with its type."""
    return str(error) if isinstance(error, Error) else f"{type(error).__name__}: {error}"
