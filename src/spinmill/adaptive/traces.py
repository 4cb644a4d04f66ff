"""Unbiased estimates of a ratio of Z, from trace averages along a short schedule.

As in ParallelTraceGibbs, each interval of a schedule has its factor of the ratio averaged along a
trace. Two things differ. A trace starts from a state of the one before, chosen in proportion to its
weight (as in Dau and Chopin's waste-free sampler), so the product is unbiased with no burn-in. And
the product is bounded as a whole, so its factors' errors add in quadrature, and the schedule need
only grow as the root of the model's size. Every function takes a model of spins, at beta 1.

The plain twin of the kernel is `exact_trace_law` in tests/adaptive/test_traces.py.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from spinmill.adaptive.chains import Floats
from spinmill.adaptive.glauber import load_stream, store_stream
from spinmill.costs.adaptive import MULTIPLICATIONS_PER_CALL, STEP_OVERHEAD
from spinmill.exact.bounds import energy_deviation, rounding_margin
from spinmill.model.model import Model, adjacency, total_weight
from spinmill.simd.compiling import kernel
from spinmill.simd.doubles import LANES, logit
from spinmill.simd.streams import next_wide_uniforms, wide_lane_state
from spinmill.simd.vectors import aligned_zeros, fma, lane, load, splat, store, where
from spinmill.work import Work

# An interval's length times the deviation of the energy. A factor's relative variance is then 0.28,
# within 14% of what infinitely many intervals would give for the same sweeps.
_INTERVAL_LENGTH = 0.5


def root_schedule(model: Model, most_intervals: int) -> Floats:
    """Return inverse temperatures from 0 to 1, whose number grows as the root of the size.

    The energy's deviation is taken to be that at beta 0 until the heat capacity would pass 1 for
    each spin. So the steps are equal at first, and geometric from there on.
    """
    deviation = energy_deviation(model)
    root = math.sqrt(model.size)
    # The distance along the schedule is the integral of the deviation.
    length = deviation if deviation <= root else root * (1 + math.log(deviation / root))
    intervals = max(1, min(most_intervals, math.ceil(length / _INTERVAL_LENGTH)))
    distances = np.linspace(0, length, intervals + 1)[1:-1]
    inner = np.where(distances <= root, distances, root * np.exp(distances / root - 1)) / deviation
    return np.concatenate([[0.0], inner, [1.0]])


class TraceChains:
    """`LANES` independent chains of heat-bath sweeps, which visit the spins in order.

    Attributes
    ----------
    spins
        float64 of shape (variables, LANES), each -1 or +1.
    """

    def __init__(self, model: Model, rng: np.random.Generator, work: Work) -> None:
        starts, neighbours, weights = adjacency(model)
        earlier = np.bincount(model.pairs[:, 1], minlength=model.size)
        self._terms = (model.linear, starts, starts[:-1] + earlier, neighbours, weights)
        self._generator = wide_lane_state(rng, LANES)
        self._work = work
        cost = LANES * (STEP_OVERHEAD * model.size + len(weights))
        self._sweeps_per_call = max(1, 8 * MULTIPLICATIONS_PER_CALL // cost)
        self.spins = aligned_zeros((model.size, LANES), np.float64)
        self.spins[:] = -1.0
        self._chosen = self.spins.copy()

    def sweep(self, beta: float, sweeps: int, exponent: float = 0.0) -> Floats:
        """Run a trace at `beta`, and return the log of its average of exp(exponent E)."""
        log_sums = np.full(LANES, -np.inf)
        for done in range(0, sweeps, self._sweeps_per_call):
            now = min(self._sweeps_per_call, sweeps - done)
            state = (self.spins, self._chosen, log_sums, self._generator)
            _run_trace(self._terms, beta, exponent, now, *state)
            self._work.advance(0)
        return log_sums - math.log(sweeps)

    def log_ratios(self, schedule: Floats, sweeps: int) -> Floats:
        """Return each chain's log of an estimate of Z(last beta) / Z(first beta).

        It is unbiased if the chains start at equilibrium, or at beta 0, where one sweep gives that.
        Each trace has `sweeps` sweeps.
        """
        log_ratios = np.zeros(LANES)
        for beta, next_beta in pairwise(schedule.tolist()):
            log_ratios += self.sweep(beta, sweeps, exponent=beta - next_beta)
            self.spins[:] = self._chosen
        return log_ratios


def trace_margin(model: Model, intervals: int, sweeps: int) -> float:
    """Return a bound on the rounding error of `log_ratios`."""
    operations = model.size + len(model.pairs) + intervals + sweeps
    return rounding_margin(operations, total_weight(model) + intervals * math.log(sweeps + 2))


def dobrushin_sweeps(influences: Any, distance: float, most: int) -> int | None:
    """Return sweeps that bring any state within a total variation `distance` of equilibrium.

    Two chains can be coupled so that the chance of their differing at a spin is at most the
    `influences` times those chances at its neighbours. None means that `most` sweeps fall short.
    """
    chances = np.ones(influences.shape[0])
    for sweeps in range(1, most + 1):
        updated = np.minimum(influences @ chances * (1 + 1e-9), chances)
        if updated.sum() <= distance:
            return sweeps
        if updated.sum() > (1 - 1e-6) * chances.sum():
            return None
        chances = updated
    return None


@kernel(allocates=False)
def _run_trace(
    terms: Any,
    beta: float,
    exponent: float,
    sweeps: int,
    spins: Any,
    chosen: Any,
    log_sums: Any,
    generator: Any,
) -> None:
    """Sweep `spins`, and after each sweep add exp(exponent E) to the sums.

    `chosen`, shaped like `spins`, keeps one state of each chain's trace, chosen in proportion to
    that term. `log_sums` is float64 (LANES,). `terms` holds the linear terms and the adjacency,
    with the place in each row where the later spins begin.
    """
    linear, starts, later_starts, neighbours, weights = terms
    stream = load_stream(generator)
    for _ in range(sweeps):
        energies = splat(0.0, LANES)
        for site in range(len(linear)):
            uniforms, stream = next_wide_uniforms(stream)
            earlier = splat(linear[site], LANES)
            for at in range(np.uint64(starts[site]), np.uint64(later_starts[site])):
                earlier = fma(load(spins, LANES * neighbours[at], LANES), weights[at], earlier)
            later = splat(0.0, LANES)
            for at in range(np.uint64(later_starts[site]), np.uint64(starts[site + 1])):
                later = fma(load(spins, LANES * neighbours[at], LANES), weights[at], later)
            is_up = (earlier + later) * (2 * beta) < logit(uniforms)
            spin = where(is_up, splat(1.0, LANES), -1.0)
            store(spins, LANES * site, spin)
            # The earlier spins are final, so this counts each term of the energy once.
            energies = fma(spin, earlier, energies)
        uniforms, stream = next_wide_uniforms(stream)
        for chain in range(LANES):
            log_term = exponent * lane(energies, chain)
            log_sums[chain] = np.logaddexp(log_sums[chain], log_term)
            if lane(uniforms, chain) < math.exp(log_term - log_sums[chain]):
                for site in range(len(linear)):
                    chosen[site, chain] = spins[site, chain]
    store_stream(generator, stream)
