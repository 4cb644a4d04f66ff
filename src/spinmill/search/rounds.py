"""One round of the ground-state search, and what the search remembers between rounds.

A round anneals many replicas, which suits glasses and cuts; combines their best parts, which suits
sparse graphs; and goes on by tabu search, which suits penalty terms. Each of the last two gets more
of the work while it pays. Work is counted in *nominal seconds*, predicted from the model's size, so
that a seed fixes the result.
"""

import time
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spinmill.annealing.cooling import greedy_descent
from spinmill.costs import search as costs
from spinmill.model.model import Model, from_spins, to_spins, total_weight
from spinmill.search.anneals import PlainAnneals, SoftAnneals
from spinmill.search.lowest import LowestStates
from spinmill.search.moves import model_arrays, recombine, tabu_search
from spinmill.search.subgraphs import best_combination
from spinmill.simd.streams import scalar_state
from spinmill.work import Work

# Work for each unit of annealing: ordinarily, and while the part pays.
_TABU_SHARES = {False: 0.1, True: 1.5}
_COMBINING_SHARES = {False: 0.05, True: 0.8}
_WALKERS = 8
_CALL_WORK = 0.05
_LONGEST_RUN = 0.5  # a step of tabu search scans every variable, so a very large model goes without
_DONOR_PAIRS = 256  # over the pairs per variable: how many states are recombined two at a time
_PARENTS = 4  # of an exact combination
_DENSEST_COMBINED = 16  # mean degree
_FEWEST_SOFT_SWEEPS = 64  # which repay looking for constraints
_ROUNDING = 1e-15  # energies this close, as a share of all the weights, are equal

States = NDArray[np.int8]


