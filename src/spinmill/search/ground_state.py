"""A search for the ground state of a model that is too wide for an exact one.

It works in rounds of growing length, so it needs no guess at how hard the model is.
"""

import math
import time
from dataclasses import replace

import numpy as np

from spinmill.annealing.cooling import greedy_descent
from spinmill.errors import Error, finite, positive, whole_number
from spinmill.exact import solve
from spinmill.model.model import Model, from_spins, to_spins, total_weight
from spinmill.results import Details, Optimum
from spinmill.search.lowest import LowestStates
from spinmill.search.rounds import SearchRounds
from spinmill.work import Work

_FIRST_SWEEPS = 16
_MOST_SWEEPS = 1 << 17
# In the nominal seconds of `rounds`.
_DEFAULT_WORK = 4.0
_LEAST_WORK = 0.1
_LEAST_SWEEPS = 256  # the default work allows this many, however large the model
# The search stops early once this many runs have ended at the best energy, and rounds have passed.
_CONFIRMATIONS = 16
_QUIET_ROUNDS = 3
# Against a clock, rounds grow this fast, and the longest is planned to take most of the time left.
_TIMED_GROWTH = 3
_LONGEST_ROUND_SHARE = 0.85
_LARGEST_TOTAL_WEIGHT = 1e300


def optimize(
    model: Model,
    rng: np.random.Generator,
    *,
    threads: int | None = 1,
    seconds: float | None = None,
    target: float | None = None,
    keep: int = 1,
) -> Optimum:
    """Return the lowest states that the search finds. `GroundStateSearch` explains the options."""
    budget = None if seconds is None else positive("seconds", seconds)
    goal = -math.inf if target is None else finite("target", target)
    keep = whole_number("keep", keep)
    if total_weight(model) > _LARGEST_TOTAL_WEIGHT:
        raise Error("the weights are so large that a flip's cost would overflow; scale them down")
    if not len(model.pairs):
        return replace(
            solve.optimize(model, keep=keep, small_in_numpy=True),
            method="search",
            message="No variables are coupled, so each takes its better value.",
            details={"rounds": 0, "sweeps": 0, "hits": 1},
        )
    deadline = time.monotonic() + (budget or math.inf)
    with Work("Searching", 1, threads) as work:
        search = SearchRounds(model, keep, rng, work, goal, deadline)
        if budget:
            _run_for(search, budget)
        else:
            _run_counted(search)
    return _result(search)


def _run_counted(search: SearchRounds) -> None:
    """Rounds of doubling length, until the default work is done or the answer is confirmed."""
    allowed = max(_DEFAULT_WORK, search.round_work(2 * _LEAST_SWEEPS))
    sweeps = _FIRST_SWEEPS
    spent = 0.0
    while not search.reached() and spent + search.round_work(sweeps) <= allowed:
        cost = search.round_work(sweeps)
        search.run_round(sweeps)
        spent += cost
        search.work.advance(cost / allowed)
        agreed = search.hits >= _CONFIRMATIONS and search.quiet_rounds >= _QUIET_ROUNDS
        if agreed and spent >= _LEAST_WORK and math.isinf(search.goal):
            break
        sweeps = min(2 * sweeps, _MOST_SWEEPS)


def _run_for(search: SearchRounds, seconds: float) -> None:
    """Rounds until the time is up. One long anneal does better than several of half its length."""
    sweeps = min(_FIRST_SWEEPS, 1 + int(seconds / search.round_work(1)))
    while sweeps and not search.reached():
        start = time.monotonic()
        cost = search.round_work(sweeps)
        search.run_round(sweeps)
        now = time.monotonic()
        search.work.advance((now - start) / seconds)
        fitting = cost / search.round_work(1) * (search.deadline - now) / max(now - start, 1e-6)
        longest = int(_LONGEST_ROUND_SHARE * fitting)
        sweeps = _TIMED_GROWTH * sweeps if longest > _TIMED_GROWTH**2 * sweeps else longest
        if search.deadline - now < 0.02 * seconds:
            break
        sweeps = min(sweeps, _MOST_SWEEPS)


def _result(search: SearchRounds) -> Optimum:
    # A state that the search put together from parts has been found once.
    hits = max(search.hits, 1)
    details: Details = {"rounds": search.rounds, "sweeps": search.sweeps, "hits": hits}
    message = f"{hits} independent runs of annealing or tabu search ended at this energy."
    if hits == 1:
        message = "The search found this energy once."
    if hits < _CONFIRMATIONS and not search.reached():
        message += " A lower state may well exist: raise seconds to search longer."
    lowest = _lowest_states(search)
    return Optimum(
        energy=float(lowest.energies[0]),
        state=lowest.states[0],
        labels=search.model.labels,
        status="estimate",
        method="search",
        message=message,
        details=details,
        states=lowest.states,
        energies=lowest.energies,
    )


def _lowest_states(search: SearchRounds) -> LowestStates:
    """The best state, and the next lowest among the ends of runs and the best one's neighbours."""
    model = search.model
    lowest = LowestStates(search.lowest.count, model.size)
    lowest.offer(search.state[None], np.array([search.energy]))
    if lowest.count > 1:
        lowest.offer(search.lowest.states, search.lowest.energies)
        cheapest = np.argsort(greedy_descent(model, search.state.copy()))[: lowest.count]
        spins = np.tile(to_spins(search.state), (len(cheapest), 1))
        spins[np.arange(len(cheapest)), cheapest] *= -1
        neighbours = from_spins(model, spins)
        lowest.offer(neighbours, model.energy(neighbours))
    return lowest
