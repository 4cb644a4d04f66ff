"""Equally weighted draws from the chains, at a spacing that suits the model."""

import math
import time

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import Error, positive, whole_number
from spinmill.model.model import Model, from_spins
from spinmill.pns.device import Device, count_cycles, step_width
from spinmill.pns.method import FOREVER, Counts, Method, rules_of
from spinmill.pns.optimisers import descend, random_spins
from spinmill.pns.runner import Walker, nominal_seconds
from spinmill.pns.weights import fastest_weights, sparse_weights
from spinmill.results import Details, Draws
from spinmill.work import Work

_BUDGET = 5.0  # nominal seconds of work that a spacing above one sweep may cost by default
_OVERRUN = 3  # times the budget at which a chosen spacing is given up
_PILOT_DRAWS = 256  # over all chains
_CORRELATION = 0.15  # between successive draws, at which the spacing is wide enough


def sample_metropolis(
    model: Model,
    beta: float,
    rng: np.random.Generator,
    *,
    draws: int,
    chains: int,
    threads: int | None = 1,
    thin: int | None = None,
    warmup: int | None = None,
    seconds: float | None = None,
) -> Draws:
    """Metropolis chains from uniform starts, each step proposing to flip a random variable.

    Parameters
    ----------
    thin
        Steps between draws; each gap is one longer with probability 1/2, so that no target makes
        the draws periodic. By default it doubles from one sweep until pilot draws are nearly
        uncorrelated, or the budget is reached.
    warmup
        Steps before the first draw. By default a quarter of those that follow, and at least 100
        sweeps. The pilot comes on top.
    seconds
        The budget for choosing `thin`, by default counted work worth about 5 seconds.
    """
    group = _Group(model, beta, Method("metropolis"), None, chains, threads, rng)
    return group.sample(draws, thin, warmup, seconds)


def sample_rejection_free(
    model: Model,
    beta: float,
    rng: np.random.Generator,
    *,
    draws: int,
    chains: int,
    threads: int | None = 1,
    thin: int | None = None,
    warmup: int | None = None,
    seconds: float | None = None,
    lanes: int | None = None,
    switch_cycles: int = 0,
    bits: int | None = None,
) -> Draws:
    """The Metropolis chain, simulated from move to move, so that rejections cost nothing.

    `thin`, `warmup` and `seconds` are as for `sample_metropolis`, and count the Metropolis chain's
    steps. `lanes`, `switch_cycles` and `bits` describe the `Device` whose cycles are reported. By
    default it has a lane for each variable; with fewer, each step is tiled.
    """
    device = Device(max(model.size, 1) if lanes is None else lanes, switch_cycles, bits)
    group = _Group(model, beta, Method("rejection-free"), device, chains, threads, rng)
    return group.sample(draws, thin, warmup, seconds)


def sample_pns(
    model: Model,
    beta: float,
    rng: np.random.Generator,
    *,
    draws: int,
    chains: int,
    threads: int | None = 1,
    thin: int | None = None,
    warmup: int | None = None,
    seconds: float | None = None,
    lanes: int = 64,
    block: int | None = None,
    sets: str = "staggered",
    switch_cycles: int = 0,
    bits: int | None = None,
) -> Draws:
    """Unbiased partial neighbor search: rejection-free among `lanes` variables at a time.

    `thin`, `warmup` and `seconds` are as for `sample_metropolis`. `block` is the number of steps
    with one set, by default four for each lane, and `sets` is as for `Method`. `lanes`,
    `switch_cycles` and `bits` describe the `Device` whose cycles are reported.
    """
    device = Device(lanes, switch_cycles, bits)
    method = Method("pns", device.lanes, 4 * device.lanes if block is None else block, sets)
    group = _Group(model, beta, method, device, chains, threads, rng)
    return group.sample(draws, thin, warmup, seconds)


