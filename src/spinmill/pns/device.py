"""An annealer with a fixed number of lanes: what fits on it, and what a run costs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spinmill.errors import Error, whole_number
from spinmill.model.conversion import as_model
from spinmill.model.model import Model
from spinmill.pns.method import StepCounts

EXCHANGE_CYCLES = 1  # for one attempt; we assume that a device keeps track of the energies


@dataclass(frozen=True)
class Device:
    """An emulated annealer that can evaluate only so many neighbors at once.

    In one cycle it evaluates the flips of the variables that are resident in its lanes, and draws
    a move and its multiplicity.

    Parameters
    ----------
    lanes
        The most neighbors that it evaluates in parallel: the paper's M.
    switch_cycles
        The cost of changing which variables are resident. It is an assumption, not a measurement
        of any hardware, and is never charged when the whole model fits.
    bits
        The width of the signed integers that hold the weights; None keeps them exact.
    tile
        Whether a rejection-free step that needs more lanes is spread over cycles, or refused.

    Examples
    --------
    >>> from spinmill import Model, pns
    >>> device = pns.Device(lanes=2, switch_cycles=10)
    >>> method = pns.Method("pns", block=50, sets="systematic")
    >>> pns.run_chain(Model([0.0] * 4), 100, method, device=device).cycles  # 100 steps, 2 switches
    120
    """

    lanes: int
    switch_cycles: int = 0
    bits: int | None = None
    tile: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "lanes", whole_number("lanes", self.lanes))
        object.__setattr__(
            self, "switch_cycles", whole_number("switch_cycles", self.switch_cycles, 0)
        )
        if self.bits is not None and whole_number("bits", self.bits, 2) > 64:
            raise Error(f"bits must be at most 64, not {self.bits}")

    def round(self, model: Model | Any) -> Model:
        """Round a model's weights as the device would: the largest becomes the largest integer.

        Parameters
        ----------
        model
            The model to be loaded. It may be dimod's or OpenJij's.

        Returns
        -------
        Model
            The model that the device samples, on the scale of the original.

        Examples
        --------
        >>> from spinmill import Model, pns
        >>> pns.Device(lanes=2, bits=3).round(Model([3.0, 1.2])).linear.tolist()
        [3.0, 1.0]
        """
        model = as_model(model)
        largest = np.abs(np.concatenate([model.linear, model.couplings])).max(initial=0)
        if self.bits is None or largest == 0:
            return model
        largest_integer = 2.0 ** (self.bits - 1) - 1
        linear, couplings = (
            np.rint(weights / largest * largest_integer) / largest_integer * largest
            for weights in (model.linear, model.couplings)
        )
        return Model(
            linear,
            model.pairs,
            couplings,
            offset=model.offset,
            vartype=model.vartype,
            labels=model.labels,
        )


def check_fit(device: Device, evaluated: int, partial: bool) -> None:
    """Refuse a step over `evaluated` neighbors, unless it fits or may be tiled."""
    if evaluated <= device.lanes:
        return
    if partial:
        raise Error(
            f"a set of {evaluated} neighbors does not fit on {device.lanes} lanes; use smaller sets"
        )
    if not device.tile:
        raise Error(
            f"a rejection-free step evaluates {evaluated} neighbors, and the device has "
            f"{device.lanes} lanes; allow tiling with tile=True, or use partial neighbor search"
        )


def count_cycles(device: Device, counts: StepCounts, evaluated: int, neighbors: int) -> Any:
    """Return the cycles of steps that each look at `evaluated` of a state's `neighbors`."""
    tiles = -(-evaluated // device.lanes)
    switch = device.switch_cycles if neighbors > device.lanes else 0
    # The last tile of one step is the first of the next, so it need not be loaded again.
    return counts.steps * (tiles + (tiles - 1) * switch) + counts.switches * switch


def speculative_steps(lanes: int, multiplicities: Any) -> Any:
    """Return the cycles in each state when every lane proposes, and the first acceptance counts."""
    return -(-multiplicities // lanes)


def speculative_loading_cycles(device: Device, samples: Any, neighbors: int) -> Any:
    """Return the cycles that speculative Metropolis spends on loading the variables it proposes.

    Every sample uses up one proposal, and a switch loads one into each lane. The proposals that
    follow an accepted one stay resident, and are evaluated again.
    """
    return samples // device.lanes * (device.switch_cycles if neighbors > device.lanes else 0)
