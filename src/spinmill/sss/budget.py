"""Fitting the work to a budget before any draw that counts is made.

Stopping when a budget runs out would bias Z, since a draw's cost and weight are correlated. Work
is counted in the nominal seconds of `spinmill.costs.sss` and not on a clock, so a seed fixes the
result.
"""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from spinmill.costs import sss as costs
from spinmill.errors import Error, positive, whole_number
from spinmill.model.model import Model
from spinmill.sss.heuristics import CallBudget, Heuristic, checked_options, prepare_heuristic
from spinmill.sss.heuristics.sweeping import mean_degree
from spinmill.sss.options import StateSpaceSampling
from spinmill.sss.process import ConstrainingProcess
from spinmill.sss.sampler import Sampler, checked_flag
from spinmill.sss.weights import most_stored_draws

# The paper's settings, which it uses on 100 variables (Section 6.2).
_PAPER_POPULATION = 2000
_PAPER_THETA = 0.05
_PAPER_SIZE = 100
# The populations and annealing sweeps to choose from, the most thorough first.
_EFFORTS = (
    *((_PAPER_POPULATION, sweeps) for sweeps in (1000, 400, 200, 100)),
    *((1024, 100), (512, 100), (512, 50), (256, 50), (256, 20), (128, 20)),
)
WANTED_DRAWS = 300  # three times the fewest whose weights can be judged
FEWEST_DRAWS = 10
_MOST_DRAWS = 4000  # by default; good weights then give log Z to about 0.01
_DEFAULT_SECONDS = 12.0  # on a large model
_LONGEST_UNASKED_SECONDS = 300.0
_PILOT_SHARE = 0.1
_NEARLY_CHEAPEST = 1.25  # a better effort is worth this many times the cost of the cheapest


class SizedSampler(NamedTuple):
    """A sampler, and a guess at the nominal seconds of one of its draws."""

    sampler: Sampler
    seconds_per_draw: float


def seconds_to_spend(model: Model, heuristic: Any, seconds: float | None) -> float:
    """Return a run's nominal seconds: about one on a small model, unless the heuristic is slow."""
    if seconds is not None:
        return positive("seconds", seconds)
    if heuristic != "annealing":
        return _DEFAULT_SECONDS if model.size > 16 else _DEFAULT_SECONDS / 4
    return min(max(model.size**2 / 1000, 0.7), _DEFAULT_SECONDS)


def sized_sampler(
    model: Model,
    beta: float,
    options: StateSpaceSampling,
    *,
    draws: int,
    seconds: float,
    rng: np.random.Generator,
    threads: int,
) -> SizedSampler:
    """Return the most thorough sampler that can make `draws` draws in `seconds`.

    It chooses only what the options leave open: the population, theta and the annealing's sweeps.
    """
    population, theta = _given_population_and_theta(model, options)
    heuristic_options = checked_options(options.heuristic_options)
    budget = CallBudget(options.max_calls, options.max_reads)
    heuristic = None
    if options.heuristic != "annealing" or {"betas", "sweeps"} & set(heuristic_options):
        heuristic = prepare_heuristic(
            model, beta, options.heuristic, heuristic_options, threads, budget
        )

    efforts = [(population or size, sweeps) for size, sweeps in _EFFORTS]
    cost = {effort: _seconds_per_draw(model, theta, *effort, heuristic) for effort in efforts}
    if heuristic is not None and heuristic.bills:  # its reads are scarce, and our time is not
        population, sweeps = _within_reads(efforts, model.size, theta, budget.reads / draws)
    else:
        # Small populations need more calls, so the least effort is not always the cheapest.
        most = max(seconds / draws, _NEARLY_CHEAPEST * min(cost.values()))
        population, sweeps = next(effort for effort in efforts if cost[effort] <= most)
    if heuristic is None:
        heuristic_options["sweeps"] = sweeps
        heuristic = prepare_heuristic(model, beta, "annealing", heuristic_options, threads, budget)

    sampler = Sampler(
        model,
        beta,
        seed=rng,
        heuristic=heuristic,
        population=population,
        theta=theta,
        estimator=options.estimator,
        max_nodes=options.max_nodes,
        branching=options.branching,
        count_threshold=options.count_threshold,
        update_every=options.update_every,
        partition=options.partition,
        exact_width=options.exact_width,
        shape=options.shape,
    )
    return SizedSampler(sampler, cost[population, sweeps])


