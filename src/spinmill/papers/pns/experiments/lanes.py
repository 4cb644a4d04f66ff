"""Far more variables than lanes: the case that motivates the paper, and that it does not run."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from spinmill.exact.solve import marginals
from spinmill.model.generators import spin_glass
from spinmill.papers.pns.experiments.costs import SWITCH_CYCLES, cycles
from spinmill.pns.choices import random_spins
from spinmill.pns.device import Device, speculative_cycles
from spinmill.pns.method import Method, StepCounts, chain_settings
from spinmill.pns.runner import ChainRunner, model_chain
from spinmill.pns.weights import sparse_weights
from spinmill.simd.compiling import kernel


@kernel
def _integrate(spins: Any, areas: Any, flips: Any, times: Any) -> None:
    """Keep areas + spins * t equal to the sum of the spins over the times before t."""
    for jump in range(len(flips)):
        areas[flips[jump]] += 2 * spins[flips[jump]] * times[jump]
        spins[flips[jump]] = -spins[flips[jump]]


def _follow(runner: ChainRunner, stops: Any, truth: Any, speculating: Sequence[int]) -> Any:
    """Rows for the windows between stops: the error, the counts, and each speculative cost."""
    spins, areas = runner.chain.state[: len(truth)].copy(), np.zeros(len(truth), np.int64)
    rows, before, last, spent = [], areas.copy(), 0, np.zeros(len(speculating))
    for start, stop in zip([0, *stops], stops, strict=False):
        for flips, times in runner.run(stop - start):
            _integrate(spins, areas, flips, times)
            if len(speculating) and len(times):
                held, last = np.diff(times, prepend=last), times[-1]
                spent += [speculative_cycles(Device(width), held).sum() for width in speculating]
        now = areas + spins.astype(np.int64) * stop
        error = np.abs((1 + (now - before) / (stop - start)) / 2 - truth).mean()
        unfinished = -(-(stop - last) // np.array(speculating))
        rows.append([error, *runner.counts, *(spent + unfinished)])
        before = now
    return np.transpose(rows[1:])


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
    weights, truth = sparse_weights(model, 1.0), marginals(model, 1.0)
    stops = [size << doubling for doubling in range(doublings + 2)]

    def follow(method: Method, speculating: Sequence[int] = ()) -> Any:
        settings = chain_settings(method, size)
        chains = (model_chain(weights, settings, x, rng) for x in random_spins(rng, runs, size))
        walkers = (ChainRunner(chain, settings) for chain in chains)
        return np.stack([_follow(each, stops, truth, speculating) for each in walkers], axis=-1)

    chains = ["metropolis", "speculative", "rejection-free", *(f"pns-{k}" for k in block_sweeps)]
    shape = len(lanes), len(chains), doublings + 1
    errors, costs = np.full((*shape, runs), np.nan), np.full((*shape, len(SWITCH_CYCLES)), np.nan)
    whole = follow(Method("rejection-free"), lanes)
    for row, width in enumerate(lanes):
        errors[row, :3] = whole[0]
        costs[row, 0] = np.array(stops[1:])[:, None]
        costs[row, 1] = whole[4 + row].mean(axis=-1, keepdims=True)
        costs[row, 2] = cycles(StepCounts(*whole[1:4]), size, size, width)
        for column, sweeps in enumerate(block_sweeps if width < size else (), 3):
            errors[row, column], *counts = follow(
                Method("pns", width, sweeps * width, "systematic")
            )
            costs[row, column] = cycles(StepCounts(*counts), width, size)
    return xr.Dataset(
        {
            "error": (("lanes", "chain", "point", "run"), errors),
            "cycles": (("lanes", "chain", "point", "switch_cycles"), costs),
            "acceptance": whole[2, -1].mean() / stops[-1],
        },
        {"lanes": list(lanes), "chain": chains, "switch_cycles": list(SWITCH_CYCLES)},
    )
