"""An annealer with a fixed number of lanes: what fits on it, and what a run costs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import Error, whole_number
from spinmill.model.model import Model
from spinmill.pns.method import Counts, Rules


@dataclass(frozen=True)
class Device:
    """In one cycle, evaluates up to `lanes` neighbours, and draws a move and its holding time.

    Parameters
    ----------
    switch_cycles
        The cost of changing which variables are resident. It is an assumption, not a measurement
        of any hardware, and is never charged when the whole model fits.
    bits
        The width of the signed integers that hold the weights; None keeps them exact.
    tile
        Whether a rejection-free step that needs more lanes is spread over cycles, or refused.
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

    def round(self, model: Model) -> Model:
        """The model as the device holds it: the largest weight becomes the largest integer."""
        largest = np.abs(np.concatenate([model.linear, model.couplings])).max(initial=0)
        if self.bits is None or largest == 0:
            return model
        top = 2.0 ** (self.bits - 1) - 1
        linear, couplings = (
            np.rint(weights / largest * top) / top * largest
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


def check_fit(device: Device, width: int, partial: bool) -> None:
    """Refuse a step that evaluates `width` neighbours, unless it fits or may be tiled."""
    if width <= device.lanes:
        return
    if partial:
        raise Error(
            f"a set of {width} neighbours does not fit on {device.lanes} lanes; use smaller sets"
        )
    if not device.tile:
        raise Error(
            f"a rejection-free step evaluates {width} neighbours, and the device has "
            f"{device.lanes} lanes; allow tiling with tile=True, or use partial neighbor search"
        )


def step_width(rules: Rules) -> int:
    """Neighbours evaluated in one step."""
    return 1 if rules.proposes else rules.set_size


def count_cycles(device: Device, counts: Counts, width: int, neighbours: int) -> Any:
    """The cycles of steps that each evaluate `width` of a state's `neighbours`."""
    tiles = -(-width // device.lanes)
    switch = device.switch_cycles if neighbours > device.lanes else 0
    # The last tile of one step is the first of the next, so it need not be loaded again.
    return counts.steps * (tiles + (tiles - 1) * switch) + counts.switches * switch


def speculative_cycles(device: Device, multiplicities: NDArray[np.int64]) -> NDArray[np.int64]:
    """The cycles spent in each state when every lane proposes, and the first acceptance counts."""
    return -(-multiplicities // device.lanes)
