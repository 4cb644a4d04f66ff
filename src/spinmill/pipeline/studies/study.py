"""One entry of the config's `studies`, checked as far as can be done without running it."""

import glob
import inspect
import itertools
import json
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from spinmill.api.quantities import QUANTITIES
from spinmill.errors import Error
from spinmill.pipeline.method_jobs import outside_digests, with_workflow_defaults
from spinmill.pipeline.settings import FILE_KEYS, Settings, refuse_unknown_keys
from spinmill.pipeline.specs import file_digest
from spinmill.pipeline.studies.instances import (
    Instance,
    InstanceSource,
    generator_named,
    takes_seed,
    users_function,
)
from spinmill.pipeline.studies.names import is_taken, value_text
from spinmill.pipeline.studies.tasks import task_of

_ONLY_WITH = {"generator": ("parameters", "over", "instances"), "files": ("load",)}


class Ensemble(NamedTuple):
    """Instances that are averaged together. `point` holds their values of the keys in `over`."""

    label: str
    point: Settings
    source: InstanceSource


class StudiedMethod(NamedTuple):
    """A method with one set of options. `outside` has digests of the files that those name."""

    label: str
    name: str
    options: Settings
    outside: dict[str, str]


class Study:
    """The instances, temperatures and methods of an entry that has passed the schema.

    Attributes
    ----------
    instances
        Those of each ensemble. All files are one ensemble here, since their sizes are not known
        until they have been read.
    outside
        Digests of the user's modules, and of files that `load` reads beside each model's own.
    """

    def __init__(self, name: str, entry: Settings, root_seed: int) -> None:
        self.name = name
        self.entry = entry
        self.outside: list[str] = []
        self.ensembles: list[Ensemble]
        self.instances: Sequence[Instance]
        with self.blaming():
            self._check_keys_agree()
        if "files" in entry:
            self.ensembles = [Ensemble("", {}, InstanceSource(None, self._load(), root_seed))]
            self.instances = self._files()
        else:
            self.ensembles = self._generated_ensembles(root_seed)
            self.instances = range(entry.get("instances", 1))
        self.temperatures = self._spaced("temperatures") if "temperatures" in entry else []
        self.betas = [1 / each for each in self.temperatures] or self._spaced("betas")
        self.methods = self._methods()
        self.observables: dict[str, str] = entry.get("observables", {})
        self._check_quantities()

    @contextmanager
    def blaming(self, key: str = "") -> Iterator[None]:
        """Put the name of a config key before any refusal raised inside."""
        try:
            yield
        except Error as error:
            where = f"studies.{self.name}.{key}".rstrip(".")
            raise Error(f"config key {where}: {error}") from None

    def _check_keys_agree(self) -> None:
        for first, second in (("generator", "files"), ("betas", "temperatures")):
            if (first in self.entry) == (second in self.entry):
                raise Error(f"give either {first} or {second}, and not both")
        for owner, keys in _ONLY_WITH.items():
            for key in keys:
                if key in self.entry and owner not in self.entry:
                    raise Error(f"the key {key} goes only with {owner}")
        try:
            json.dumps(self.entry, sort_keys=True)
        except TypeError:
            raise Error("a value is a date, or a mapping has mixed keys; use quotes") from None

    def _files(self) -> list[str]:
        patterns = self.entry["files"]
        files: set[str] = set()
        with self.blaming("files"):
            for pattern in [patterns] if isinstance(patterns, str) else patterns:
                matches = glob.glob(os.path.expanduser(pattern), recursive=True)
                found = {os.path.normpath(path) for path in matches if os.path.isfile(path)}
                if not found:
                    raise Error(f"no file matches {pattern} in {os.getcwd()}")
                files |= found
        return sorted(files)

    def _load(self) -> Settings:
        options = self.entry.get("load", {})
        for key in FILE_KEYS:
            if isinstance(options.get(key), str):
                with self.blaming(f"load.{key}"):
                    self.outside.append(file_digest(options[key]))
        return options

    def _generated_ensembles(self, root_seed: int) -> list[Ensemble]:
        name = self.entry["generator"]
        fixed = self.entry.get("parameters", {})
        grid = self.entry.get("over", {})
        with self.blaming("generator"):
            generator = generator_named(name)
            self._note_module_of(generator)
        self._check_parameters(generator, fixed, grid)
        values = itertools.product(*grid.values())
        points = [dict(zip(grid, each, strict=True)) for each in values]
        return [
            Ensemble(_label(point) or name, point, InstanceSource(name, fixed | point, root_seed))
            for point in points
        ]

    def _check_parameters(
        self, generator: Callable[..., Any], fixed: Settings, grid: Settings
    ) -> None:
        with self.blaming():
            try:
                signature = inspect.signature(generator)
            except ValueError:
                raise Error("the generator does not name its parameters; wrap it") from None
            if both := fixed.keys() & grid.keys():
                raise Error(f"{min(both)} is in both parameters and over")
            if "seed" in fixed | grid:
                raise Error("each instance is given its own seed; set the config's seed instead")
            if self.entry.get("instances", 1) > 1 and not takes_seed(generator):
                raise Error("the generator has no parameter seed, so it makes only one instance")
        if not any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values()):
            known = [name for name in signature.parameters if name != "seed"]
            refuse_unknown_keys(fixed, known, f"studies.{self.name}.parameters")
            refuse_unknown_keys(grid, known, f"studies.{self.name}.over")
        with self.blaming("parameters"):
            try:
                signature.bind(**fixed, **grid, **({"seed": 0} if takes_seed(generator) else {}))
            except TypeError as error:
                raise Error(str(error)) from None

    def _note_module_of(self, function: Callable[..., Any]) -> None:
        """Have an edit to a user's module rerun the study. Ours are in the digest of the code."""
        module = getattr(function, "__module__", None) or ""
        file = getattr(sys.modules.get(module), "__file__", None)
        if file and not module.startswith("spinmill."):
            self.outside.append(file_digest(file))

    def _spaced(self, key: str) -> list[float]:
        given = self.entry[key]
        if isinstance(given, list):
            return [float(value) for value in given]
        if given["first"] == given["last"]:
            with self.blaming(key):
                raise Error("first and last are equal; for one value, give a list")
        # Rounding turns 0.30000000000000004 into the 0.3 by which a user would select it.
        values = np.linspace(given["first"], given["last"], given["count"])
        return [float(f"{value:.14g}") for value in values]

    def _methods(self) -> list[StudiedMethod]:
        names = self.entry.get("methods", ["auto"])
        given = self.entry.get("options", {})
        if unlisted := given.keys() - names:
            with self.blaming(f"options.{min(unlisted)}"):
                raise Error(f"add {min(unlisted)} to the study's methods")
        methods = []
        for name in names:
            sets = given.get(name, {})
            for options in sets if isinstance(sets, list) else [sets]:
                where = f"studies.{self.name}.options.{name}"
                outside = {} if name == "auto" else outside_digests(where, name, options)
                distinctive = _label(_distinctive(options, sets))
                label = f"{name} ({distinctive})" if distinctive else name
                options = options if name == "auto" else with_workflow_defaults(name, options)
                methods.append(StudiedMethod(label, name, options, outside))
        return methods

    def _check_quantities(self) -> None:
        scans = any(task_of(method.name) == "scan" for method in self.methods)
        ours = [*QUANTITIES, "glass_binder"]
        for name, path in self.observables.items():
            with self.blaming(f"observables.{name}"):
                if not scans:
                    raise Error("observables need a method that scans, such as population")
                if name in ours or is_taken(name):
                    raise Error("a study has its own use for that name; choose another")
                self._note_module_of(users_function(path))
        by_task = {"log_z": ["log_z"], "sample": ["mean_energy"], "scan": ours}
        measured = [name for method in self.methods for name in by_task[task_of(method.name)]]
        known = dict.fromkeys([*measured, *self.observables])
        for name in self.entry.get("plot", []):
            if name not in known:
                with self.blaming("plot"):
                    raise Error(f"{name!r} is not one of {', '.join(known)}")


def _distinctive(options: Settings, sets: Settings | list[Settings]) -> Settings:
    """The options that tell one set from the others of its method."""
    if not isinstance(sets, list):
        return {}
    return {
        key: value
        for key, value in options.items()
        if any(key not in other or other[key] != value for other in sets)
    }


def _label(values: Settings) -> str:
    return ", ".join(f"{key}={value_text(value)}" for key, value in values.items())