def opt_pns_heuristic(
    model: Model,
    count: int,
    rng: np.random.Generator,
    *,
    beta: float,
    steps: int | None = None,
    lanes: int = 8,
    sweeps: int = 4,
) -> NDArray[np.int8]:
    """The best states of `count` Opt-PNS runs at `beta`, loosened by a few Metropolis sweeps.

    Each run takes `steps` steps, by default four for each variable, in random sets of `lanes`
    variables or half of them, whichever is fewer. The sweeps spread the states over the bottom of
    their valleys, as in the hybrid burn-in; 0 gives the optimiser's own output.
    """
    steps = 4 * model.size if steps is None else whole_number("steps", steps, 0)
    set_size = min(whole_number("lanes", lanes), max(1, model.size // 2))
    proposals = whole_number("sweeps", sweeps, 0) * model.size
    weights = sparse_weights(model, beta)
    starts = random_spins(rng, whole_number("count", count, 0), model.size)
    best = descend(weights, starts, np.ones(steps), set_size, rng).best
    return from_spins(model, descend(weights, best, np.ones(proposals), 0, rng).spins)


def _correlation(values: NDArray[np.generic]) -> float:
    """Between successive draws (chain, draw, ...), about the mean over all chains.

    Chains that are stuck apart therefore count as fully correlated.
    """
    spread = 2 * values.var(axis=(0, 1)).sum()
    change = np.square(np.diff(values, axis=1)).mean(axis=(0, 1)).sum()
    return float(1 - change / spread) if spread > 0 else 0.0


class _Group:
    """Independent chains, advanced together."""

    def __init__(
        self,
        model: Model,
        beta: float,
        method: Method,
        device: Device | None,
        chains: int,
        threads: int | None,
        rng: np.random.Generator,
    ) -> None:
        self.model, self.device, self.threads, self.rng = model, device, threads, rng
        self.starts = random_spins(rng, whole_number("chains", chains), model.size)
        self.rules = rules_of(method, model.size)
        self.walkers: list[Walker] = []
        if model.size:
            weights = fastest_weights(device.round(model) if device else model, beta, self.rules)
            self.walkers = [Walker(weights, self.rules, spins, rng) for spins in self.starts]

    def sample(
        self, draws: int, thin: int | None, warmup: int | None, seconds: float | None
    ) -> Draws:
        draws, sweep = whole_number("draws", draws), self.model.size
        thin = None if thin is None else whole_number("thin", thin)
        warmup = None if warmup is None else whole_number("warmup", warmup, 0)
        budget = _BUDGET if seconds is None else positive("seconds", seconds)
        if not sweep:
            state = np.empty((len(self.starts), draws, 0), np.int8)
            return Draws(state, "exact", "The model has no variables, and so one state.")
        spacing = thin or self._choose_thin(draws, budget, by_clock=seconds is not None)
        if warmup:
            self._draw(1, 1, warmup, math.inf)
        while True:
            lead = max(spacing * draws // 4, 100 * sweep) if warmup is None else 0
            # A chain that was stuck during the pilot can turn lively, and far too dear.
            limited = thin is None and spacing > sweep
            limit = _OVERRUN * max(budget, _BUDGET) if limited else math.inf
            if (spins := self._draw(draws, spacing, lead, limit)) is not None:
                return self._result(spins, spacing, warmup or lead)
            spacing = math.isqrt(spacing * sweep)

    def _work(self, walker: Walker) -> float:
        return nominal_seconds(walker.weights, self.rules, walker.counts)

    def _spent(self, by_clock: bool) -> float:
        return time.perf_counter() if by_clock else sum(map(self._work, self.walkers))

    def _choose_thin(self, draws: int, budget: float, by_clock: bool) -> int:
        thin = self.model.size
        length = max(8, min(_PILOT_DRAWS // len(self.walkers), draws // 8))
        self._draw(1, thin, 8 * thin, math.inf)  # compiles, and leaves the uniform starts behind
        while thin * (draws + length) < FOREVER // 64:
            before = self._spent(by_clock)
            spins = self._draw(length, thin, 0, math.inf if thin == self.model.size else budget)
            if spins is None:
                return thin // 2
            # Doubling doubles the cost, to which the warm-up and the pilots add a half.
            if 3 * (self._spent(by_clock) - before) * max(draws / length, 2) > budget:
                break
            energies = self.model.energy(from_spins(self.model, spins))
            energies /= np.abs(energies).max() or 1
            if max(_correlation(spins), _correlation(energies)) < _CORRELATION:
                break
            thin *= 2
        return thin

    def _draw(self, draws: int, thin: int, warmup: int, limit: float) -> NDArray[np.int8] | None:
        """Spins (chain, draw, variable), or None if they would take more work than the limit."""
        chains = len(self.walkers)
        if (length := warmup + draws * (thin + 1)) >= FOREVER:
            raise Error(f"warmup + draws * thin must be below 2**62, not {length:.3g}")
        stops = warmup + np.cumsum(thin + self.rng.integers(0, 2, (chains, draws)), axis=1)
        spins = np.empty((chains, draws, self.model.size), np.int8)

        def run(chain: int) -> bool:
            walker = self.walkers[chain]
            allowed, reported = self._work(walker) + limit / chains, walker.clock.time
            for _ in walker.walk(int(stops[chain, -1]) + 1, stops[chain], spins[chain]):
                work.advance(walker.clock.time - reported)
                reported = walker.clock.time
                if self._work(walker) > allowed:
                    return False
            return True

        with Work("Sampling", float(length) * chains, self.threads) as work:
            return spins if all(work.map(run, range(chains))) else None

    def _result(self, spins: NDArray[np.int8], thin: int, warmup: int) -> Draws:
        counts = Counts(*map(sum, zip(*(walker.counts for walker in self.walkers), strict=True)))
        samples = sum(walker.clock.time for walker in self.walkers)
        details: Details = {"thin": thin, "warmup": warmup, "samples": float(samples)}
        details |= counts._asdict() | {"acceptance": counts.jumps / samples}
        message = f"Draws are about {thin:,} steps apart, after {warmup:,} steps of warm-up."
        if self.device:
            cycles = count_cycles(self.device, counts, step_width(self.rules), self.model.size)
            details |= {"lanes": self.device.lanes, "cycles": cycles}
            if self.device.bits:
                message += f" They follow the model rounded to {self.device.bits} bits."
        if self.rules.block < FOREVER:
            details["block"] = self.rules.block
        state = from_spins(self.model, spins)
        return Draws(state, "estimate", message, markov=True, details=details)
