"""The temperature of reads, and whether they are Boltzmann draws at it.

Beta maximises the pseudo-likelihood: the probability of each spin given all the others. That sees
only single flips, so an annealer that froze early can pass for a cold sampler. Weighted draws at
that beta therefore say what the reads' energy, spins and correlations should average.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from spinmill.model.model import Model, coupling_matrix, energy_bound
from spinmill.sss.heuristics import Spins
from spinmill.sss.reads.weighting import checked_log_z, draws_from_reads
from spinmill.sss.weights import WeightedDraws
from spinmill.stats.weights import Estimate, normalised, weight_ess, weighted_mean

# The chance that true Boltzmann draws are rejected, by each of the two kinds of test.
_FALSE_ALARM = 5e-4
_MOST_PAIRS = 1000  # of the strongest couplings, whose correlations are compared
_MOST_VALUES = 10**7  # of reads times variables; a random share of any more is used


class ReadsTemperature(NamedTuple):
    """Four fields of `EffectiveTemperature`, which documents them."""

    beta: float
    error: float
    is_boltzmann: bool | None
    message: str


def temperature_of_reads(
    model: Model, reads: Spins, rng: np.random.Generator, threads: int, draws: int | None
) -> ReadsTemperature:
    """Fit beta to independent reads, and test whether it describes them."""
    model = model.to_spin()
    if reads.size > _MOST_VALUES:
        reads = reads[rng.choice(len(reads), _MOST_VALUES // model.size + 1, replace=False)]
    fields = reads @ coupling_matrix(model) + model.linear
    flip_costs = -2 * reads * fields
    rounding = 1e-12 * (energy_bound(model) - abs(model.offset))
    uphill = (flip_costs > rounding).any()
    downhill = (flip_costs < -rounding).any()
    if not (uphill and downhill):
        return _without_finite_beta(model, reads, uphill, downhill)

    beta = pseudo_likelihood_beta(flip_costs)
    fault = _local_fault(model, reads, fields, beta.value)
    if not fault:
        drawn = draws_from_reads(model, beta.value, reads, rng, draws)
        result = checked_log_z(drawn, model, beta.value, rng, threads)
        if result.status != "estimate":
            message = (
                "Single flips fit this temperature, but the whole distribution could not be"
                f" checked. {result.message}."
            )
            return ReadsTemperature(*beta, None, message)
        fault = _global_fault(model, reads, drawn, beta)
    if fault:
        message = f"No one temperature describes the {len(reads)} reads: {fault}."
        return ReadsTemperature(*beta, False, message)
    message = (
        f"The {len(reads)} reads agree with this temperature in their single flips, energies, spins"
        " and correlations."
    )
    return ReadsTemperature(*beta, True, message)


def pseudo_likelihood_beta(flip_costs: NDArray[np.float64]) -> Estimate:
    """Return the beta at which each spin is most likely given the rest, with its sandwich error.

    `flip_costs`, of shape (reads, variables), has the change of energy from flipping each spin.
    Some must be positive and some negative.
    """

    def scores(beta: float) -> NDArray[np.float64]:
        return (flip_costs * special.expit(-beta * flip_costs)).sum(axis=1)

    limit = 1 / np.abs(flip_costs).mean()
    while scores(limit).sum() > 0 or scores(-limit).sum() < 0:
        limit *= 4
    beta = optimize.brentq(lambda beta: scores(beta).sum(), -limit, limit, xtol=1e-9 * limit)
    flip_chances = special.expit(-beta * flip_costs)
    curvature = (flip_costs**2 * flip_chances * (1 - flip_chances)).sum()
    error = np.linalg.norm(scores(beta)) / curvature if len(flip_costs) > 1 else math.inf
    return Estimate(float(beta), float(error))


def _without_finite_beta(
    model: Model, reads: Spins, uphill: bool, downhill: bool
) -> ReadsTemperature:
    if not (uphill or downhill):
        message = "No flip changes any read's energy, so the reads say nothing of a temperature."
        return ReadsTemperature(math.nan, math.nan, None, message)
    beta = math.inf if uphill else -math.inf
    message = f"Every read is a local {'minimum' if uphill else 'maximum'}, as at zero temperature."
    if np.ptp(model.energy(reads)) <= 1e-12 * energy_bound(model):
        return ReadsTemperature(beta, math.inf, None, message)
    message += " But their energies differ, so nothing shows that one temperature describes them."
    return ReadsTemperature(beta, math.inf, False, message)


def _local_fault(model: Model, reads: Spins, fields: NDArray[np.float64], beta: float) -> str:
    """Name a variable that does not follow its field at this beta, if there is one."""
    expected = np.tanh(-beta * fields)
    tests = (("leans to one value", np.ones_like(fields)), ("has a temperature of its own", fields))
    for fault, factor in tests:
        difference = (factor * (reads - expected)).sum(axis=0)
        variance = (factor**2 * (1 - expected**2)).sum(axis=0)
        surprise = _surprise(difference, variance, 2 * np.abs(factor).max(axis=0))
        if surprise.max() > math.log(2 * len(tests) * model.size / _FALSE_ALARM):
            return f"the variable {model.labels[int(surprise.argmax())]!r} {fault}"
    return ""


def _global_fault(model: Model, reads: Spins, drawn: WeightedDraws, beta: Estimate) -> str:
    """Name an average on which the reads and the weighted draws disagree, if there is one."""
    spins = np.asfortranarray(drawn.state)
    energy = model.energy(reads)
    weights = normalised(drawn.log_weight)
    ess = weight_ess(weights)
    matters = weights > weights.mean() / 100
    # Beta is uncertain, and the averages move with it.
    colder = normalised(drawn.log_weight - min(beta.error, abs(beta.value) + 1) * drawn.energy)
    pairs = model.pairs[np.argsort(-np.abs(model.couplings))[:_MOST_PAIRS]]
    limit = math.log(2 * (2 + model.size + len(pairs)) / _FALSE_ALARM)

    def compared(name: str, in_reads: Any, in_draws: Any) -> str:
        expected, error = weighted_mean(in_draws, weights)
        variance = weights @ (in_draws - expected) ** 2 / len(reads)
        variance += error**2 + (colder @ in_draws - expected) ** 2
        span = np.ptp(np.append(in_reads, in_draws[matters]))
        largest_term = span / min(len(reads), ess)
        if _surprise(in_reads.mean() - expected, variance, largest_term) <= limit:
            return ""
        return f"{name} is {in_reads.mean():.4g}, where that beta gives {expected:.4g}"

    def faults() -> Iterator[str]:
        yield compared("their mean energy", energy, drawn.energy)
        squares = [(each - energy.mean()) ** 2 for each in (energy, drawn.energy)]
        yield compared("the variance of their energy", *squares)
        for variable, label in enumerate(model.labels):
            yield compared(f"the mean spin of {label!r}", reads[:, variable], spins[:, variable])
        for first, second in pairs.tolist():
            name = f"the correlation of {model.labels[first]!r} and {model.labels[second]!r}"
            products = [each[:, first] * each[:, second] for each in (reads, spins)]
            yield compared(name, *products)

    return next(filter(None, faults()), "")


def _surprise(difference: Any, variance: Any, largest_term: Any) -> Any:
    """Return x such that a sum of bounded terms strays this far with a chance under 2 exp(-x).

    This is Bernstein's inequality. Unlike a normal law, it holds for spins that seldom flip.
    """
    return difference**2 / (2 * (variance + largest_term * np.abs(difference) / 3) + 1e-300)
