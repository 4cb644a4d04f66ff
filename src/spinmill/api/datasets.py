"""States as labelled datasets that NetCDF can hold as they are."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from spinmill.annealing.options import PopulationAnnealing
from spinmill.api.inputs import Clamp
from spinmill.api.store import stamped
from spinmill.errors import Error
from spinmill.labels import label_coordinates
from spinmill.model.model import Model, total_weight
from spinmill.results import Details, Draws
from spinmill.stats.chains import chain_means, mixing
from spinmill.stats.weights import Estimate, normalised, weight_ess

# A short anneal contradicts a marginal if they differ by this gap and this many standard errors.
# Both are wide, since the anneal is rough and every variable is compared.
_CONTRADICTING_GAP = 0.1
_CONTRADICTING_SIGMAS = 6
_SHORT_ANNEAL = PopulationAnnealing(population=64, sweeps=128)


def states_dataset(
    model: Model, states: NDArray[np.int8], dimensions: tuple[str, ...], content: str
) -> xr.Dataset:
    """Return states of shape (*dimensions, variable) with their energies, marked as `content`."""
    variables = {
        "state": ((*dimensions, "variable"), states),
        "energy": (dimensions, model.energy(states)),
    }
    counts = {name: np.arange(size) for name, size in zip(dimensions, states.shape, strict=False)}
    attributes = {"vartype": model.vartype, "reading": model.reading}
    coordinates = counts | label_coordinates(model.labels)
    return stamped(xr.Dataset(variables, coordinates, attributes), content)


def draws_dataset(model: Model, beta: float, draws: Draws, rng: np.random.Generator) -> xr.Dataset:
    """Return the draws with their averages, and the status that the diagnostics leave them."""
    dataset = states_dataset(model, draws.state, ("chain", "draw"), "draws")
    energy = dataset["energy"].values
    up = draws.state > 0
    log_weight = np.zeros(energy.shape) if draws.log_weight is None else draws.log_weight
    weights = normalised(log_weight)
    report: dict[str, Any] = {"status": draws.status, "message": draws.message}
    report["ess"] = weight_ess(weights)
    fault = ""
    if draws.markov:
        report["ess"], report["r_hat"], fault = mixing(up, energy)
    marginals = Estimate(*(draws.marginals or _marginals(up, weights, report["ess"])))
    if draws.markov and not fault:
        fault = _contradiction(model, beta, marginals, rng)
    if fault:
        report |= {"status": "unreliable", "message": f"{draws.message} {fault}".strip()}
    details = dict(draws.details)
    if "mean_energy" in details:  # only the exact method knows it
        mean_energy = Estimate(details.pop("mean_energy"), 0.0)
    else:
        mean_energy = _mean_energy(model, beta, energy, weights, report["ess"])
    return dataset.assign(
        log_weight=(("chain", "draw"), log_weight),
        marginal=("variable", marginals.value),
        marginal_error=("variable", marginals.error),
        mean_energy=mean_energy.value,
        mean_energy_error=mean_energy.error,
    ).assign_attrs(storable(details) | dataset.attrs | report)


def with_held_variables(draws: xr.Dataset, held: Clamp) -> xr.Dataset:
    """Return the dataset of a free model's draws, with the clamped variables put back."""
    if not held.count:
        return draws
    states = held.whole_states(draws["state"].values)
    return (
        states_dataset(held.model, states, ("chain", "draw"), "draws")
        .assign(
            log_weight=draws["log_weight"],
            marginal=("variable", held.merged(draws["marginal"].values, held.spins > 0)),
            marginal_error=("variable", held.merged(draws["marginal_error"].values, 0)),
            mean_energy=draws["mean_energy"],
            mean_energy_error=draws["mean_energy_error"],
        )
        .assign_attrs(draws.attrs | {"reading": held.model.reading, "clamped": held.count})
    )


def storable(details: Details) -> dict[str, Any]:
    """Return details as NetCDF attributes, which know no flags and no integers past 64 bits."""

    def attribute(value: Any) -> Any:
        if isinstance(value, int | np.bool_):
            return int(value) if abs(int(value)) < 2**63 else str(value)
        return value

    return {name: attribute(value) for name, value in details.items()}


def _marginals(up: NDArray[np.bool_], weights: NDArray[np.float64], ess: float) -> Estimate:
    means, errors = chain_means(up, weights)
    # A variable that never changed is known only to about one part in the effective draws.
    return Estimate(means.clip(0, 1), np.fmax(errors, 1 / ess).clip(max=0.5))


def _mean_energy(
    model: Model, beta: float, energy: NDArray[np.float64], weights: NDArray[np.float64], ess: float
) -> Estimate:
    """The mean of the draws. Its error allows for states too rare to have been drawn.

    Those have a probability of about 1 / ess, and so lie about log(ess) / beta above the rest.
    """
    (mean,), (error,) = chain_means(energy[..., None], weights)
    count = ess if ess > 1 else 1.0
    gap = 2 * total_weight(model)
    if beta:
        gap = min(gap, (1 + math.log(count)) / abs(beta))
    return Estimate(mean, max(error, gap / count))


def _contradiction(model: Model, beta: float, marginals: Estimate, rng: np.random.Generator) -> str:
    """Ask a short population anneal, as chains that all fell into one valley agree perfectly."""
    try:
        annealed = _SHORT_ANNEAL.sample(model, beta, draws=1, chains=1, rng=rng, threads=1)
    except Error:  # the weights are too large to anneal
        return ""
    assert annealed.marginals is not None
    other = Estimate(*annealed.marginals)
    allowed = _CONTRADICTING_SIGMAS * np.hypot(marginals.error, other.error)
    excess = np.abs(marginals.value - other.value) - allowed
    if excess.max(initial=0) <= _CONTRADICTING_GAP:
        return ""
    worst = int(excess.argmax())
    return (
        f"The chains seem caught in one valley: they give variable {model.labels[worst]!r} the "
        f"marginal {marginals.value[worst]:.2f}, and a short anneal gives "
        f"{other.value[worst]:.2f}. Raise thin and chains, or use the method population."
    )
