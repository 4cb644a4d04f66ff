"""The entry points behind `spinmill.log_z` and `spinmill.sample`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spinmill.errors import Error, whole_number
from spinmill.model.model import Model, from_spins
from spinmill.results import Draws, LogZ, Status
from spinmill.sss.budget import (
    FEWEST_DRAWS,
    WANTED_DRAWS,
    affordable_draws,
    allowance,
    fitted_sampler,
    refuse_long_run,
)
from spinmill.sss.mcmc import run_chains
from spinmill.sss.modes import missed_weight
from spinmill.sss.sampler import describe
from spinmill.sss.weights import WeightedDraws, log_mean

_LEAST_ACCEPTANCE = 0.05


def log_z(
    model: Model,
    beta: float,
    rng: np.random.Generator,
    *,
    threads: int = 1,
    seconds: float | None = None,
    draws: int | None = None,
    heuristic: Any = "annealing",
    heuristic_options: Mapping[str, Any] | None = None,
    population: int | None = None,
    theta: float | None = None,
    scaled: bool = False,
    estimator: str = "rao-blackwell",
    max_nodes: int = 100_000,
    branching: str = "neighbour",
    update_every: int = 0,
    partition: bool = False,
    exact_width: int | None = 8,
    shape: Sequence[int] | None = None,
) -> LogZ:
    """log Z by state space sampling. `spinmill.sss.Sampler` documents the options not listed here.

    Parameters
    ----------
    draws
        By default a pilot fixes it, to fit `seconds` or a cap on counted work.
    population, theta
        By default the paper's 2000 and 0.05, with a smaller population where the work requires.
    scaled
        Keep the accuracy of 100 variables on m > 100, by a population of 20 m and theta = 5 / m
        (Appendix 9.2).
    """
    options = _sampler_options(locals())
    found = weighted_draws(model, beta, draws, seconds, options)
    return _summary(found, model, beta, allowance(model, heuristic, seconds), rng, threads)


def sample(
    model: Model,
    beta: float,
    rng: np.random.Generator,
    *,
    draws: int,
    chains: int,
    threads: int = 1,
    heuristic: Any = "annealing",
    heuristic_options: Mapping[str, Any] | None = None,
    population: int | None = None,
    theta: float | None = None,
    scaled: bool = False,
    estimator: str = "rao-blackwell",
    max_nodes: int = 100_000,
    branching: str = "neighbour",
    update_every: int = 0,
    partition: bool = False,
    exact_width: int | None = 8,
    shape: Sequence[int] | None = None,
) -> Draws:
    """Weighted draws by state space sampling, with the options of `log_z`.

    All the chains come from one tree. A request that would take many minutes is refused unless
    `population` is given.
    """
    options = _sampler_options(locals())
    grid = (whole_number("chains", chains), whole_number("draws", draws))
    budget = 2 * allowance(model, heuristic, None)
    sampler, cost = fitted_sampler(model, beta, math.prod(grid), budget, options)
    _refuse_unasked(math.prod(grid), cost, population)
    found = sampler.draw(math.prod(grid))
    summary = _summary(found, model, beta, budget, rng, threads)
    details = summary.details | {"draws": grid[1], "log_z": summary.log_z}
    state, log_weight = found.state.reshape(*grid, model.size), found.log_weight.reshape(grid)
    return Draws(state, summary.status, summary.message, log_weight, details=details)


def sample_mcmc(
    model: Model,
    beta: float,
    rng: np.random.Generator,
    *,
    draws: int,
    chains: int,
    threads: int = 1,
    warmup: int | None = None,
    thin: int | None = None,
    heuristic: Any = "annealing",
    heuristic_options: Mapping[str, Any] | None = None,
    population: int | None = None,
    theta: float | None = None,
    estimator: str = "rao-blackwell",
    branching: str = "neighbour",
) -> Draws:
    """Markov chains whose proposals come from a heuristic (Algorithm 2), with `sample`'s options.

    A callable that names `start` is also given the chain's current values of the free variables,
    or None for the first state; the built-in "relaxation" starts from them too.

    Parameters
    ----------
    warmup, thin
        The steps before the first draw, by default 20 and a twentieth of the rest; and the steps
        from one draw to the next, by default 1.
    """
    options = _sampler_options(locals())
    grid = (whole_number("chains", chains), whole_number("draws", draws))
    spacing = whole_number("thin", 1 if thin is None else thin)
    unused = whole_number("warmup", 20 + grid[1] * spacing // 20 if warmup is None else warmup, 0)
    steps = grid[0] * (unused + grid[1] * spacing)
    if estimator == "maximum-likelihood":
        raise Error("a chain needs every state to be possible; use another estimator")
    budget = allowance(model, heuristic, None)
    sampler, cost = fitted_sampler(model, beta, steps, budget, options)
    _refuse_unasked(steps, cost, population)
    process = sampler._process
    spins, acceptance, log_weights = run_chains(process, rng, grid, unused, spacing)
    details = describe(process) | {"warmup": unused, "thin": spacing}
    details["acceptance"] = float(acceptance.mean())
    flaw = ""
    if acceptance.min() < _LEAST_ACCEPTANCE:
        flaw = f"A chain accepted only {acceptance.min():.1%}. Try a better heuristic"
    elif not process.heuristic.local:  # local moves need not cover the target
        flaw = missed_weight(model, beta, log_mean(log_weights)[2], budget, rng, threads)
    message = f"{acceptance.mean():.0%} of the proposals were accepted" + (flaw and f". {flaw}")
    status: Status = "unreliable" if flaw else "estimate"
    return Draws(from_spins(model, spins), status, message, markov=True, details=details)


def _sampler_options(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """An entry point's arguments, less those that it uses itself."""
    own = ("model", "beta", "rng", "seconds", "draws", "chains", "warmup", "thin")
    options = {name: value for name, value in arguments.items() if name not in own}
    return options | {"seed": arguments["rng"]}


def _refuse_unasked(steps: int, cost: float, population: int | None) -> None:
    if population is None:
        refuse_long_run(steps, cost, "lower draws or give population")


def weighted_draws(
    model: Model, beta: float, draws: int | None, seconds: float | None, options: dict[str, Any]
) -> WeightedDraws:
    """As many draws as asked, or else as many as a pilot says will fit."""
    budget = allowance(model, options.get("heuristic", "annealing"), seconds)
    wanted = WANTED_DRAWS if draws is None else whole_number("draws", draws)
    if draws is not None and seconds is None:  # more draws must not mean worse ones
        wanted = min(wanted, WANTED_DRAWS)
    sampler, cost = fitted_sampler(model, beta, wanted, budget, options)
    if draws is None:
        if seconds is None:
            refuse_long_run(FEWEST_DRAWS, cost, "give draws or seconds")
        draws = affordable_draws(sampler, budget, timed=seconds is not None)
    return sampler.draw(draws)


def _summary(
    draws: WeightedDraws,
    model: Model,
    beta: float,
    budget: float,
    rng: np.random.Generator,
    threads: int,
) -> LogZ:
    """The weights' own verdict, checked for missed modes, with the heuristic's temperature."""
    result, slope = draws.log_z(), draws.effective_beta()
    if result.status == "estimate":
        flaw = missed_weight(model, beta, result.high, budget, rng, threads)
        result = replace(draws, flaw=flaw).log_z() if flaw else result
    if math.isnan(slope.value) or "exact_variables" in draws.details:
        return result
    details = {"effective_beta": slope.value, "effective_beta_error": slope.error}
    return replace(result, details=result.details | details)
