"""Our additions to the paper: replica exchange, and the advice for a device."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from spinmill.exact.solve import marginals
from spinmill.model.model import Model
from spinmill.pns.advice import advise
from spinmill.pns.device import Device
from spinmill.pns.options import PartialNeighborSearch, RejectionFree

_CHAINS = 2
# A chain alone takes this many times the samples, so that it spends about as many cycles.
_LONGER_ALONE = 32


def exchange(
    rng: np.random.Generator,
    instance: Model,
    beta: float,
    lanes: Sequence[int],
    draws: Sequence[int],
    thin: int,
) -> xr.Dataset:
    """The error of the marginals against cycles, with and without replica exchange.

    With a lane for every variable the chain is rejection-free. The cycles include the pilot, the
    warm-up and the exchanges.
    """
    exact = marginals(instance, beta)
    errors = np.empty((len(lanes), 2, len(draws)))
    cycles = np.empty_like(errors)
    for cell in np.ndindex(errors.shape):
        count = lanes[cell[0]]
        exchanging = bool(cell[1])
        kept = draws[cell[2]]
        spacing = thin if exchanging else thin * _LONGER_ALONE
        kind = PartialNeighborSearch if count < instance.size else RejectionFree
        method = kind(lanes=count, exchange=exchanging, thin=spacing, warmup=spacing * kept // 4)
        result = method.sample(instance, beta, kept, _CHAINS, rng, threads=1)
        errors[cell] = np.sqrt(np.mean(((result.state > 0).mean(axis=(0, 1)) - exact) ** 2))
        cycles[cell] = result.details["cycles"]
    dimensions = ("lanes", "kind", "point")
    return xr.Dataset(
        {"error": (dimensions, errors), "cycles": (dimensions, cycles), "size": instance.size},
        {"lanes": list(lanes), "kind": ["alone", "exchange"]},
    )


def advice(
    rng: np.random.Generator,
    instance: Model,
    beta: float,
    device_lanes: int,
    switch_cycles: int,
    seconds: float,
) -> xr.Dataset:
    """What `advise` finds. Its conclusions become variables, as a run's attributes are its own."""
    found = advise(instance, Device(device_lanes, switch_cycles), beta, seconds=seconds, seed=rng)
    kept = ("best_set_size", "best_block", "break_even_switch_cycles", "break_even_error")
    return found.assign({name: found.attrs[name] for name in kept})
