"""log Z and Boltzmann samples by population annealing, with errors from independent runs."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from spinmill.annealing.effort import Effort, Ensemble, Estimate
from spinmill.errors import Error, whole_number
from spinmill.model.model import Model, from_spins
from spinmill.results import Details, Draws, LogZ, Status

_REMEDY = "raise seconds, or population and sweeps"


class _Verdict(NamedTuple):
    status: Status
    message: str
    details: Details


def log_z(
    model: Model,
    beta: float,
    rng: np.random.Generator,
    *,
    threads: int | None = 1,
    seconds: float | None = None,
    population: int | None = None,
    sweeps: int | None = None,
    runs: int = 16,
) -> LogZ:
    """Estimate log Z, with a 95% interval.

    By default the work grows until the standard error is about 0.01 or a cap is met.

    Parameters
    ----------
    seconds
        Work for about this long, not counting compilation.
    population, sweeps
        The replicas of each run, rounded up to a multiple of 64, and the sweeps that each makes
        on the way to `beta`. Giving either fixes the work; the other then matches it, within
        the cap.
    runs
        The number of independent runs. With `seconds`, about this many are made.
    """
    effort = Effort.checked(seconds, population, sweeps, runs)
    ensemble = Ensemble(model, beta, rng, threads)
    estimate = ensemble.estimate(effort)
    status, message, details = _judge(ensemble, estimate)
    value = estimate.log_z - beta * model.to_spin().offset
    margin = special.stdtrit(len(estimate.runs) - 1, 0.975) * estimate.error
    margin = float(margin + ensemble.rounding)
    return LogZ(value, value - margin, value + margin, status, "population", message, details)


def sample(
    model: Model,
    beta: float,
    rng: np.random.Generator,
    *,
    draws: int,
    chains: int,
    threads: int | None = 1,
    seconds: float | None = None,
    population: int | None = None,
    sweeps: int | None = None,
    runs: int = 16,
) -> Draws:
    """Draw weighted states, and estimate the marginals from the whole of every population.

    The options are those of `log_z`. Every draw is a replica of its own, weighted by its run's
    estimate of Z. The chains only give the result its shape.
    """
    effort = Effort.checked(seconds, population, sweeps, runs)
    shape = (whole_number("chains", chains), whole_number("draws", draws))
    wanted = math.prod(shape)
    if effort.population and effort.population * effort.runs < wanted:
        raise Error(
            f"{wanted} draws need a population of {math.ceil(wanted / effort.runs)} or more"
        )
    ensemble = Ensemble(model, beta, rng, threads, draws=wanted)
    estimate = ensemble.estimate(effort)
    status, message, details = _judge(ensemble, estimate)

    each = math.ceil(wanted / len(estimate.runs))
    chosen = rng.permutation(each * len(estimate.runs))[:wanted]
    spins = np.concatenate([run.spins[:each] for run in estimate.runs])[chosen]
    log_weights = np.array([run.log_z for run in estimate.runs]) - estimate.log_z
    return Draws(
        from_spins(model, spins).reshape(*shape, model.size),
        status,
        message,
        log_weight=log_weights[chosen // each].reshape(shape),
        marginals=_marginals(estimate),
        details=details | {"log_z": estimate.log_z - beta * model.to_spin().offset},
    )


def _marginals(estimate: Estimate) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    shares, weights = np.array([run.marginals for run in estimate.runs]), estimate.weights
    means = np.clip(weights @ shares, 0, 1)
    # The jackknife: leaving a run out moves the mean by this much.
    moves = (weights / np.maximum(1 - weights, 1e-12))[:, None] * (means - shares)
    # The runs agree exactly on a spin that none of them saw flip, which does not make it certain.
    errors = np.hypot(moves.std(axis=0) * math.sqrt(len(weights) - 1), 1 / estimate.families)
    return means, np.minimum(errors, 0.5)


def _judge(ensemble: Ensemble, estimate: Estimate) -> _Verdict:
    count = len(estimate.runs)
    details: Details = {
        "runs": count,
        "population": estimate.population,
        "sweeps": estimate.sweeps,
        "updates": ensemble.updates,
        "standard_error": estimate.error,
        "spread": estimate.spread,
        "families": estimate.families,
    }
    done = f"{count} runs of {estimate.population} replicas and {estimate.sweeps} sweeps"
    if doubt := ensemble.doubt(estimate):
        return _Verdict("unreliable", f"{done}: {doubt}; {_REMEDY}", details)
    return _Verdict("estimate", done, details)
