"""Equally weighted draws from the chains, at a spacing that suits the model."""

import math
import time

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import Error, positive, whole_number
from spinmill.model.model import Model, from_spins
from spinmill.pns.choices import random_spins
from spinmill.pns.device import EXCHANGE_CYCLES, Device, count_cycles
from spinmill.pns.exchange import ExchangeRunner, first_ladder
from spinmill.pns.method import MOST_SAMPLES, Method, StepCounts, chain_settings
from spinmill.pns.optimisers import run_optimiser
from spinmill.pns.options import DrawSpacing, JumpChainOptions
from spinmill.pns.runner import ChainRunner, model_chain
from spinmill.pns.weights import fastest_weights, sparse_weights
from spinmill.results import Details, Draws, Status
from spinmill.work import Work

_DEFAULT_SECONDS = 5.0  # nominal seconds that a spacing above one sweep may cost
_OVERRUN = 3  # times the budget at which a chosen spacing is given up
_PILOT_DRAWS = 256  # over all chains, which gives a correlation to about 0.06
_SMALL_CORRELATION = 0.15  # between successive draws; their ESS is then 3/4 of their number
_FEWEST_WARMUP_SWEEPS = 100  # under replica exchange, rounds
# Each ladder must carry this many states from beta = 0 to the target. Its draws then stem from
# at least as many independent starts, and not only from the valleys that it first fell into.
_FEWEST_DESCENTS = 10


def sample_chains(
    model: Model,
    beta: float,
    method: Method,
    device: Device | None,
    options: DrawSpacing,
    draws: int,
    chains: int,
    rng: np.random.Generator,
    threads: int | None,
) -> Draws:
    """Run independent chains from uniform starts, and return spaced draws from each.

    Each gap between draws is one sample longer with probability 1/2, so that no target makes the
    draws periodic. With a device, the chains run on its weights, and its cycles are reported.
    """
    draws = whole_number("draws", draws)
    chains = whole_number("chains", chains)
    thin = None if options.thin is None else whole_number("thin", options.thin)
    warmup = None if options.warmup is None else whole_number("warmup", options.warmup, 0)
    budget = _DEFAULT_SECONDS if options.seconds is None else positive("seconds", options.seconds)
    exchange, temperatures = _exchange_options(options)
    if not model.size:
        state = np.empty((chains, draws, 0), np.int8)
        return Draws(state, "exact", "The model has no variables, and so one state.")
    settings = chain_settings(method, model.size)
    weights = fastest_weights(device.round(model) if device else model, beta, settings)
    runners: list[ChainRunner] | list[ExchangeRunner]
    if exchange:
        pilot = ExchangeRunner(
            weights, settings, first_ladder(settings, model.size, temperatures), rng
        )
        pilot.tune(temperatures, budget / 2)
        others = (ExchangeRunner(weights, settings, pilot.ladder, rng) for _ in range(chains - 1))
        runners = [pilot, *others]
        least_spacing = int(pilot.ladder.round_samples[-1])
    else:
        starts = random_spins(rng, chains, model.size)
        runners = [ChainRunner(model_chain(weights, settings, x, rng), settings) for x in starts]
        least_spacing = model.size
    group = _IndependentChains(model, runners, least_spacing, threads, rng)
    spins, thin, warmup = group.sample(draws, thin, warmup, budget, options.seconds is not None)
    return _reported(from_spins(model, spins), thin, warmup, runners, device)


def _exchange_options(options: DrawSpacing) -> tuple[bool, int | None]:
    """Return whether replicas are exchanged, and the number of temperatures if it is given."""
    if not isinstance(options, JumpChainOptions):
        return False, None
    if not isinstance(options.exchange, bool | np.bool_):
        raise Error(f"exchange must be True or False, not {options.exchange!r}")
    if options.temperatures is None:
        return bool(options.exchange), None
    return True, whole_number("temperatures", options.temperatures, 2)


