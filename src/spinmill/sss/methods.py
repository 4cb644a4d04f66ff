"""The methods `sss` and `sss-mcmc`, behind `spinmill.log_z` and `spinmill.sample`."""

import math
from dataclasses import fields, replace

import numpy as np

from spinmill.errors import Error, whole_number
from spinmill.model.model import Model, from_spins
from spinmill.results import Draws, LogZ, Status
from spinmill.sss.budget import (
    FEWEST_DRAWS,
    WANTED_DRAWS,
    SizedSampler,
    affordable_draws,
    refuse_long_run,
    seconds_to_spend,
    sized_sampler,
)
from spinmill.sss.mcmc import run_chains
from spinmill.sss.modes import missed_weight
from spinmill.sss.options import StateSpaceMCMC, StateSpaceSampling
from spinmill.sss.reads import weighting
from spinmill.sss.sampler import describe, heuristic_use
from spinmill.sss.weights import WeightedDraws, budget_remark
from spinmill.stats.weights import log_mean_interval

# Below this rate a chain rests for dozens of steps at a time, and may not have left its start.
_LEAST_ACCEPTANCE = 0.05


def estimate_log_z(
    model: Model, beta: float, options: StateSpaceSampling, rng: np.random.Generator, threads: int
) -> LogZ:
    """Return log Z by state space sampling."""
    drawn = weighted_draws(model, beta, options, rng, threads)
    if options.reads is not None:
        return weighting.checked_log_z(drawn, model, beta, rng, threads)
    seconds = seconds_to_spend(model, options.heuristic, options.seconds)
    return _checked_log_z(drawn, model, beta, seconds, rng, threads)


def sample_weighted(
    model: Model,
    beta: float,
    draws: int,
    chains: int,
    options: StateSpaceSampling,
    rng: np.random.Generator,
    threads: int,
) -> Draws:
    """Return weighted draws by state space sampling. All the chains come from one tree."""
    shape = (whole_number("chains", chains), whole_number("draws", draws))
    count = math.prod(shape)
    if options.reads is not None:
        drawn = weighted_draws(model, beta, replace(options, draws=count), rng, threads)
        result = weighting.checked_log_z(drawn, model, beta, rng, threads)
    else:
        seconds = 2 * seconds_to_spend(model, options.heuristic, None)
        sized = sized_sampler(
            model, beta, options, draws=count, seconds=seconds, rng=rng, threads=threads
        )
        _refuse_unasked(count, sized, options)
        drawn = sized.sampler.draw(count)
        result = _checked_log_z(drawn, model, beta, seconds, rng, threads)
    return Draws(
        state=drawn.state.reshape(*shape, model.size),
        status=result.status,
        message=result.message,
        log_weight=drawn.log_weight.reshape(shape),
        details=result.details | {"draws": shape[1], "log_z": result.log_z},
    )


def sample_mcmc(
    model: Model,
    beta: float,
    draws: int,
    chains: int,
    options: StateSpaceMCMC,
    rng: np.random.Generator,
    threads: int,
) -> Draws:
    """Return Markov chains whose proposals come from a heuristic (Algorithm 2)."""
    chains = whole_number("chains", chains)
    draws = whole_number("draws", draws)
    thin = whole_number("thin", 1 if options.thin is None else options.thin)
    warmup = 20 + draws * thin // 20 if options.warmup is None else options.warmup
    warmup = whole_number("warmup", warmup, minimum=0)
    if options.estimator == "maximum-likelihood":
        raise Error("a chain needs every state to be possible; use another estimator")

    steps = chains * (warmup + draws * thin)
    seconds = seconds_to_spend(model, options.heuristic, None)
    proposals = _options_of_proposals(options)
    sized = sized_sampler(
        model, beta, proposals, draws=steps, seconds=seconds, rng=rng, threads=threads
    )
    _refuse_unasked(steps, sized, proposals)
    process = sized.sampler._process
    run = run_chains(process, rng, chains=chains, draws=draws, warmup=warmup, thin=thin)

    flaw = ""
    if run.acceptance.min() < _LEAST_ACCEPTANCE:
        flaw = f"A chain accepted only {run.acceptance.min():.1%}. Try a better heuristic"
    elif not process.heuristic.uses_start:  # local moves need not cover the target
        _, _, high = log_mean_interval(run.log_weights)
        flaw = missed_weight(model, beta, high, seconds, rng, threads)
    details = describe(process) | heuristic_use(process)
    details |= {"warmup": warmup, "thin": thin, "acceptance": float(run.acceptance.mean())}
    message = f"{run.acceptance.mean():.0%} of the proposals were accepted" + (flaw and f". {flaw}")
    message += budget_remark(details)
    status: Status = "unreliable" if flaw else "estimate"
    return Draws(from_spins(model, run.spins), status, message, markov=True, details=details)


def weighted_draws(
    model: Model,
    beta: float,
    options: StateSpaceSampling,
    rng: np.random.Generator,
    threads: int,
) -> WeightedDraws:
    """Make as many draws as the options ask for, or else as many as a pilot says will fit."""
    if options.reads is not None:
        return weighting.draws_from_options(model, beta, options, rng)
    timed = options.seconds is not None
    seconds = seconds_to_spend(model, options.heuristic, options.seconds)
    draws = None if options.draws is None else whole_number("draws", options.draws)
    # Without a time limit, asking for more draws must not make each of them worse.
    planned = draws or WANTED_DRAWS
    planned = planned if timed else min(planned, WANTED_DRAWS)
    sampler, seconds_per_draw = sized_sampler(
        model, beta, options, draws=planned, seconds=seconds, rng=rng, threads=threads
    )
    if draws is None and not timed:
        refuse_long_run(FEWEST_DRAWS, seconds_per_draw, "give draws or seconds")
        if sampler._process.heuristic.bills:  # no reads are paid for only to be thrown away
            draws = WANTED_DRAWS
    drawn = sampler.draw(draws or affordable_draws(sampler, seconds, timed))
    # The pilot's calls count too.
    return replace(drawn, details=drawn.details | heuristic_use(sampler._process))


def _options_of_proposals(options: StateSpaceMCMC) -> StateSpaceSampling:
    shared = {field.name for field in fields(options)} - {"warmup", "thin"}
    return StateSpaceSampling(**{name: getattr(options, name) for name in shared})


def _refuse_unasked(draws: int, sized: SizedSampler, options: StateSpaceSampling) -> None:
    if options.population is None:
        refuse_long_run(draws, sized.seconds_per_draw, "lower draws or give population")


def _checked_log_z(
    draws: WeightedDraws,
    model: Model,
    beta: float,
    seconds: float,
    rng: np.random.Generator,
    threads: int,
) -> LogZ:
    """Return the weights' log Z, checked for missed modes, with the heuristic's temperature."""
    result = draws.log_z()
    if result.status == "estimate":
        flaw = missed_weight(model, beta, result.high, seconds, rng, threads)
        result = replace(draws, flaw=flaw).log_z() if flaw else result
    slope = draws.effective_beta()
    if math.isnan(slope.value) or "exact_variables" in draws.details:
        return result
    details = {"effective_beta": slope.value, "effective_beta_error": slope.error}
    return replace(result, details=result.details | details)
