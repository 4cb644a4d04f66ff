"""How far the last states of many chains are from the target, with and without Opt-PNS (Fig 11)."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from spinmill.model.model import Model
from spinmill.papers.pns.experiments.costs import (
    SWITCH_CYCLES,
    curves,
    cycles,
    method_named,
    seconds_per_run,
)
from spinmill.pns.lockstep_qubo import LockstepRuns, state_probabilities
from spinmill.pns.method import StepCounts


def _distance(states: NDArray[Any], target: NDArray[np.float64], repeats: int) -> Any:
    """Batches' terms whose mean is the distance of all the states, and whose spread is its error.

    The distance is the excess frequency of the set of states that are over-represented.
    """
    excess = np.bincount(states, minlength=len(target)) > target * len(states)
    return [part.mean() - target[excess].sum() for part in np.array_split(excess[states], repeats)]


def _burn(
    chains: LockstepRuns, ratio: int, rng: np.random.Generator, length: int, runs: int
) -> None:
    chains.run([length], runs, rng, length // ratio if ratio else 0)


def end_states(
    rng: np.random.Generator,
    instance: Model,
    burn_ins: Mapping[str, Mapping[str, int]],
    spacing: int,
    runs: int,
    batches: int,
    timed_samples: int,
) -> xr.Dataset:
    """Each chain alone, and as a hybrid with one step of Opt-PNS for every `ratio` samples."""
    target, timed = state_probabilities(instance), []
    names: list[str] = []
    grids = [np.arange(b["first"], b["last"] + 1, spacing) for b in burn_ins.values()]
    shape = 2 * len(grids), max(map(len, grids))
    samples, errors = np.zeros(shape, int), np.full((*shape, batches), np.nan)
    costs = np.full((*shape, len(SWITCH_CYCLES)), np.nan)
    for (chain, burn_in), grid in zip(burn_ins.items(), grids, strict=True):
        chains = LockstepRuns(instance, method_named(chain))
        for ratio in (0, burn_in["ratio"]):
            row, opt_steps = len(names), grid // ratio if ratio else 0 * grid
            names.append(f"hybrid-{chain}" if ratio else chain)
            timed.append(partial(_burn, chains, ratio, rng))
            samples[row, : len(grid)] = grid
            # Sizes can share their chains only if the optimiser takes as many steps for each.
            for steps in np.unique(opt_steps).tolist():
                points = np.flatnonzero(opt_steps == steps)
                trace = chains.run(grid[points], runs, rng, steps)
                errors[row, points] = [_distance(ends, target, batches) for ends in trace.state]
                width = chains.settings.neighbors_per_step
                costs[row, points] = cycles(trace.counts, width, instance.size)
                costs[row, points] += cycles(
                    StepCounts([steps], [steps], [steps]), width, instance.size
                )
    seconds: Sequence[Any] = [
        seconds_per_run(timed, samples, timed_samples) for _ in range(batches)
    ]
    floors = [np.abs(rng.multinomial(runs, target) / runs - target).sum() / 2 for _ in range(20)]
    return curves(
        names,
        samples,
        costs,
        error=(("chain", "point", "repeat"), errors),
        seconds=(("repeat", "chain", "point"), np.array(seconds)),
        floor=np.mean(floors),
    )
