"""Equally weighted draws from the chains, at a spacing that suits the model."""

import math
import time

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import Error, positive, whole_number
from spinmill.model.model import Model, from_spins
from spinmill.pns.choices import random_spins
from spinmill.pns.device import Device, count_cycles
from spinmill.pns.method import MOST_SAMPLES, Method, StepCounts, chain_settings
from spinmill.pns.optimisers import run_optimiser
from spinmill.pns.options import DrawSpacing
from spinmill.pns.runner import ChainRunner, model_chain
from spinmill.pns.weights import fastest_weights, sparse_weights
from spinmill.results import Details, Draws
from spinmill.work import Work

_DEFAULT_SECONDS = 5.0  # nominal seconds that a spacing above one sweep may cost
_OVERRUN = 3  # times the budget at which a chosen spacing is given up
_PILOT_DRAWS = 256  # over all chains, which gives a correlation to about 0.06
_SMALL_CORRELATION = 0.15  # between successive draws; their ESS is then 3/4 of their number
_FEWEST_WARMUP_SWEEPS = 100


def sample_chains(
    model: Model,
    beta: float,
    method: Method,
    device: Device | None,
    spacing: DrawSpacing,
    draws: int,
    chains: int,
    rng: np.random.Generator,
    threads: int | None,
) -> Draws:
    """Run independent chains from uniform starts, and return spaced draws from each.

    Each gap between draws is one sample longer with probability 1/2, so that no target makes the
    draws periodic. With a device, the chains run on its weights, and its cycles are reported.
    """
    group = _IndependentChains(model, beta, method, device, chains, threads, rng)
    return group.sample(draws, spacing.thin, spacing.warmup, spacing.seconds)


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
    best = run_optimiser("opt-pns", weights, starts, np.ones(steps), rng, set_size).best
    loosened = run_optimiser("annealing", weights, best, np.ones(proposals), rng).spins
    return from_spins(model, loosened)


def _correlation(values: NDArray[np.generic]) -> float:
    """Between successive draws (chain, draw, ...), about the mean over all chains.

    Chains that are stuck apart therefore count as fully correlated.
    """
    spread = 2 * values.var(axis=(0, 1)).sum()
    change = np.square(np.diff(values, axis=1)).mean(axis=(0, 1)).sum()
    return float(1 - change / spread) if spread > 0 else 0.0


class _IndependentChains:
    """Chains from uniform starts, which are advanced together."""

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
        self.model = model
        self.device = device
        self.threads = threads
        self.rng = rng
        self.settings = chain_settings(method, model.size)
        self.chains = whole_number("chains", chains)
        self.runners: list[ChainRunner] = []
        starts = random_spins(rng, self.chains, model.size)
        if model.size:
            weights = fastest_weights(device.round(model) if device else model, beta, self.settings)
            for spins in starts:
                chain = model_chain(weights, self.settings, spins, rng)
                self.runners.append(ChainRunner(chain, self.settings))

    def sample(
        self, draws: int, thin: int | None, warmup: int | None, seconds: float | None
    ) -> Draws:
        draws = whole_number("draws", draws)
        thin = None if thin is None else whole_number("thin", thin)
        warmup = None if warmup is None else whole_number("warmup", warmup, 0)
        budget = _DEFAULT_SECONDS if seconds is None else positive("seconds", seconds)
        sweep = self.model.size
        if not sweep:
            state = np.empty((self.chains, draws, 0), np.int8)
            return Draws(state, "exact", "The model has no variables, and so one state.")
        spacing = thin or self._choose_thin(draws, budget, by_clock=seconds is not None)
        if warmup:
            self._draw(1, 1, warmup, math.inf)
        while True:
            default_warmup = 0
            if warmup is None:
                default_warmup = max(spacing * draws // 4, _FEWEST_WARMUP_SWEEPS * sweep)
            # A chain that was stuck during the pilot can start to move, and cost far too much.
            may_give_up = thin is None and spacing > sweep
            limit = _OVERRUN * max(budget, _DEFAULT_SECONDS) if may_give_up else math.inf
            spins = self._draw(draws, spacing, default_warmup, limit)
            if spins is not None:
                return self._result(spins, spacing, warmup or default_warmup)
            spacing = math.isqrt(spacing * sweep)

    def _seconds_spent(self, by_clock: bool) -> float:
        return time.perf_counter() if by_clock else sum(runner.seconds for runner in self.runners)

    def _choose_thin(self, draws: int, budget: float, by_clock: bool) -> int:
        """Double the spacing until pilot draws are nearly uncorrelated, or the budget is met."""
        thin = self.model.size
        pilot_draws = max(8, min(_PILOT_DRAWS // self.chains, draws // 8))
        self._draw(1, thin, 8 * thin, math.inf)  # compiles, and leaves the uniform starts behind
        while thin * (draws + pilot_draws) < MOST_SAMPLES // 64:
            before = self._seconds_spent(by_clock)
            limit = math.inf if thin == self.model.size else budget
            spins = self._draw(pilot_draws, thin, 0, limit)
            if spins is None:
                return thin // 2
            pilot_seconds = self._seconds_spent(by_clock) - before
            # Doubling doubles the cost, to which the warm-up and the pilots add a half.
            if 3 * pilot_seconds * max(draws / pilot_draws, 2) > budget:
                break
            energies = self.model.energy(from_spins(self.model, spins))
            energies /= np.abs(energies).max() or 1
            if max(_correlation(spins), _correlation(energies)) < _SMALL_CORRELATION:
                break
            thin *= 2
        return thin

    def _draw(self, draws: int, thin: int, warmup: int, limit: float) -> NDArray[np.int8] | None:
        """Return spins (chain, draw, variable), or None once `limit` nominal seconds are spent."""
        length = warmup + draws * (thin + 1)
        if length >= MOST_SAMPLES:
            raise Error(f"warmup + draws * thin must be below 2**62, not {length:.3g}")
        gaps = thin + self.rng.integers(0, 2, (self.chains, draws))
        draw_times = warmup + np.cumsum(gaps, axis=1)
        spins = np.empty((self.chains, draws, self.model.size), np.int8)

        def run(chain: int) -> bool:
            runner = self.runners[chain]
            allowed = runner.seconds + limit / self.chains
            reported = runner.time
            for _ in runner.run(int(draw_times[chain, -1]) + 1, draw_times[chain], spins[chain]):
                work.advance(runner.time - reported)
                reported = runner.time
                if runner.seconds > allowed:
                    return False
            return True

        with Work("Sampling", float(length) * self.chains, self.threads) as work:
            return spins if all(work.map(run, range(self.chains))) else None

    def _result(self, spins: NDArray[np.int8], thin: int, warmup: int) -> Draws:
        by_chain = [runner.counts for runner in self.runners]
        counts = StepCounts(*map(sum, zip(*by_chain, strict=True)))
        samples = sum(runner.time for runner in self.runners)
        details: Details = {"thin": thin, "warmup": warmup, "samples": float(samples)}
        details |= counts._asdict() | {"acceptance": counts.jumps / samples}
        message = f"Draws are about {thin:,} steps apart, after {warmup:,} steps of warm-up."
        if self.device:
            evaluated = self.settings.neighbors_per_step
            cycles = count_cycles(self.device, counts, evaluated, self.model.size)
            details |= {"lanes": self.device.lanes, "cycles": cycles}
            if self.device.bits:
                message += f" They follow the model rounded to {self.device.bits} bits."
        if self.settings.block:
            details["block"] = self.settings.block
        state = from_spins(self.model, spins)
        return Draws(state, "estimate", message, markov=True, details=details)
