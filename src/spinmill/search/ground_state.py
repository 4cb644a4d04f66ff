"""A search for the ground state of a model that is too wide for an exact one.

It works in rounds of doubling length, so it needs no guess at how hard the model is. A round
anneals many replicas, which suits glasses and cuts; goes on by tabu search, which suits
penalty terms; and recombines the results with the best state so far.
"""

import math
import time

import numpy as np
from numpy.typing import NDArray

from spinmill.annealing.annealer import Annealer
from spinmill.annealing.cooling import default_betas, greedy_descent
from spinmill.costs import search as costs
from spinmill.errors import Error, finite, positive
from spinmill.model.model import Model, from_spins, total_weight
from spinmill.results import Details, Optimum
from spinmill.search.moves import model_arrays, recombine, tabu_search
from spinmill.simd.streams import scalar_state
from spinmill.work import Work

_REPLICAS = 128
_WALKERS = 8
_FIRST_SWEEPS = 16
_MOST_SWEEPS = 1 << 17
_TABU_SHARES = (0.2, 1.5)  # work for each unit of annealing: at first, and once tabu search pays
_LARGE = 100_000  # above this many variables, half the replicas do
# Work is counted in nominal seconds, predicted from the model's size, so that a seed fixes it.
_DEFAULT_WORK = 4.0
_LEAST_WORK = 0.1
_CALL_WORK = 0.05
_LONGEST_RUN = 0.5  # a step of tabu search scans every variable, so a very large model goes without
_LEAST_SWEEPS = 256  # the default work allows this many, however large the model
# The search stops early once this many runs have ended at the best energy, and rounds have passed.
_CONFIRMATIONS = 16
_QUIET_ROUNDS = 3
_DONOR_PAIRS = 256  # over the pairs per variable: how many states are recombined
_LARGEST_WEIGHT_SUM = 1e300
_ROUNDING = 1e-15  # energies this close, as a share of all the weights, are equal


def optimize(
    model: Model,
    rng: np.random.Generator,
    *,
    threads: int | None = 1,
    seconds: float | None = None,
    target: float | None = None,
) -> Optimum:
    """The lowest state that annealing, tabu search and recombination find.

    Parameters
    ----------
    seconds
        Search for about this long. By default the search takes a few seconds at most, longer only
        for a very large model, and stops early once many runs have ended at the same best energy.
    target
        Stop on reaching this energy or a lower one, instead of when runs agree.
    """
    budget = None if seconds is None else positive("seconds", seconds)
    goal = -math.inf if target is None else finite("target", target)
    deadline = time.monotonic() + (budget or math.inf)
    with Work("Searching", 1, threads) as work:
        search = _Search(model, rng, work, goal, deadline)
        if len(model.pairs) and budget:
            _run_for(search, budget)
        elif len(model.pairs):
            _run_counted(search)
    return search.result()


