"""States as labelled datasets that NetCDF can hold as they are."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from spinmill.annealing import population
from spinmill.api.store import stamped
from spinmill.errors import Error
from spinmill.labels import label_coordinates
from spinmill.model.model import Model
from spinmill.results import Details, Draws
from spinmill.stats.chains import averages, mixing, normalised, weight_ess

# A marginal is contradicted by a gap of this much, and as many standard errors more.
_GAP, _SIGMAS = 0.1, 6


def states_dataset(
    model: Model, states: NDArray[np.int8], dimensions: tuple[str, ...], content: str
) -> xr.Dataset:
    variables = {
        "state": ((*dimensions, "variable"), states),
        "energy": (dimensions, model.energy(states)),
    }
    counts = {name: np.arange(size) for name, size in zip(dimensions, states.shape, strict=False)}
    attributes = {"vartype": model.vartype, "reading": model.reading}
    coordinates = counts | label_coordinates(model.labels)
    return stamped(xr.Dataset(variables, coordinates, attributes), content)


def draws_dataset(model: Model, beta: float, draws: Draws, rng: np.random.Generator) -> xr.Dataset:
    """The draws with their averages, and the status that the diagnostics leave them."""
    dataset = states_dataset(model, draws.state, ("chain", "draw"), "draws")
    energy, up = dataset["energy"].values, draws.state > 0
    log_weight = np.zeros(energy.shape) if draws.log_weight is None else draws.log_weight
    weights = normalised(log_weight)
    report: dict[str, Any] = {"status": draws.status, "message": draws.message}
    report["ess"], fault = weight_ess(weights), ""
    if draws.markov:
        report["ess"], report["r_hat"], fault = mixing(up, energy)
    marginal, error = draws.marginals or _marginals(up, weights, report["ess"])
    if draws.markov and not fault:
        fault = _contradiction(model, beta, marginal, error, rng)
    if fault:
        report |= {"status": "unreliable", "message": f"{draws.message} {fault}".strip()}
    (mean_energy,), (energy_error,) = averages(energy[..., None], weights)
    return dataset.assign(
        log_weight=(("chain", "draw"), log_weight),
        marginal=("variable", marginal),
        marginal_error=("variable", error),
        mean_energy=mean_energy,
        mean_energy_error=max(energy_error, _unseen_energy(model, beta, report["ess"])),
    ).assign_attrs(storable(draws.details) | dataset.attrs | report)


def storable(details: Details) -> dict[str, Any]:
    """Details as NetCDF attributes, which know no flags and no integers past 64 bits."""

    def attribute(value: Any) -> Any:
        if isinstance(value, int | np.bool_):
            return int(value) if abs(int(value)) < 2**63 else str(value)
        return value

    return {name: attribute(value) for name, value in details.items()}


def _marginals(up: NDArray[np.bool_], weights: NDArray[np.float64], ess: float) -> tuple[Any, Any]:
    marginal, error = averages(up, weights)
    # A variable that never changed is known only to about one part in the effective draws.
    return marginal.clip(0, 1), np.fmax(error, 1 / ess).clip(max=0.5)


def _unseen_energy(model: Model, beta: float, ess: float) -> float:
    """How far states too rare to have been drawn may move the mean energy."""
    span = 2 * float(np.abs(model.linear).sum() + np.abs(model.couplings).sum())
    count = ess if ess > 1 else 1.0
    return min(span, (1 + math.log(count)) / abs(beta) if beta else span) / count


def _contradiction(
    model: Model, beta: float, marginal: Any, error: Any, rng: np.random.Generator
) -> str:
    """Ask a short population anneal: chains that all fell into one valley agree perfectly."""
    try:
        witness = population.sample(model, beta, rng, draws=1, chains=1, population=64, sweeps=128)
    except Error:  # weights too large to anneal
        return ""
    assert witness.marginals is not None
    other, other_error = witness.marginals
    excess = np.abs(marginal - other) - _SIGMAS * np.hypot(error, other_error)
    if excess.max(initial=0) <= _GAP:
        return ""
    worst = int(excess.argmax())
    return (
        f"The chains seem caught in one valley: they give variable {model.labels[worst]!r} the "
        f"marginal {marginal[worst]:.2f}, and a short anneal gives {other[worst]:.2f}. "
        "Raise thin and chains, or use the method population."
    )
