"""Far more variables than lanes: the case that motivates the paper, and that it does not run."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from spinmill.exact.solve import marginals
from spinmill.generators import spin_glass
from spinmill.papers.pns.experiments.costs import SWITCH_CYCLES, mean_cycles
from spinmill.pns.averages import SpinAverager
from spinmill.pns.choices import random_spins
from spinmill.pns.device import Device, speculative_loading_cycles
from spinmill.pns.method import Method, StepCounts, chain_settings
from spinmill.pns.runner import ChainRunner, model_chain
from spinmill.pns.weights import sparse_weights


class _Windows(NamedTuple):
    """A value for each window between stops. Costs count from the start of the run."""

    error: Any
    counts: StepCounts
    speculative_steps: Any  # with a first axis for the numbers of lanes


def _follow(
    runner: ChainRunner, stops: Sequence[int], truth: NDArray[np.float64], lanes: Sequence[int]
) -> _Windows:
    """Run one chain. The samples before the first stop are the first window's burn-in."""
    averager = SpinAverager(runner, len(truth), lanes)
    averager.window(stops[0])
    errors = []
    counts = []
    steps = []
    for samples in np.diff(stops).tolist():
        estimates = (1 + averager.window(samples)) / 2
        errors.append(np.abs(estimates - truth).mean())
        counts.append(runner.counts)
        steps.append(averager.speculative_steps)
    return _Windows(errors, StepCounts(*np.transpose(counts)), np.transpose(steps))


def scaling(
    rng: np.random.Generator,
    size: int,
    field: float,
    instance_seed: int,
    lanes: Sequence[int],
    block_sweeps: Sequence[int],
    doublings: int,
    runs: int,
) -> xr.Dataset:
    """The mean absolute error of the marginals on an open chain of spins, against cycles.

    Metropolis, its speculative form and tiled rejection-free have one law, so one run serves all
    three. PNS takes `block_sweeps` times its lanes in samples with each set.
    """
    model = spin_glass([size], instance_seed, field=field)
    weights = sparse_weights(model, 1.0)
    truth = marginals(model, 1.0)
    stops = [size << doubling for doubling in range(doublings + 2)]
    samples = np.array(stops[1:])

    def follow_runs(method: Method, speculative_lanes: Sequence[int] = ()) -> _Windows:
        """Return the windows of all the runs, along a last axis."""
        settings = chain_settings(method, size)
        windows = []
        for start in random_spins(rng, runs, size):
            runner = ChainRunner(model_chain(weights, settings, start, rng), settings)
            windows.append(_follow(runner, stops, truth, speculative_lanes))
        error, counts, steps = (np.stack(part, axis=-1) for part in zip(*windows, strict=True))
        return _Windows(error, StepCounts(*counts), steps)

    rivals = ["metropolis", "speculative", "rejection-free"]
    chains = [*rivals, *(f"pns-{sweeps}" for sweeps in block_sweeps)]
    shape = (len(lanes), len(chains), len(samples))
    errors = np.full((*shape, runs), np.nan)
    cycles = np.full((*shape, len(SWITCH_CYCLES)), np.nan)
    shared = follow_runs(Method("rejection-free"), lanes)
    for row, count in enumerate(lanes):
        devices = [Device(count, switch) for switch in SWITCH_CYCLES]
        loading = [speculative_loading_cycles(device, samples, size) for device in devices]
        errors[row, : len(rivals)] = shared.error
        cycles[row, 0] = samples[:, None]
        cycles[row, 1] = (shared.speculative_steps[row].mean(axis=-1) + np.array(loading)).T
        cycles[row, 2] = mean_cycles(shared.counts, size, size, count)
        if count < size:  # otherwise PNS is rejection-free
            for column, sweeps in enumerate(block_sweeps, len(rivals)):
                own = follow_runs(Method("pns", count, sweeps * count, "systematic"))
                errors[row, column] = own.error
                cycles[row, column] = mean_cycles(own.counts, count, size)
    return xr.Dataset(
        {
            "error": (("lanes", "chain", "point", "run"), errors),
            "cycles": (("lanes", "chain", "point", "switch_cycles"), cycles),
            "acceptance": shared.counts.jumps[-1].mean() / stops[-1],
        },
        {"lanes": list(lanes), "chain": chains, "switch_cycles": list(SWITCH_CYCLES)},
    )