def _given_population_and_theta(
    model: Model, options: StateSpaceSampling
) -> tuple[int | None, float]:
    """Return the two as the user gave them, or as Appendix 9.2 scales them; N may be left open."""
    population = None
    theta = _PAPER_THETA
    if checked_flag("scaled", options.scaled):
        factor = max(model.size / _PAPER_SIZE, 1)
        population = round(_PAPER_POPULATION * factor)
        theta /= factor
    if options.population is not None:
        population = whole_number("population", options.population)
    if options.theta is not None:
        theta = positive("theta", options.theta)
    return population, theta


def _calls_per_draw(size: int, population: int, theta: float) -> float:
    """Guess at half a bit of entropy a variable. A population resolves about 2 N theta leaves."""
    bits_per_call = math.log2(max(2 * population * theta, 2))
    return size / 2 / bits_per_call


def _seconds_per_draw(
    model: Model, theta: float, population: int, sweeps: int, heuristic: Heuristic | None
) -> float:
    """Guess a draw's cost, with this heuristic or else with `sweeps` sweeps of annealing."""
    if heuristic is None:
        nanoseconds = costs.annealing_nanoseconds(model.size, mean_degree(model), sweeps)
    else:
        nanoseconds = heuristic.nanoseconds
    # Over a draw's calls, half of the variables are free on average.
    member = costs.SECONDS_PER_MEMBER + nanoseconds * 1e-9 * model.size / 2
    call = costs.SECONDS_PER_CALL + population * member
    return costs.SECONDS_PER_DRAW + _calls_per_draw(model.size, population, theta) * call


def _within_reads(
    efforts: list[tuple[int, int]], size: int, theta: float, reads_per_draw: float
) -> tuple[int, int]:
    """Return the first effort whose draws are likely to need no more reads, or else the last."""
    for population, sweeps in efforts:
        if population * _calls_per_draw(size, population, theta) <= reads_per_draw:
            return population, sweeps
    return efforts[-1]


def refuse_long_run(draws: int, seconds_per_draw: float, remedy: str) -> None:
    """Refuse at once what would take many minutes unasked."""
    if (seconds := draws * seconds_per_draw) > _LONGEST_UNASKED_SECONDS:
        raise Error(
            f"{draws} draws by state space sampling would take about {seconds / 60:.0f}"
            f" minutes on this model. To run it, {remedy}; population annealing is far cheaper"
        )


def affordable_draws(sampler: Sampler, seconds: float, timed: bool) -> int:
    """Return the number of draws that fit, from a pilot whose own draws are thrown away.

    The seconds are on the clock if `timed`, and otherwise nominal.
    """
    process = sampler._process
    began = time.perf_counter()
    most = most_stored_draws(process.model.size) if timed else _MOST_DRAWS
    spent = [0.0]  # after each draw
    while len(spent) < 3 or (spent[-1] < _PILOT_SHARE * seconds and len(spent) < most // 4):
        process.draw(sampler._draw_rng)
        spent.append(time.perf_counter() - began if timed else _seconds_spent(process, len(spent)))
    # The first draws grow the top of the tree, and may wait for the compiler.
    half = len(spent) // 2
    seconds_per_draw = (spent[-1] - spent[half]) / (len(spent) - 1 - half)
    fitting = (seconds - spent[-1]) / max(seconds_per_draw, 1e-9)
    fewest = 2 if timed else FEWEST_DRAWS
    return int(min(max(fitting, fewest), max(most, fewest)))


def _seconds_spent(process: ConstrainingProcess, draws: int) -> float:
    """Return the nominal seconds of all that a process has done."""
    growing = process.populations * costs.SECONDS_PER_CALL
    growing += process.members * costs.SECONDS_PER_MEMBER
    each = costs.SECONDS_PER_DRAW + len(process.exact_variables) * costs.SECONDS_PER_EXACT_VARIABLE
    return growing + draws * each + process.free_values * process.heuristic.nanoseconds * 1e-9