class _Search:
    """The best state so far, and the rounds that improve it."""

    def __init__(
        self, model: Model, rng: np.random.Generator, work: Work, goal: float, deadline: float
    ) -> None:
        self.model = model
        self.rng = rng
        self.work = work
        self.goal = goal
        self.deadline = deadline
        self._arrays = model_arrays(model)
        self._annealer = Annealer(model)
        self._tolerance = _ROUNDING * _weight_sum(model)
        self.replicas = _REPLICAS if model.size <= _LARGE else _REPLICAS // 2
        self.state = from_spins(model, np.ones(model.size))
        greedy_descent(model, self.state)
        self.energy = float(model.energy(self.state))
        self.rounds = self.quiet_rounds = self.hits = self.sweeps = 0
        degree = 2 * len(model.pairs) / max(model.size, 1)
        self._tabu_share = _TABU_SHARES[0]
        self._update_work = 1e-9 * (
            costs.UPDATE_NANOSECONDS + costs.UPDATE_NANOSECONDS_PER_NEIGHBOUR * degree
        )
        self._steps = 4 * model.size + 200  # in one run of tabu search
        step = costs.TABU_STEP_NANOSECONDS + costs.TABU_NANOSECONDS_PER_VARIABLE * model.size
        step += costs.TABU_NANOSECONDS_PER_NEIGHBOUR * degree
        self._run_work = 1e-9 * self._steps * step

    def reached(self) -> bool:
        return bool(self.energy <= self.goal + self._tolerance)

    def round_work(self, sweeps: int) -> float:
        """The nominal seconds of the next round."""
        return (1 + self._tabu_share) * self._annealing_work(sweeps)

    def _annealing_work(self, sweeps: int) -> float:
        return sweeps * self.replicas * self.model.size * self._update_work

    def run_round(self, sweeps: int) -> None:
        before = self.energy
        betas = default_betas(self.model, sweeps)
        spins = self._annealer.run(betas, self.replicas, self.rng, threads=self.work.threads)
        ranked = self._absorb(from_spins(self.model, spins))
        runs = int(self._tabu_share * self._annealing_work(sweeps) / self._run_work)
        if runs and self._run_work <= _LONGEST_RUN and not self.reached():
            annealed = self.model.energy(ranked[0])
            ends = self._walked(ranked[: min(_WALKERS, runs)], runs)
            # Tabu search earns its time by closing most of the gap that annealing leaves.
            pays = self.model.energy(ends).min() < (annealed + self.energy) / 2 - self._tolerance
            self._tabu_share = _TABU_SHARES[bool(pays)]
            self._absorb(ends)
        self.rounds += 1
        self.sweeps = max(self.sweeps, sweeps)
        self.quiet_rounds = 0 if self.energy < before - self._tolerance else self.quiet_rounds + 1

    def _walked(self, states: NDArray[np.int8], runs: int) -> NDArray[np.int8]:
        """Share runs of tabu search among the states. Of several, one is the best so far."""
        fresh = max(len(states) - 1, 1)
        states[fresh:] = self.state
        streams = scalar_state(self.rng, len(states))
        each = runs // len(states)
        batch = 1 + int(_CALL_WORK / self._run_work)

        def walk(walker: int) -> None:
            for done in range(0, each, batch):
                if time.monotonic() < self.deadline:
                    some = min(batch, each - done)
                    tabu_search(self._arrays, states[walker], some, self._steps, streams[walker])
                    self.work.advance(0)

        self.work.map(walk, range(len(states)))
        self._take(states[fresh:])
        return states[:fresh]

    def _absorb(self, states: NDArray[np.int8]) -> NDArray[np.int8]:
        """Learn from the ends of independent runs, and return them, lowest first."""
        energies = self.model.energy(states)
        ranked = states[np.argsort(energies, kind="stable")]
        # Parts pay only where differences fall apart, which they do not in a dense model.
        self._take(ranked[: max(2, int(_DONOR_PAIRS * self.model.size / len(self.model.pairs)))])
        self.hits += int((energies <= self.energy + self._tolerance).sum())
        return ranked

    def _take(self, donors: NDArray[np.int8]) -> None:
        state = self.state.copy()
        for donor in donors:
            recombine(self._arrays, state, donor)
            if self.model.vartype == "SPIN":
                recombine(self._arrays, state, -donor)
            if time.monotonic() > self.deadline:
                break
        greedy_descent(self.model, state)
        energy = float(self.model.energy(state))
        if energy < self.energy - self._tolerance:
            self.hits = 0
        if energy <= self.energy + self._tolerance:
            self.state = state
            self.energy = energy

    def result(self) -> Optimum:
        details: Details = {"rounds": self.rounds, "sweeps": self.sweeps, "hits": self.hits}
        if not len(self.model.pairs):
            message = "No variables are coupled, so each takes its better value."
            return Optimum(
                self.energy, self.state, self.model.labels, "exact", "search", message, details
            )
        message = f"Independent runs of annealing or tabu search that ended here: {self.hits}."
        if self.hits < _CONFIRMATIONS and not self.reached():
            message += " A lower state may well exist: raise seconds to search longer."
        return Optimum(
            self.energy, self.state, self.model.labels, "estimate", "search", message, details
        )


def _weight_sum(model: Model) -> float:
    total = total_weight(model)
    if total > _LARGEST_WEIGHT_SUM:
        raise Error("the weights are so large that a flip's cost would overflow; scale them down")
    return total


def _run_counted(search: _Search) -> None:
    """Rounds until the default work is done or the answer is confirmed."""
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


def _run_for(search: _Search, seconds: float) -> None:
    """Rounds until the time is up, the last of them cut to fit."""
    sweeps = min(_FIRST_SWEEPS, 1 + int(seconds / search.round_work(1)))
    while sweeps and not search.reached():
        start = time.monotonic()
        cost = search.round_work(sweeps)
        search.run_round(sweeps)
        now = time.monotonic()
        search.work.advance((now - start) / seconds)
        fitting = int(
            cost / search.round_work(1) * (search.deadline - now) / max(now - start, 1e-6)
        )
        sweeps = min(2 * sweeps, _MOST_SWEEPS, fitting) if fitting >= sweeps / 4 else 0
