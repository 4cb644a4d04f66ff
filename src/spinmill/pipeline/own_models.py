"""The jobs that run the methods on the models of the config."""

from spinmill.api.methods import DECLARED, methods_for, modules_unused_by
from spinmill.errors import Error
from spinmill.model.formats.options import reading_options
from spinmill.pipeline.method_jobs import (
    default_methods,
    expected_megabytes,
    model_methods,
    most_seconds,
    outside_digests,
    usual_seconds,
    with_workflow_defaults,
)
from spinmill.pipeline.plan import figure_style
from spinmill.pipeline.settings import FILE_KEYS, Settings
from spinmill.pipeline.specs import file_digest, spec


class OwnModels:
    """What the rules for a user's models ask: their targets, specs and needs."""

    folder = "results/models"
    methods = tuple(model_methods())

    def __init__(self, settings: Settings) -> None:
        self.models: Settings = settings["models"]
        self._settings = settings
        self._outside_digests: dict[tuple[str, str], dict[str, str]] = {}
        for name, model in self.models.items():
            for method, options in model.get("options", {}).items():
                where = f"models.{name}.options.{method}"
                if method not in self._methods(name):
                    raise Error(f"config key {where}: add {method} to the model's methods")
                self._outside_digests[name, method] = outside_digests(where, method, options)

    def targets(self) -> list[str]:
        files = [f"{name}/summary.{suffix}" for name in self.models for suffix in ("csv", "png")]
        searched = [name for name, model in self.models.items() if model.get("optimize", True)]
        files += [f"{name}/optimum.nc" for name in searched]
        files += [f"{name}/advice.nc" for name, model in self.models.items() if "advice" in model]
        return [f"{self.folder}/{file}" for file in files]

    def reading_spec(self, name: str) -> str:
        """The files are no inputs of the rule: Snakemake would expand {x} and <x> in a path."""
        model = self.models[name]
        files = [model[key] for key in FILE_KEYS if isinstance(model.get(key), str)]
        options = {key: model[key] for key in ("path", *reading_options()) if key in model}
        contents = list(map(file_digest, files))
        return spec("reading", options=options, contents=contents, clamp=self._clamp(name))

    def method_files(self, name: str) -> list[str]:
        return [f"{self.folder}/{name}/{method}.nc" for method in self._methods(name)]

    def method_spec(self, name: str, method: str) -> str:
        options = with_workflow_defaults(method, self._options(name, method))
        return spec(
            "method",
            without=modules_unused_by(method, heuristic=options.get("heuristic")),
            name=name,
            method=method,
            beta=self.models[name]["beta"],
            clamp=self._clamp(name),
            options=options,
            outside=self._outside_digests.get((name, method), {}),
            seed=self._settings["seed"],
        )

    def optimum_spec(self, name: str) -> str:
        unused = modules_unused_by(*methods_for("optimize"))
        seed = self._settings["seed"]
        return spec("optimum", without=unused, name=name, clamp=self._clamp(name), seed=seed)

    def advice_spec(self, name: str) -> str:
        model = self.models[name]
        if "advice" not in model:
            raise Error(
                f"config key models.{name}.advice is missing; give the device's lanes there"
            )
        return spec(
            "advice",
            name=name,
            beta=model["beta"],
            clamp=self._clamp(name),
            options=model["advice"],
            seed=self._settings["seed"],
        )

    def advice_seconds(self, name: str) -> float:
        return most_seconds(self.models[name].get("advice", {}))

    def summary_spec(self, name: str) -> str:
        labels = [DECLARED[method].label for method in self._methods(name)]
        return spec(
            "summary",
            name=name,
            labels=labels,
            clamped=len(self._clamp(name)),
            style=figure_style(self._settings),
        )

    def usual_seconds(self, name: str, method: str) -> float:
        return usual_seconds(self._options(name, method))

    def most_seconds(self, name: str, method: str) -> float:
        return most_seconds(self._options(name, method))

    def megabytes(self, name: str, method: str) -> float:
        return expected_megabytes(method, self._options(name, method))

    def _clamp(self, name: str) -> Settings:
        """JSON's keys are text, and the calls find a label by its text."""
        return {str(label): value for label, value in self.models[name].get("clamp", {}).items()}

    def _methods(self, name: str) -> list[str]:
        return self.models[name].get("methods", default_methods())

    def _options(self, name: str, method: str) -> Settings:
        return self.models[name].get("options", {}).get(method, {})