class SearchRounds:
    """The best state so far, and the rounds that improve it. The model must have couplings.

    Attributes
    ----------
    hits
        How many independent runs have ended at the best energy.
    quiet_rounds
        How many rounds have passed since the best energy last fell.
    """

    def __init__(
        self,
        model: Model,
        keep: int,
        rng: np.random.Generator,
        work: Work,
        goal: float,
        deadline: float,
    ) -> None:
        self.model = model
        self.work = work
        self.goal = goal
        self.deadline = deadline
        self.lowest = LowestStates(keep, model.size)
        self.state = from_spins(model, np.ones(model.size))
        greedy_descent(model, self.state)
        self.energy = float(model.energy(self.state))
        self.rounds = 0
        self.quiet_rounds = 0
        self.hits = 0
        self.sweeps = 0

        self._rng = rng
        self._spin_model = model.to_spin()
        self._arrays = model_arrays(model)
        self._anneals = PlainAnneals(self._spin_model, work.threads)
        self._tolerance = _ROUNDING * total_weight(model)
        self._tabu_pays = False
        self._combining_pays = True
        self._finalists: list[States] = []  # the last few combinations of each round, as spins
        degree = 2 * len(model.pairs) / model.size
        self._is_sparse = degree <= _DENSEST_COMBINED
        self._tabu_steps = 4 * model.size + 200  # in one run
        step = costs.TABU_STEP_NANOSECONDS + costs.TABU_NANOSECONDS_PER_VARIABLE * model.size
        step += costs.TABU_NANOSECONDS_PER_NEIGHBOUR * degree
        self._tabu_run_work = 1e-9 * self._tabu_steps * step
        self._combination_work = costs.COMBINATION_SECONDS
        self._combination_work += costs.COMBINATION_SECONDS_PER_PAIR * len(model.pairs)

    @cached_property
    def _soft_anneals(self) -> SoftAnneals | None:
        return SoftAnneals.of(self._spin_model, self.work.threads)

    def reached(self) -> bool:
        """Return whether the best energy is at or below the goal."""
        return bool(self.energy <= self.goal + self._tolerance)

    def _must_stop(self) -> bool:
        return self.reached() or time.monotonic() > self.deadline

    def round_work(self, sweeps: int) -> float:
        """Return the nominal seconds of the next round."""
        shares = 1 + _TABU_SHARES[self._tabu_pays]
        shares += _COMBINING_SHARES[self._combining_pays] * self._is_sparse
        return shares * sweeps * self._anneals.sweep_seconds

    def run_round(self, sweeps: int) -> None:
        """Run a round whose anneal has this many sweeps."""
        before = self.energy
        annealing_work = sweeps * self._anneals.sweep_seconds
        # Selection costs the variety that combining needs, and the independence that hits need.
        selecting = not self._combining_pays and self.hits < 2 and self._anneals.can_select(sweeps)
        soft = sweeps >= _FEWEST_SOFT_SWEEPS and self.rounds % 2 == 0 and self._soft_anneals
        if soft:
            spins = soft.run(sweeps, self._anneals.replicas, self._rng)
        else:
            spins = self._anneals.run(sweeps, self._rng, selecting)
        ranked, energies = self._learn_from(from_spins(self.model, spins))
        self.hits += min(self._count_best(energies), 1 if selecting else len(energies))

        work = _COMBINING_SHARES[self._combining_pays] * annealing_work
        combined = self._combined(ranked, int(work / self._combination_work) * self._is_sparse)
        if not selecting:
            # Combining pays while it gains more than the anneal's ends typically differ.
            gain = energies[0] - self.model.energy(combined)
            self._combining_pays = bool(gain > np.abs(energies - energies.mean()).mean())

        runs = int(_TABU_SHARES[self._tabu_pays] * annealing_work / self._tabu_run_work)
        if runs and self._tabu_run_work <= _LONGEST_RUN and not self._must_stop():
            ends = self._after_tabu_search(ranked[: min(_WALKERS, runs)], runs)
            # Tabu search pays while it closes most of the gap that annealing leaves.
            halfway = (energies[0] + self.energy) / 2 - self._tolerance
            self._tabu_pays = bool(self.model.energy(ends).min() < halfway)
            _, end_energies = self._learn_from(ends)
            # A walker that started at the best energy has been counted already.
            arrivals = self._count_best(end_energies) - self._count_best(energies[: len(ends)])
            self.hits += 0 if selecting else max(arrivals, 0)
        self.rounds += 1
        self.sweeps = max(self.sweeps, sweeps)
        self.quiet_rounds = 0 if self.energy < before - self._tolerance else self.quiet_rounds + 1

    def _learn_from(self, states: States) -> tuple[States, NDArray[np.float64]]:
        """Take in the ends of some runs. Returns them and their energies, lowest first."""
        energies = self.model.energy(states)
        ranks = np.argsort(energies, kind="stable")
        self.lowest.offer(states, energies)
        self._adopt(self._recombined(self.state, states[ranks]))
        return states[ranks], energies[ranks]

    def _count_best(self, energies: NDArray[np.float64]) -> int:
        return int(np.sum(energies <= self.energy + self._tolerance))

    def _recombined(self, state: States, donors: States) -> States:
        """A state with each part of the first donors that lowers it."""
        state = state.copy()
        # Parts pay only where differences fall apart, which they do not in a dense model.
        for donor in donors[: max(2, int(_DONOR_PAIRS * self.model.size / len(self.model.pairs)))]:
            recombine(self._arrays, state, donor)
            if self.model.vartype == "SPIN":
                recombine(self._arrays, state, -donor)
            if time.monotonic() > self.deadline:
                break
        return state

    def _adopt(self, state: States) -> None:
        """Make a state the best so far, if after a descent it is no worse."""
        state = state.copy()
        greedy_descent(self.model, state)
        energy = float(self.model.energy(state))
        self.lowest.offer(state[None], np.array([energy]))
        if energy < self.energy - self._tolerance:
            self.hits = 0
        if energy <= self.energy + self._tolerance:
            self.state = state
            self.energy = energy

    def _combined(self, ranked: States, moves: int) -> States:
        """The best that a round's own states give, in so many exact combinations.

        They go through a tournament, in which each group's combination joins the end of the queue.
        The last quarter of the moves combine the best so far with the finalists of every round.
        """
        own_best = self._recombined(ranked[0], ranked[1:])
        if moves and not self._must_stop():
            entrants = min(len(ranked), (3 * moves // 4) * (_PARENTS - 1))
            queue = [*to_spins(ranked[:entrants]), to_spins(own_best)]
            done = 0
            while done < len(queue) - 1 and not self._must_stop():
                parents = queue[done : done + _PARENTS]
                queue.append(self._combination(parents[::-1]))
                done += len(parents)
                moves -= 1
            own_best = self._recombined(from_spins(self.model, queue[-1]), own_best[None])
            self._finalists = [*self._finalists, *queue[-(_PARENTS**2) :]][-(_PARENTS**3) :]
            for _ in range(moves):
                if not self._must_stop():
                    others = self._rng.permutation(len(self._finalists))[: _PARENTS - 1]
                    parents = [to_spins(self.state), *(self._finalists[each] for each in others)]
                    self._adopt(from_spins(self.model, self._combination(parents)))
        self._adopt(self._recombined(self.state, own_best[None]))
        return own_best

    def _combination(self, parents: list[States]) -> States:
        return best_combination(self._spin_model, np.array(parents), self._rng, self.work)

    def _after_tabu_search(self, states: States, runs: int) -> States:
        """Share runs of tabu search among the states. Of several, one is the best so far."""
        fresh = max(len(states) - 1, 1)
        states[fresh:] = self.state
        rng_states = scalar_state(self._rng, len(states))
        each = runs // len(states)
        batch = 1 + int(_CALL_WORK / self._tabu_run_work)

        def walk(walker: int) -> None:
            for done in range(0, each, batch):
                if time.monotonic() < self.deadline:
                    some = min(batch, each - done)
                    tabu_search(
                        self._arrays, states[walker], some, self._tabu_steps, rng_states[walker]
                    )
                    self.work.advance(0)

        self.work.map(walk, range(len(states)))
        self._adopt(self._recombined(self.state, states[fresh:]))
        return states[:fresh]
