"""How far the last states of many chains are from the target, with and without Opt-PNS (Fig 11)."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from spinmill.model.model import Model
from spinmill.papers.pns.experiments.costs import (
    SWITCH_CYCLES,
    curves_dataset,
    mean_cycles,
    method_named,
    seconds_per_run,
)
from spinmill.pns.lockstep_qubo import LockstepRuns, state_probabilities
from spinmill.pns.method import StepCounts

_EXACT_SAMPLES = 20  # sets of exact draws whose distances are averaged, to well under 1%


def _distance_by_batch(states: NDArray[Any], target: NDArray[np.float64], batches: int) -> Any:
    """Return terms whose mean is the distance of all the states, and whose spread is its error.

    The distance is the excess frequency of the set of states that are over-represented.
    """
    excess = np.bincount(states, minlength=len(target)) > target * len(states)
    return [part.mean() - target[excess].sum() for part in np.array_split(excess[states], batches)]


def _opt_steps(samples: Any, ratio: int | None) -> Any:
    """Return K0 for a burn-in of K1 samples. No ratio means no optimiser."""
    return samples // ratio if ratio else 0 * samples


def _run_untallied(
    chains: LockstepRuns, ratio: int | None, rng: np.random.Generator, length: int, runs: int
) -> None:
    chains.run([length], runs, rng, _opt_steps(length, ratio))


def last_state_distances(
    rng: np.random.Generator,
    instance: Model,
    grids: Mapping[str, NDArray[np.int64]],
    ratios: Mapping[str, int],
    runs: int,
    batches: int,
) -> xr.Dataset:
    """Each chain at its grid of K1, alone and as a hybrid with K0 = K1 // ratio steps of Opt-PNS.

    `floor` is the distance of as many exact draws.
    """
    target = state_probabilities(instance)
    names: list[str] = []
    shape = (2 * len(grids), max(map(len, grids.values())))
    samples = np.zeros(shape, int)
    opt_steps = np.zeros(shape, int)
    errors = np.full((*shape, batches), np.nan)
    cycles = np.full((*shape, len(SWITCH_CYCLES)), np.nan)
    for chain, grid in grids.items():
        chains = LockstepRuns(instance, method_named(chain))
        evaluated = chains.settings.neighbors_per_step
        for ratio in (None, ratios[chain]):
            row = len(names)
            names.append(f"hybrid-{chain}" if ratio else chain)
            samples[row, : len(grid)] = grid
            opt_steps[row] = _opt_steps(samples[row], ratio)
            # Sizes can share their chains only if the optimiser takes as many steps for each.
            for steps in np.unique(opt_steps[row, : len(grid)]).tolist():
                points = np.flatnonzero(opt_steps[row, : len(grid)] == steps)
                trace = chains.run(grid[points], runs, rng, steps)
                errors[row, points] = [_distance_by_batch(x, target, batches) for x in trace.state]
                optimiser_counts = StepCounts([steps], [steps], [steps])
                cycles[row, points] = mean_cycles(trace.counts, evaluated, instance.size)
                cycles[row, points] += mean_cycles(optimiser_counts, evaluated, instance.size)
    exact_shares = rng.multinomial(runs, target, _EXACT_SAMPLES) / runs
    return curves_dataset(
        names,
        samples,
        cycles,
        error=(("chain", "point", "repeat"), errors),
        opt_steps=(("chain", "point"), opt_steps),
        floor=np.abs(exact_shares - target).sum(axis=1).mean() / 2,
    )


def end_states(
    rng: np.random.Generator,
    instance: Model,
    burn_ins: Mapping[str, Mapping[str, int]],
    spacing: int,
    runs: int,
    batches: int,
    timed_samples: int,
) -> xr.Dataset:
    """The `last_state_distances` at every `spacing` samples, and the CPU seconds of a run."""
    grids = {
        chain: np.arange(entry["first"], entry["last"] + 1, spacing)
        for chain, entry in burn_ins.items()
    }
    ratios = {chain: entry["ratio"] for chain, entry in burn_ins.items()}
    run = last_state_distances(rng, instance, grids, ratios, runs, batches)
    simulations = [
        partial(_run_untallied, LockstepRuns(instance, method_named(chain)), ratio, rng)
        for chain in burn_ins
        for ratio in (None, ratios[chain])
    ]
    lengths = run.samples.values
    seconds = [seconds_per_run(simulations, lengths, timed_samples) for _ in range(batches)]
    return run.assign(seconds=(("repeat", "chain", "point"), np.array(seconds)))
