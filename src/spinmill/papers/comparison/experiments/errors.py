"""One run of a method at each of several amounts of work, beside the exact answer."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from spinmill.adaptive.methods import parallel
from spinmill.annealing import population
from spinmill.api.datasets import draws_dataset
from spinmill.errors import Error
from spinmill.exact import solve
from spinmill.model.model import Model
from spinmill.pns.options import Metropolis, PartialNeighborSearch, RejectionFree
from spinmill.sss import methods as sss


def _sample_by(
    method: Any, model: Model, beta: float, rng: Any, draws: int, chains: int, **options: Any
) -> Any:
    return method(**options).sample(model, beta, draws, chains, rng, threads=1)


_LOG_Z: dict[str, Callable[..., Any]] = {
    "population": population.log_z,
    "sss": sss.log_z,
    "parallel": parallel,
}
_SAMPLE: dict[str, Callable[..., Any]] = {
    "population": population.sample,
    "sss": sss.sample,
    "metropolis": partial(_sample_by, Metropolis),
    "rejection-free": partial(_sample_by, RejectionFree),
    "pns": partial(_sample_by, PartialNeighborSearch),
}
_CHAINS = 4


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
        with suppress(Error):  # a refusal is this method's answer
            result, seconds = _timed(_LOG_Z[method], instance, beta, rng, **options)
            return {"error": abs(result.log_z - exact), "seconds": seconds, "status": result.status}
        return {"error": math.nan, "seconds": math.nan, "status": "refused"}

    return _attempts(attempt, efforts, runs).assign(exact=exact)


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
        options = {"draws": _CHAINS} | _options(method, effort, instance.size, beta)
        options |= {"draws": options["draws"] // _CHAINS, "chains": _CHAINS}
        draws, seconds = _timed(_SAMPLE[method], instance, beta, rng, **options)
        judged = draws_dataset(instance, beta, draws, rng)
        error = math.sqrt(np.mean((judged["marginal"].values - exact) ** 2))
        return {"error": error, "seconds": seconds, "status": judged.attrs["status"]}

    return _attempts(attempt, efforts, runs)


def _options(method: str, effort: int, size: int, beta: float) -> dict[str, Any]:
    """A method's settings for work in proportion to `effort`."""
    if method == "population":
        return {"population": 512 * effort, "sweeps": math.ceil(40 * beta)}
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
