"""The jobs that run the methods on the models of the config."""

import os
import sys
from importlib.util import find_spec
from typing import Any

from spinmill.api.methods import BORROWED_HEURISTICS, METHODS, option_names
from spinmill.errors import Error
from spinmill.pipeline.plan import figure_style
from spinmill.pipeline.settings import Settings
from spinmill.pipeline.specs import file_digest, spec

DEFAULT_METHODS = (*METHODS["log_z"], "metropolis", "rejection-free", "pns")
# A certificate that takes longer than about a minute has to be asked for.
_DEFAULT_OPTIONS: Settings = {
    method: {"max_steps": 2 * 10**9} for method in ("parallel", "superchain", "kolmogorov")
}
_READING = ("path", "format", "kind", "problem", "factor", "evidence")
_USUAL_SECONDS = 120


class OwnModels:
    folder = "results/models"
    methods = tuple(METHODS["log_z"] | METHODS["sample"])

    def __init__(self, settings: Settings) -> None:
        self.models: Settings = settings["models"]
        self._settings = settings
        self._heuristic_code: dict[tuple[str, str], str] = {}
        for name, model in self.models.items():
            for method, options in model.get("options", {}).items():
                where = f"models.{name}.options.{method}"
                if method not in model.get("methods", DEFAULT_METHODS):
                    raise Error(f"config key {where}: add {method} to the model's methods")
                _check_names(where, method, options)
                if "heuristic" in options:
                    code = _heuristic_code(f"{where}.heuristic", options["heuristic"])
                    self._heuristic_code[name, method] = code

    def targets(self) -> list[str]:
        files = [f"{name}/summary.{suffix}" for name in self.models for suffix in ("csv", "png")]
        files += [f"{n}/optimum.nc" for n, m in self.models.items() if m.get("optimize", True)]
        return [f"{self.folder}/{file}" for file in files]

    def reading_spec(self, name: str) -> str:
        """The files are no inputs of the rule: Snakemake would expand {x} and <x> in a path."""
        model = self.models[name]
        contents = [file_digest(model[key]) for key in ("path", "evidence") if key in model]
        options = {key: model[key] for key in _READING if key in model}
        return spec("reading", options=options, contents=contents)

    def method_files(self, name: str) -> list[str]:
        methods = self.models[name].get("methods", DEFAULT_METHODS)
        return [f"{self.folder}/{name}/{method}.nc" for method in methods]

    def method_spec(self, name: str, method: str) -> str:
        options = _DEFAULT_OPTIONS.get(method, {}) | self._options(name, method)
        functions = [METHODS[task][method] for task in _tasks(method)]
        functions.append(BORROWED_HEURISTICS.get(options.get("heuristic", ""), ""))
        return spec(
            "method",
            *_modules(functions),
            name=name,
            method=method,
            beta=self.models[name]["beta"],
            options=options,
            heuristic_code=self._heuristic_code.get((name, method)),
            seed=self._settings["seed"],
        )

    def optimum_spec(self, name: str) -> str:
        modules = _modules(list(METHODS["optimize"].values()))
        return spec("optimum", *modules, name=name, seed=self._settings["seed"])

    def summary_spec(self, name: str) -> str:
        return spec("summary", name=name, style=figure_style(self._settings))

    def seconds(self, name: str, method: str) -> float:
        """What a job may take: a budget serves log Z and then the draws."""
        options = self._options(name, method)
        return _USUAL_SECONDS + 2 * options.get("seconds", 0) + options.get("max_steps", 0) / 3e7

    def _options(self, name: str, method: str) -> dict[str, Any]:
        return self.models[name].get("options", {}).get(method, {})


def _tasks(method: str) -> list[str]:
    return [task for task in ("log_z", "sample") if method in METHODS[task]]


def _modules(functions: list[str]) -> list[str]:
    return [function.partition(":")[0] for function in functions if function]


def _check_names(where: str, method: str, options: dict[str, Any]) -> None:
    known = sorted({name for task in _tasks(method) for name in option_names(task, method)})
    for name in options:
        if name not in known:
            raise Error(f"config key {where}.{name} is unknown; the keys are {', '.join(known)}")


def _heuristic_code(where: str, heuristic: str) -> str:
    """A digest of the module that holds a user's heuristic, so that editing it reruns the job."""
    from spinmill.sss.heuristics import BUILT_IN

    names = (*BUILT_IN, *BORROWED_HEURISTICS)
    if heuristic in names:
        return ""
    module, colon, _ = heuristic.partition(":")
    sys.path.append(os.getcwd())
    try:
        found = find_spec(module) if colon else None
    except (ImportError, ValueError):
        found = None
    finally:
        sys.path.pop()
    if found is None or not found.has_location:
        raise Error(
            f"config key {where}: {heuristic!r} is neither one of {', '.join(names)}, "
            "nor package.module:name for a module that can be found"
        )
    return file_digest(str(found.origin))
