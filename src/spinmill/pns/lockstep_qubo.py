"""Thousands of runs on a model of at most 16 variables, with their distance from the target."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from spinmill.errors import Error, one_of
from spinmill.model.model import Model, coupling_matrix
from spinmill.pns.lockstep import (
    LEFT_IN_BLOCK,
    MOST_LOCKSTEP_SAMPLES,
    LockstepClocks,
    load_row,
    load_stream,
    lockstep_clocks,
    store_row,
    store_stream,
)
from spinmill.pns.method import Method, StepCounts, chain_settings
from spinmill.pns.qubo_chains import (
    MOST_VARIABLES,
    QuboChains,
    mask_sets,
    qubo_metropolis,
    qubo_pns,
    qubo_tables,
    state_histograms,
)
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.selection import VECTOR_WIDTH
from spinmill.simd.streams import next_lanes
from spinmill.simd.vectors import aligned_zeros, splat, store, view

_CALL_SAMPLES = 1 << 22  # of one vector of chains, which is well under a second


class LockstepTrace(NamedTuple):
    """Arrays (stop, run). Variable i is bit i of a state. The optimiser is not in `counts`."""

    state: NDArray[np.int32]
    distance: NDArray[np.float64]
    counts: StepCounts


class _RunSchedule(NamedTuple):
    stops: NDArray[np.int64]
    opt_steps: int
    rejects: bool  # whether the method is Metropolis
    by_window: bool  # whether the histograms are cleared at every stop


def state_energies(model: Model) -> NDArray[np.float64]:
    """Return every state's energy less that of state 0, with variable i as bit i of its number."""
    binary = model.to_binary()
    energies = np.zeros(1)
    for variable, couplings in enumerate(coupling_matrix(binary).toarray()):
        rises = binary.linear[variable : variable + 1]
        for coupling in couplings[:variable]:
            rises = np.concatenate([rises, rises + coupling])
        energies = np.concatenate([energies, energies + rises])
    return energies


def state_probabilities(model: Model) -> NDArray[np.float64]:
    """Return exp(-E)/Z of every state, in the order of `state_energies`."""
    return special.softmax(-state_energies(model))


class LockstepRuns:
    """Runs of one method on a small model at beta = 1, from uniform starts.

    `tally` says which samples the distance from `target` is taken over: those since the last stop
    ("window"), all so far ("prefix"), or "none". By default `target` is the model's own
    distribution. The optimiser of a hybrid burn-in takes random sets of half the variables.
    """

    def __init__(
        self,
        model: Model,
        method: Method,
        tally: str = "none",
        target: NDArray[np.float64] | None = None,
    ) -> None:
        size = model.size
        self.settings = chain_settings(method, size)
        unsupported = self.settings.staggered or (self.settings.rejects and self.settings.block)
        if unsupported or not 0 < size <= MOST_VARIABLES:
            raise Error(
                f"chains in lockstep take the paper's own sets, and 1 to {MOST_VARIABLES} variables"
            )
        self._tally = one_of("tally", tally, ("none", "window", "prefix"))
        self._target = np.empty(0)
        if tally != "none":
            self._target = state_probabilities(model) if target is None else target
        self._chains = QuboChains(
            qubo_tables(model),
            mask_sets(self.settings, size),
            state_histograms(0 if tally == "none" else VECTOR_WIDTH, 1 << size),
            states=aligned_zeros(VECTOR_WIDTH, np.int32),
            current_sets=aligned_zeros(VECTOR_WIDTH, np.int32),
        )
        # The optimiser shares the chains' states, and counts no samples.
        self._optimiser = self._chains._replace(
            sets=mask_sets(chain_settings(Method("basic-pns"), size), size, always_jump=True),
            histograms=state_histograms(0, 0),
        )

    def run(
        self, stops: Any, runs: int, rng: np.random.Generator, opt_steps: int = 0
    ) -> LockstepTrace:
        """Report on each run at each of these rising times, after `opt_steps` of Opt-PNS."""
        stops = np.array(stops, np.int64)
        if (np.diff(stops, prepend=0) <= 0).any() or stops[-1] >= MOST_LOCKSTEP_SAMPLES:
            raise Error("stops must rise from above 0 to below 2**30")
        shape = (len(stops), -(-runs // VECTOR_WIDTH) * VECTOR_WIDTH)
        states, *counts = np.zeros((4, *shape), np.int32)
        trace = LockstepTrace(states, np.zeros(shape), StepCounts(*counts))
        clocks = lockstep_clocks(self._chains.tables.size, rng)
        schedule = _RunSchedule(stops, opt_steps, self.settings.rejects, self._tally == "window")
        batch = VECTOR_WIDTH * max(1, _CALL_SAMPLES // int(stops[-1]))
        for first in range(0, runs, batch):
            span = (first, min(first + batch, runs))
            _run_batch(self._optimiser, self._chains, clocks, schedule, self._target, trace, span)
        kept_counts = StepCounts(*(count[:, :runs] for count in counts))
        return LockstepTrace(states[:, :runs], trace.distance[:, :runs], kept_counts)


@kernel(allocates=False)
def _run_batch(
    optimiser: QuboChains,
    chains: QuboChains,
    clocks: LockstepClocks,
    schedule: _RunSchedule,
    target: NDArray[np.float64],
    trace: LockstepTrace,
    span: tuple[int, int],
) -> None:
    """Fill in the runs of `trace` from span[0] to span[1], one vector of them at a time."""
    stops = schedule.stops
    for first in range(span[0], span[1], VECTOR_WIDTH):
        bits, stream = next_lanes(load_stream(clocks.rng_state))
        store_stream(clocks.rng_state, stream)
        chains.store_states(view(bits >> (32 - chains.tables.size), np.int32))
        if schedule.opt_steps:
            _reset(optimiser, clocks)
            qubo_pns(optimiser, clocks, schedule.opt_steps)
        _reset(chains, clocks)
        for stop in range(len(stops)):
            samples = stops[stop] - (stops[stop - 1] if stop else 0)
            if schedule.rejects:
                qubo_metropolis(chains, clocks, samples)
            else:
                qubo_pns(chains, clocks, samples)
            offset = stop * trace.state.shape[1] + first
            store(trace.state, offset, chains.load_states())
            for row in range(len(trace.counts)):
                store(trace.counts[row], offset, load_row(clocks.counters, row))
            tallied = samples if schedule.by_window else stops[stop]
            for chain in range(len(chains.histograms.samples)):
                distance = chains.histograms.total_variation(chain, tallied, target)
                trace.distance[stop, first + chain] = distance
            if schedule.by_window or stop == len(stops) - 1:
                chains.histograms.clear_all()


@inlined(allocates=False)
def _reset(chains: QuboChains, clocks: LockstepClocks) -> None:
    """Zero the counters, and make the first set the next one."""
    zero = splat(np.int32(0), VECTOR_WIDTH)
    for row in range(LEFT_IN_BLOCK + 1):
        store_row(clocks.counters, row, zero)
    store_row(chains.current_sets, 0, zero + (len(chains.sets.masks) - 1))
