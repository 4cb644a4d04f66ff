"""Running one method on the instances of a batch. Whatever goes wrong is that instance's result."""

import math
import warnings
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import xarray as xr

from spinmill.api import calls
from spinmill.api.methods import DECLARED, general_method
from spinmill.api.quantities import single_valued_names
from spinmill.api.scans import scan
from spinmill.errors import Error, UnreliableWarning
from spinmill.model.model import Model
from spinmill.pipeline.studies.instances import Instance, InstanceSource, described, users_function
from spinmill.pipeline.studies.isolation import map_isolated
from spinmill.pipeline.studies.tasks import task_of
from spinmill.pipeline.timing import timed
from spinmill.source import dependencies

# The standard errors from the middle to either end of an estimate's 95% interval.
_ERRORS_IN_MARGIN = 1.96


@dataclass
class Measurement:
    """A method's result on one instance.

    Attributes
    ----------
    status
        At each beta: the method's own, or "failed".
    values
        Each quantity and its `_error`, at each beta.
    variables
        The size of the model, or -1 if it could not be made.
    reading
        How its file was read, with any warnings.
    """

    status: list[str]
    message: str
    values: dict[str, Any] = field(default_factory=dict)
    seconds: float = math.nan
    variables: int = -1
    reading: str = ""


class BatchRun:
    """The work of one batch. `fields` are those of its series, with its `instances`."""

    def __init__(self, fields: dict[str, Any]) -> None:
        self._source = InstanceSource(**fields["source"])
        self._method = fields["method"]
        self._options = fields["options"]
        self._betas = fields["betas"]
        self._observables = fields["observables"]
        self._instances = fields["instances"]

    def dataset(self) -> xr.Dataset:
        """Run every instance, and return the results over `instance` and `beta`."""
        results = map_isolated(self.measure, self._instances, self._failure)
        missing = np.full(len(self._betas), np.nan)
        names = dict.fromkeys(name for result in results for name in result.values)
        columns = {name: [result.values.get(name, missing) for result in results] for name in names}
        for name in ("status", "message", "seconds", "variables", "reading"):
            columns[name] = [getattr(result, name) for result in results]
        columns["method_seed"] = list(map(self._seed, self._instances))
        if self._source.generator is not None:
            columns["model_seed"] = list(map(self._source.model_seed, self._instances))
        arrays = {name: np.array(column) for name, column in columns.items()}
        variables = {name: (("instance", "beta")[: a.ndim], a) for name, a in arrays.items()}
        return xr.Dataset(variables, {"instance": self._instances, "beta": self._betas})

    def measure(self, instance: Instance) -> Measurement:
        """Make an instance and run the method on it."""
        try:
            with warnings.catch_warnings(record=True, action="always") as remarks:
                model = self._source.model(instance)
        except (Exception, SystemExit) as error:
            return self._failure(instance, described(error))
        try:
            self._import_method()
            with warnings.catch_warnings(action="ignore", category=UnreliableWarning):
                answer, seconds = timed(partial(self._ask, model, self._seed(instance)))
            result = self._failure(instance, str(answer)) if isinstance(answer, Error) else answer
            result.seconds = seconds
        except (Exception, SystemExit) as error:
            result = self._failure(instance, described(error))
        result.variables = model.size
        result.reading = " ".join([model.reading, *(str(each.message) for each in remarks)]).strip()
        return _failed_where_not_finite(result)

    def _import_method(self) -> None:
        """Import what the method would import at its first call, where it would count as time."""
        method = general_method("scan") if self._method == "auto" else DECLARED[self._method]
        for module in dependencies(method.__module__):
            import_module(module)

    def _seed(self, instance: Instance) -> int:
        return self._source.seed_for(instance, self._method, self._options)

    def _failure(self, instance: Instance, message: str) -> Measurement:
        return Measurement(["failed"] * len(self._betas), message)

    def _ask(self, model: Model, seed: int) -> Measurement:
        if task_of(self._method) != "scan":
            return self._at_each_beta(model, seed)
        observables = {name: users_function(path) for name, path in self._observables.items()}
        keywords = {"observables": observables, "threads": 1, **self._options}
        curves = scan(model, self._betas, self._method, seed, **keywords)
        names = single_valued_names(curves)
        if arrays := observables.keys() - names:
            raise Error(
                f"in a study, the observable {min(arrays)} must be one number for each state"
            )
        values = {key: curves[key].values for name in names for key in (name, f"{name}_error")}
        return Measurement(curves["status"].values.tolist(), curves.attrs["message"], values)

    def _at_each_beta(self, model: Model, seed: int) -> Measurement:
        """The beta at position k has the seed `seed + k`."""
        is_log_z = task_of(self._method) == "log_z"
        rows = []
        for position, beta in enumerate(self._betas):
            keywords = {"seed": seed + position, "threads": 1, **self._options}
            try:
                call = _log_z if is_log_z else _mean_energy
                rows.append(call(model, beta, self._method, **keywords))
            except Error as refusal:
                rows.append((math.nan, math.nan, "failed", str(refusal)))
        values, errors, status, messages = zip(*rows, strict=True)
        name = "log_z" if is_log_z else "mean_energy"
        faulty = [k for k, each in enumerate(status) if each in ("failed", "unreliable")]
        shown = max(faulty or range(len(rows)), key=lambda k: abs(self._betas[k]))
        message = f"At {self._betas[shown]:g}: {messages[shown]}"
        return Measurement(list(status), message, {name: values, f"{name}_error": errors})


def _log_z(*arguments: Any, **keywords: Any) -> tuple[float, float, str, str]:
    """log Z with its error, status and message. The error of a proved interval spans all of it."""
    result = calls.log_z(*arguments, **keywords)
    error = max(result.high - result.log_z, result.log_z - result.low)
    if result.status in ("estimate", "unreliable"):
        error /= _ERRORS_IN_MARGIN
    return result.log_z, error, result.status, result.message


def _mean_energy(*arguments: Any, **keywords: Any) -> tuple[float, float, str, str]:
    draws = calls.sample(*arguments, **keywords)
    value = float(draws["mean_energy"])
    return value, float(draws["mean_energy_error"]), draws.attrs["status"], draws.attrs["message"]


def _failed_where_not_finite(result: Measurement) -> Measurement:
    """A NaN would spoil the average of every other instance, so it counts as a failure."""
    for name, values in result.values.items():
        if not name.endswith("_error"):
            for position in np.flatnonzero(~np.isfinite(values)):
                if "failed" not in result.status:
                    result.message = f"{name} is not finite. {result.message}"
                result.status[position] = "failed"
    return result
