"""Total variation distance against cost on small QUBOs (Figures 3 to 7)."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr

from spinmill.errors import Error
from spinmill.model.generators import gaussian_qubo
from spinmill.model.model import Model
from spinmill.papers.pns.experiments.costs import curves, cycles, method_named, seconds_per_run
from spinmill.pns.device import Device
from spinmill.pns.lockstep_qubo import LockstepRuns, LockstepTrace, state_probabilities
from spinmill.pns.method import StepCounts


def _windows(
    chains: LockstepRuns, sizes: Sequence[int], runs: int, rng: np.random.Generator
) -> LockstepTrace:
    """For each size K, the samples from K to 2K. One run serves all sizes, since they double."""
    if list(sizes[1:]) != [2 * size for size in sizes[:-1]]:
        raise Error(f"with a burn-in each of the sizes must be twice the last, not {sizes}")
    state, distance, counts = chains.run([*sizes, 2 * sizes[-1]], runs, rng)
    return LockstepTrace(state[1:], distance[1:], StepCounts(*(count[1:] for count in counts)))


def _untallied(chains: LockstepRuns, rng: np.random.Generator, length: int, runs: int) -> None:
    chains.run([length], runs, rng)


def convergence(
    rng: np.random.Generator,
    instance: Model,
    chains: Mapping[str, int],
    sizes: Sequence[int],
    runs: int,
    timed_samples: int,
    burn_in: bool = True,
) -> xr.Dataset:
    """Each chain's distance at its own multiple of the sizes. Costs include the burn-in."""
    methods = [method_named(chain) for chain in chains]
    samples = np.outer(list(chains.values()), sizes)
    traces, costs = [], []
    for method, own in zip(methods, samples.tolist(), strict=True):
        tallied = LockstepRuns(instance, method, "window" if burn_in else "prefix")
        traces.append(_windows(tallied, own, runs, rng) if burn_in else tallied.run(own, runs, rng))
        costs.append(cycles(traces[-1].counts, tallied.settings.neighbors_per_step, instance.size))
    timed = [partial(_untallied, LockstepRuns(instance, method), rng) for method in methods]
    seconds = seconds_per_run(timed, samples * (1 + burn_in), timed_samples)
    totals = np.array([[count[-1].mean() for count in trace.counts] for trace in traces])
    return curves(
        list(chains),
        samples,
        costs,
        error=(("chain", "point", "run"), np.array([t.distance for t in traces], np.float32)),
        seconds=(("chain", "point"), seconds),
        **{
            name: ("chain", total) for name, total in zip(StepCounts._fields, totals.T, strict=True)
        },
    )


def flat(
    rng: np.random.Generator, size: int, chains: Mapping[str, int], timed_samples: int
) -> xr.Dataset:
    """CPU seconds for each sample, when all states are equally likely."""
    model, length = Model(np.zeros(size)), 1000
    timed = [partial(_untallied, LockstepRuns(model, method_named(chain)), rng) for chain in chains]
    seconds = seconds_per_run(timed, np.full((len(chains), 5), length), timed_samples)
    rates = np.median(seconds, axis=1) / length
    return xr.Dataset({"sample_seconds": ("chain", rates)}, {"chain": list(chains)})


def vote(
    rng: np.random.Generator,
    instance_seed: int,
    size: int,
    deviation: float,
    chains: Mapping[str, int],
    sizes: Sequence[int],
    runs: int,
    batches: int,
) -> xr.Dataset:
    """Each chain's distance on one of many instances, as means over batches of the runs."""
    model, errors = gaussian_qubo(size, deviation, instance_seed), []
    for chain, multiple in chains.items():
        tallied = LockstepRuns(model, method_named(chain), "window")
        distance = _windows(tallied, [multiple * each for each in sizes], runs, rng).distance
        errors.append([batch.mean(axis=1) for batch in np.array_split(distance, batches, axis=1)])
    return xr.Dataset({"error": (("chain", "batch", "point"), errors)}, {"chain": list(chains)})


def precision(
    rng: np.random.Generator,
    instance: Model,
    bits: Sequence[int],
    chain: str,
    samples: int,
    runs: int,
    deviation: float,
    instances: int,
) -> xr.Dataset:
    """What rounding the weights does: exactly on many instances, and to a chain's draws on one."""
    devices = [Device(instance.size, bits=width) for width in bits]
    exact = []
    others = [gaussian_qubo(instance.size, deviation, seed) for seed in range(instances)]
    for model in [instance, *others]:
        true = state_probabilities(model)
        rounded = (state_probabilities(device.round(model)) for device in devices)
        exact.append([np.abs(each - true).sum() / 2 for each in rounded])
    sampled = []
    for target in (state_probabilities(instance), None):
        held = (
            LockstepRuns(d.round(instance), method_named(chain), "window", target) for d in devices
        )
        sampled.append([_windows(each, [samples], runs, rng).distance[0] for each in held])
    return xr.Dataset(
        {
            "rounding": ("bits", exact[0]),
            "family_rounding": (("instance_seed", "bits"), exact[1:]),
            "error": (("target", "bits", "run"), sampled),
        },
        {"bits": list(bits), "target": ["true", "rounded"]},
    )