def _reported(
    state: NDArray[np.int8],
    thin: int,
    warmup: int,
    runners: list[ChainRunner] | list[ExchangeRunner],
    device: Device | None,
) -> Draws:
    """Return the draws with an account of the work that they took."""
    settings = runners[0].settings
    counts = StepCounts(*map(sum, zip(*(runner.counts for runner in runners), strict=True)))
    samples = sum(runner.time for runner in runners)
    details: Details = {"thin": thin, "warmup": warmup, "samples": float(samples)}
    details |= counts._asdict() | {"acceptance": counts.jumps / samples}
    message = f"Draws are about {thin:,} steps apart, after {warmup:,} steps of warm-up."
    status: Status = "estimate"
    ladders = [runner for runner in runners if isinstance(runner, ExchangeRunner)]
    exchanges = sum(runner.exchanges for runner in ladders)
    if ladders:
        temperatures = len(ladders[0].ladder.relative_betas)
        descents = [runner.descents for runner in ladders]
        details["acceptance"] = sum(runner.target_jumps for runner in ladders) / samples
        details |= {"temperatures": temperatures, "exchanges": exchanges, "descents": sum(descents)}
        message += f" Each chain exchanges replicas among {temperatures} temperatures."
        if min(descents) < _FEWEST_DESCENTS:
            status = "unreliable"
            message += (
                f" In one, only {min(descents)} replicas came down from the hottest to the "
                f"coldest, below {_FEWEST_DESCENTS}: raise draws or thin."
            )
    if device:
        cycles = count_cycles(device, counts, settings.neighbors_per_step, state.shape[-1])
        details |= {"lanes": device.lanes, "cycles": cycles + EXCHANGE_CYCLES * exchanges}
        if device.bits:
            message += f" They follow the model rounded to {device.bits} bits."
    if settings.block:
        details["block"] = settings.block
    return Draws(state, status, message, markov=True, details=details)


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
    """Chains that are advanced together. Their `least_spacing` is a sweep, or a round."""

    def __init__(
        self,
        model: Model,
        runners: list[ChainRunner] | list[ExchangeRunner],
        least_spacing: int,
        threads: int | None,
        rng: np.random.Generator,
    ) -> None:
        self.model = model
        self.runners = runners
        self.chains = len(runners)
        self.least_spacing = least_spacing
        self.threads = threads
        self.rng = rng

    def sample(
        self, draws: int, thin: int | None, warmup: int | None, budget: float, by_clock: bool
    ) -> tuple[NDArray[np.int8], int, int]:
        """Return spins (chain, draw, variable), and the spacing and warm-up that they had."""
        spacing = thin or self._choose_thin(draws, budget, by_clock)
        if warmup:
            self._draw(1, 1, warmup, math.inf)
        while True:
            default_warmup = 0
            if warmup is None:
                shortest = _FEWEST_WARMUP_SWEEPS * self.least_spacing
                default_warmup = max(spacing * draws // 4, shortest)
            # A chain that was stuck during the pilot can start to move, and cost far too much.
            may_give_up = thin is None and spacing > self.least_spacing
            limit = _OVERRUN * max(budget, _DEFAULT_SECONDS) if may_give_up else math.inf
            spins = self._draw(draws, spacing, default_warmup, limit)
            if spins is not None:
                return spins, spacing, warmup or default_warmup
            spacing = math.isqrt(spacing * self.least_spacing)

    def _seconds_spent(self, by_clock: bool) -> float:
        return time.perf_counter() if by_clock else sum(runner.seconds for runner in self.runners)

    def _choose_thin(self, draws: int, budget: float, by_clock: bool) -> int:
        """Double the spacing until pilot draws are nearly uncorrelated, or the budget is met."""
        thin = self.least_spacing
        pilot_draws = max(8, min(_PILOT_DRAWS // self.chains, draws // 8))
        self._draw(1, thin, 8 * thin, math.inf)  # compiles, and leaves the uniform starts behind
        while thin * (draws + pilot_draws) < MOST_SAMPLES // 64:
            before = self._seconds_spent(by_clock)
            limit = math.inf if thin == self.least_spacing else budget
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
