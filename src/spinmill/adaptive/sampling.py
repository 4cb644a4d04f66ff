"""The two ways in which the estimators run a Glauber chain.

TPA and the baseline take each draw from a new chain. RelMeanEst averages along two long ones.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
from scipy.special import expit

from spinmill.adaptive.chains import Floats, GlauberChain
from spinmill.adaptive.glauber import (
    SQUARED_DIFFERENCES,
    TOTAL,
    advance_kernel,
    advance_tabulated,
    step_buffers,
    trace_kernel,
    update_table,
)
from spinmill.simd.doubles import LANES
from spinmill.work import Work

_advance_kernel = cache(advance_kernel)
_trace_kernel = cache(trace_kernel)


class FreshChains:
    """Independent draws, each from a new chain. `steps` counts all the steps executed."""

    def __init__(self, chain: GlauberChain, rng: np.random.Generator, work: Work) -> None:
        self._chain = chain
        self._work = work
        self._buffers = step_buffers(rng)
        self._start_energy = chain.energies(chain.start_states(1))[0]
        self.steps = 0

    def energies(self, betas: Floats, steps: int) -> Floats:
        """Return the energy after `steps` steps at each of the betas."""
        chain = self._chain
        count = len(betas)
        betas = np.pad(betas, (0, -count % LANES), mode="edge")
        # Clearing a state costs about as much as 8 steps for each of its words.
        cost = max(steps, 8 * len(chain.start))
        rows = LANES * max(1, chain.steps_per_call // (LANES * cost))
        run: Callable[[Floats, int], Floats] = self._run
        if chain.update is update_table and np.ptp(betas) == 0:
            run = partial(self._run_tabulated, _heat_bath_table(chain, betas[0]))
        energies = [run(betas[at : at + rows], steps) for at in range(0, len(betas), rows)]
        return np.clip(np.concatenate(energies)[:count], chain.low, chain.high)

    def advance(self, states: Floats, betas: Floats, steps: int) -> Floats:
        """Take `steps` steps in each of the chain's `start_states`, and return their energies."""
        chain = self._chain
        advance = _advance_kernel(chain.update)
        energies = np.full(len(betas), self._start_energy)
        for now in self._calls(len(betas), steps):
            advance(chain.terms, chain.size, states, betas, energies, now, self._buffers)
        return energies

    def _run(self, betas: Floats, steps: int) -> Floats:
        return self.advance(self._chain.start_states(len(betas)), betas, steps)

    def _run_tabulated(self, chances: Floats, betas: Floats, steps: int) -> Floats:
        states = self._chain.start_states(len(betas))
        for now in self._calls(len(betas), steps):
            advance_tabulated(chances, self._chain.size, states, now, self._buffers[0])
        return self._chain.energies(states)

    def _calls(self, rows: int, steps: int) -> Iterator[int]:
        """Yield the steps of each compiled call, and count them once it has returned."""
        stride = max(1, self._chain.steps_per_call // rows)
        for done in range(0, steps, stride):
            now = min(stride, steps - done)
            yield now
            self.steps += now * rows
            self._work.advance(now * rows)


def _heat_bath_table(chain: GlauberChain, beta: float) -> Floats:
    """Return P(bit set) after an update, for each site and each state of a tabulated chain."""
    states = np.arange(1 << chain.size)
    bits = 1 << np.arange(chain.size)[:, None]
    return expit(beta * (chain.terms[states & ~bits] - chain.terms[states | bits]))


class ChainPair:
    """Two independent copies of the product of the chains at `betas` (Definition 2.2).

    A step of a product chain updates a uniformly random site of a uniformly random component. The
    function averaged is exp(sum_i exponents_i (H_i - H*)), where H* is the bound on the energy that
    keeps it in (0, 1]; so the exponents must share a sign. `steps` counts those of both copies.
    """

    def __init__(
        self,
        chain: GlauberChain,
        betas: Floats,
        exponents: Floats,
        rng: np.random.Generator,
        work: Work,
    ) -> None:
        self._chain = chain
        self._betas = betas
        self._exponents = exponents
        self._work = work
        self._states = chain.start_states(2 * len(betas))
        self._buffers = step_buffers(rng)
        self._sums = np.zeros(3)
        self._traces = 0
        self.steps = 0
        self._recompute_function()

    def burn_in(self, steps: int) -> None:
        """Take `steps` steps in each copy, and record nothing (line 6 of Algorithm 1)."""
        self._run(steps, 1, np.zeros(3))

    def extend(self, traces: int, trace_length: int) -> tuple[float, float]:
        """Go on until each copy has run `traces` traces in all (lines 9 to 13 of Algorithm 1).

        Return the empirical mean, and the trace variance: half the mean square difference between
        the two copies' averages over a trace.
        """
        self._run((traces - self._traces) * trace_length, trace_length, self._sums)
        self._traces = traces
        samples = 2 * traces * trace_length
        mean = self._sums[TOTAL] / samples
        variance = self._sums[SQUARED_DIFFERENCES] / (samples * trace_length)
        return float(mean), float(variance)

    def _run(self, steps: int, trace_length: int, sums: Floats) -> None:
        chain = self._chain
        run = partial(_trace_kernel(chain.update), chain.terms, chain.size, self._states)
        stride = chain.steps_per_call // 2
        for done in range(0, steps, stride):
            now = min(stride, steps - done)
            function = (self._betas, self._exponents, self._log_values)
            run(*function, now, trace_length, done % trace_length, sums, self._buffers)
            self.steps += 2 * now
            self._work.advance(2 * now)
            if self.steps > self._recomputed_at + chain.steps_per_call:
                self._recompute_function()

    def _recompute_function(self) -> None:
        """Compute the function afresh from the states, so that rounding errors cannot pile up."""
        chain = self._chain
        extreme = chain.low if self._exponents.sum() < 0 else chain.high
        self._log_values = (chain.energies(self._states).reshape(2, -1) - extreme) @ self._exponents
        self._recomputed_at = self.steps
