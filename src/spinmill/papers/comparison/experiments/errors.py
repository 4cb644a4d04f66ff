"""One run of a method at each of several amounts of work, beside the exact answer."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from spinmill.api.datasets import draws_dataset
from spinmill.api.methods import configured
from spinmill.errors import Error
from spinmill.exact import solve
from spinmill.model.model import Model
from spinmill.papers.comparison.experiments import solvable

_CHAINS = 4
_HARD_MODELS: dict[str, Callable[[int], solvable.Solved]] = {
    "assignment": lambda size: solvable.assignment(0, side=size),
    "machine": lambda size: solvable.boltzmann_machine(0, visible=size),
    "lattice": lambda size: solvable.torus(size, 0.6),
}


def log_z(
    rng: np.random.Generator,
    instance: Model,
    beta: float,
    method: str,
    efforts: list[int],
    runs: int,
) -> xr.Dataset:
    exact = solve.log_z(instance, beta).log_z

    def attempt(effort: int) -> dict[str, Any]:
        options = _options(method, effort, instance.size, beta)
        return _log_z_error(method, options, instance, beta, exact, rng)

    return _attempts(attempt, efforts, runs).assign(exact=exact)


def hard_log_z(
    rng: np.random.Generator,
    model: str,
    method: str,
    sizes: dict[str, int],
    sweeps: int,
    efforts: list[int],
    runs: int,
) -> xr.Dataset:
    """The method "plain" is population annealing that is allowed no other path or move."""
    instance, exact = _HARD_MODELS[model](sizes[model])

    def attempt(effort: int) -> dict[str, Any]:
        annealing = {"population": 64, "runs": 8, "sweeps": sweeps * effort}
        heuristic = {"sweeps": math.ceil(sweeps / 50)}
        calls: dict[str, tuple[str, dict[str, Any]]] = {
            "population": ("population", annealing),
            "plain": ("population", annealing | {"plain": True}),
            "tempering": ("tempering", {"sweeps": sweeps * effort // 4}),
            "sss": (
                "sss",
                {"draws": 25 * effort, "population": 128, "heuristic_options": heuristic},
            ),
        }
        return _log_z_error(*calls[method], instance, 1.0, exact, rng)

    return _attempts(attempt, efforts, runs).assign(exact=exact, spins=instance.size)


def _log_z_error(
    method: str,
    options: dict[str, Any],
    model: Model,
    beta: float,
    exact: float,
    rng: np.random.Generator,
) -> dict[str, Any]:
    with suppress(Error):  # a refusal is this method's answer
        result, seconds = _timed(configured(method, options).log_z, model, beta, rng, threads=1)
        return {"error": abs(result.log_z - exact), "seconds": seconds, "status": result.status}
    return {"error": math.nan, "seconds": math.nan, "status": "refused"}


def marginals(
    rng: np.random.Generator,
    instance: Model,
    beta: float,
    method: str,
    efforts: list[int],
    runs: int,
) -> xr.Dataset:
    exact = solve.marginals(instance, beta)

    def attempt(effort: int) -> dict[str, Any]:
        options = _options(method, effort, instance.size, beta)
        each = options.pop("draws", _CHAINS) // _CHAINS
        sample = configured(method, options).sample
        draws, seconds = _timed(sample, instance, beta, each, _CHAINS, rng, threads=1)
        judged = draws_dataset(instance, beta, draws, rng)
        error = math.sqrt(np.mean((judged["marginal"].values - exact) ** 2))
        return {"error": error, "seconds": seconds, "status": judged.attrs["status"]}

    return _attempts(attempt, efforts, runs)


def _options(method: str, effort: int, size: int, beta: float) -> dict[str, Any]:
    """A method's settings for work in proportion to `effort`."""
    if method == "population":
        return {"population": 512 * effort, "sweeps": math.ceil(40 * beta)}
    if method == "tempering":
        return {"sweeps": 1000 * effort}
    if method == "sss":
        heuristic = {"sweeps": math.ceil(3 + 10 * beta)}
        return {"draws": 100 * effort, "population": 512, "heuristic_options": heuristic}
    if method == "parallel":
        return {"epsilon": 0.4 / math.sqrt(effort), "max_steps": 2e9}
    # A cold chain seldom moves, so storing each of its sweeps would only cost time.
    thin = size * math.ceil(beta**3)
    options = {"draws": 2000 * effort, "thin": thin, "warmup": 50 * effort * thin}
    return options | ({"lanes": 16} if method == "pns" else {})


def _timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def _attempts(
    attempt: Callable[[int], dict[str, Any]], efforts: list[int], runs: int
) -> xr.Dataset:
    attempt(min(efforts))  # compiles
    rows = [[attempt(effort) for effort in efforts] for _ in range(runs)]
    variables = {
        name: (("run", "effort"), [[cell[name] for cell in row] for row in rows])
        for name in ("error", "seconds", "status")
    }
    return xr.Dataset(variables, {"effort": efforts})
