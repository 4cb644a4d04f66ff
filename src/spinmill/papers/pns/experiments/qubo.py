"""Total variation distance against cost on small QUBOs (Figures 3 to 7)."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr

from spinmill.errors import Error
from spinmill.generators import gaussian_qubo
from spinmill.model.model import Model
from spinmill.papers.pns.experiments.costs import (
    curves_dataset,
    mean_cycles,
    method_named,
    seconds_per_run,
)
from spinmill.pns.device import Device
from spinmill.pns.lockstep_qubo import LockstepRuns, LockstepTrace, state_probabilities
from spinmill.pns.method import StepCounts

_FLAT_SAMPLES = 1000  # in each timed run on the flat target
_FLAT_TIMINGS = 5


def _after_burn_in(
    chains: LockstepRuns, sizes: Sequence[int], runs: int, rng: np.random.Generator
) -> LockstepTrace:
    """For each size K, the samples from K to 2K. One run serves all sizes, since they double."""
    if list(sizes[1:]) != [2 * size for size in sizes[:-1]]:
        raise Error(f"with a burn-in each of the sizes must be twice the last, not {sizes}")
    state, distance, counts = chains.run([*sizes, 2 * sizes[-1]], runs, rng)
    return LockstepTrace(state[1:], distance[1:], StepCounts(*(count[1:] for count in counts)))


def _run_untallied(chains: LockstepRuns, rng: np.random.Generator, length: int, runs: int) -> None:
    chains.run([length], runs, rng)


def _seconds(
    rng: np.random.Generator,
    model: Model,
    chains: Mapping[str, int],
    lengths: np.ndarray,
    timed_samples: int,
) -> np.ndarray:
    """Return the CPU seconds of one run of each chain, at its row of `lengths`."""
    untallied = [LockstepRuns(model, method_named(chain)) for chain in chains]
    simulations = [partial(_run_untallied, each, rng) for each in untallied]
    return seconds_per_run(simulations, lengths, timed_samples)


def distances(
    rng: np.random.Generator,
    instance: Model,
    chains: Mapping[str, int],
    sizes: Sequence[int],
    runs: int,
    burn_in: bool = True,
) -> xr.Dataset:
    """Each chain's distance at its own multiple of the sizes. Its cycles include the burn-in."""
    samples = np.outer(list(chains.values()), sizes)
    traces = []
    cycles = []
    for chain, own_sizes in zip(chains, samples.tolist(), strict=True):
        tallied = LockstepRuns(instance, method_named(chain), "window" if burn_in else "prefix")
        if burn_in:
            trace = _after_burn_in(tallied, own_sizes, runs, rng)
        else:
            trace = tallied.run(own_sizes, runs, rng)
        traces.append(trace)
        cycles.append(mean_cycles(trace.counts, tallied.settings.neighbors_per_step, instance.size))
    errors = np.array([trace.distance for trace in traces], np.float32)
    totals = {
        name: ("chain", [getattr(trace.counts, name)[-1].mean() for trace in traces])
        for name in StepCounts._fields
    }
    error = (("chain", "point", "run"), errors)
    return curves_dataset(list(chains), samples, cycles, error=error, **totals)


def convergence(
    rng: np.random.Generator,
    instance: Model,
    chains: Mapping[str, int],
    sizes: Sequence[int],
    runs: int,
    timed_samples: int,
    burn_in: bool = True,
) -> xr.Dataset:
    """The `distances`, and the CPU seconds of a run at each point."""
    run = distances(rng, instance, chains, sizes, runs, burn_in)
    lengths = run.samples.values * (2 if burn_in else 1)
    seconds = _seconds(rng, instance, chains, lengths, timed_samples)
    return run.assign(seconds=(("chain", "point"), seconds))


def flat(
    rng: np.random.Generator, size: int, chains: Mapping[str, int], timed_samples: int
) -> xr.Dataset:
    """CPU seconds for each sample, when all states are equally likely."""
    lengths = np.full((len(chains), _FLAT_TIMINGS), _FLAT_SAMPLES)
    seconds = _seconds(rng, Model(np.zeros(size)), chains, lengths, timed_samples)
    sample_seconds = np.median(seconds, axis=1) / _FLAT_SAMPLES
    return xr.Dataset({"sample_seconds": ("chain", sample_seconds)}, {"chain": list(chains)})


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
    """Each chain's distance on one of many matrices, as means over batches of the runs."""
    model = gaussian_qubo(size, deviation, instance_seed)
    errors = distances(rng, model, chains, sizes, runs).error.values
    means = [batch.mean(axis=-1, dtype=float) for batch in np.array_split(errors, batches, axis=-1)]
    error = (("chain", "batch", "point"), np.stack(means, axis=1))
    return xr.Dataset({"error": error}, {"chain": list(chains)})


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

    def rounding_distances(model: Model) -> list[float]:
        true = state_probabilities(model)
        rounded = (state_probabilities(device.round(model)) for device in devices)
        return [np.abs(each - true).sum() / 2 for each in rounded]

    def sampling_distances(device: Device, target: np.ndarray | None) -> np.ndarray:
        chains = LockstepRuns(device.round(instance), method_named(chain), "window", target)
        return _after_burn_in(chains, [samples], runs, rng).distance[0]

    family = [gaussian_qubo(instance.size, deviation, seed) for seed in range(instances)]
    errors = [
        [sampling_distances(device, target) for device in devices]
        for target in (state_probabilities(instance), None)
    ]
    return xr.Dataset(
        {
            "rounding": ("bits", rounding_distances(instance)),
            "family_rounding": (("instance_seed", "bits"), list(map(rounding_distances, family))),
            "error": (("target", "bits", "run"), errors),
        },
        {"bits": list(bits), "target": ["true", "rounded"]},
    )
