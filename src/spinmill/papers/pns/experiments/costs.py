"""What a run costs, in CPU seconds and in device cycles, and the names of the chains compared."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from spinmill.pns.device import Device, count_cycles
from spinmill.pns.method import Method, StepCounts
from spinmill.simd.selection import VECTOR_WIDTH

SWITCH_CYCLES = (0, 10, 100)  # no measured cost of a switch is published, so we store a range


def method_named(chain: str) -> Method:
    """Read "metropolis", "rejection-free", "basic-n", "systematic-n-L0" or "random-n-L0"."""
    if chain in ("metropolis", "rejection-free"):
        return Method(chain)
    sets, *numbers = chain.split("-")
    if sets == "basic":
        return Method("basic-pns", int(numbers[0]))
    return Method("pns", int(numbers[0]), int(numbers[1]), sets)


def mean_cycles(
    counts: StepCounts, evaluated: int, neighbors: int, lanes: int | None = None
) -> Any:
    """Return mean cycles over the runs in the last axis, which becomes one for `SWITCH_CYCLES`.

    A step looks at `evaluated` of the `neighbors`. By default the device has just that many lanes.
    """
    means = StepCounts(*(np.mean(count, axis=-1) for count in counts))
    devices = [Device(lanes or evaluated, switch) for switch in SWITCH_CYCLES]
    return np.stack([count_cycles(each, means, evaluated, neighbors) for each in devices], axis=-1)


def seconds_of(action: Callable[..., Any], *arguments: Any) -> float:
    """Return the CPU seconds that a call takes."""
    start = time.process_time()
    action(*arguments)
    return time.process_time() - start


def seconds_per_run(
    simulate: Sequence[Callable[[int, int], Any]], lengths: Any, timed_samples: int
) -> NDArray[np.float64]:
    """Time each `simulate(length, runs)` at its row of `lengths`, taking the rivals in turn.

    Every timed batch holds about `timed_samples`, in at least a vector of runs. A run too long for
    that is timed over its first part, and scaled. A length of 0 gives NaN.
    """
    seconds = np.full(np.shape(lengths), np.nan)
    for rival in simulate:
        rival(1, VECTOR_WIDTH)
    for point, rival in np.ndindex(seconds.T.shape):
        if length := int(lengths[rival][point]):
            timed = min(length, max(1, timed_samples // VECTOR_WIDTH))
            runs = VECTOR_WIDTH * max(1, timed_samples // (VECTOR_WIDTH * timed))
            seconds[rival, point] = seconds_of(simulate[rival], timed, runs) / runs * length / timed
    return seconds


def curves_dataset(chains: Sequence[str], samples: Any, costs: Any, **variables: Any) -> xr.Dataset:
    """The sizes and cycles of each chain's points, with other variables as (dimensions, values)."""
    shared = {
        "samples": (("chain", "point"), np.asarray(samples)),
        "cycles": (("chain", "point", "switch_cycles"), np.asarray(costs)),
    }
    coordinates = {"chain": list(chains), "switch_cycles": list(SWITCH_CYCLES)}
    return xr.Dataset(shared | variables, coordinates)
