"""The declarations of the methods `metropolis`, `rejection-free` and `pns`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal

from spinmill.options import Count, Limits, MethodOptions, Positive, WholeNumber

if TYPE_CHECKING:
    from numpy.random import Generator

    from spinmill.model.model import Model
    from spinmill.results import Draws


@dataclass(frozen=True, kw_only=True)
class DrawSpacing(MethodOptions):
    """The options that the three methods share, and that each of them describes."""

    thin: Count | None = None
    warmup: WholeNumber | None = None
    seconds: Positive | None = None


@dataclass(frozen=True, kw_only=True)
class JumpChainOptions(DrawSpacing):
    """The further options that the two rejection-free methods share."""

    switch_cycles: WholeNumber = 0
    bits: Count | None = None
    exchange: bool = False
    temperatures: Annotated[int, Limits(minimum=2)] | None = None


@dataclass(frozen=True, kw_only=True)
class Metropolis(DrawSpacing):
    """Metropolis chains from uniform starts, each step proposing to flip a random variable.

    Parameters
    ----------
    thin
        Steps between draws. These are steps of the Metropolis chain. By default they double from
        one sweep until pilot draws are nearly uncorrelated, or the budget is reached.
    warmup
        Steps before the first draw. By default a quarter of those that follow, and at least 100
        sweeps.
    seconds
        The budget for choosing `thin`. By default counted work worth about 5 seconds.

    Examples
    --------
    >>> import spinmill
    >>> model = spinmill.Model([0.5, 0, 0], [(0, 1), (1, 2)], [-1, 1])
    >>> method = spinmill.Metropolis(thin=30)
    >>> spinmill.sample(model, 0.5, method, draws=500)["state"].shape
    (4, 500, 3)
    """

    name = "metropolis"
    label = "Metropolis"
    runs_by_default = True

    def sample(
        self, model: Model, beta: float, draws: int, chains: int, rng: Generator, threads: int
    ) -> Draws:
        from spinmill.pns.method import Method
        from spinmill.pns.sampling import sample_chains

        return sample_chains(
            model, beta, Method(self.name), None, self, draws, chains, rng, threads
        )


@dataclass(frozen=True, kw_only=True)
class RejectionFree(JumpChainOptions):
    """The Metropolis chain, simulated from jump to jump, so that rejections cost nothing.

    Parameters
    ----------
    thin
        Steps between draws. These are steps of the Metropolis chain. By default they double from
        one sweep until pilot draws are nearly uncorrelated, or the budget is reached.
    warmup
        Steps before the first draw. By default a quarter of those that follow, and at least 100
        sweeps.
    seconds
        The budget for choosing `thin`. By default counted work worth about 5 seconds.
    lanes
        The lanes of the device whose cycles are reported. By default one for each variable.
    switch_cycles
        The device's cycles for changing which variables it holds.
    bits
        The width of the device's integer weights. By default they are exact.
    exchange
        Run each chain under replica exchange, which gets it out of traps. `thin` and `warmup` then
        count the steps at the target's temperature.
    temperatures
        The number of temperatures, which turns replica exchange on. By default a pilot chooses it.

    Examples
    --------
    >>> import spinmill
    >>> model = spinmill.Model([0.5, 0, 0], [(0, 1), (1, 2)], [-1, 1])
    >>> method = spinmill.RejectionFree(thin=30)
    >>> spinmill.sample(model, 0.5, method, draws=500)["state"].shape
    (4, 500, 3)
    """

    name = "rejection-free"
    label = "Rejection-free"
    runs_by_default = True

    lanes: Count | None = None

    def sample(
        self, model: Model, beta: float, draws: int, chains: int, rng: Generator, threads: int
    ) -> Draws:
        from spinmill.pns.device import Device
        from spinmill.pns.method import Method
        from spinmill.pns.sampling import sample_chains

        lanes = max(model.size, 1) if self.lanes is None else self.lanes
        device = Device(lanes, self.switch_cycles, self.bits)
        method = Method(self.name)
        return sample_chains(model, beta, method, device, self, draws, chains, rng, threads)


@dataclass(frozen=True, kw_only=True)
class PartialNeighborSearch(JumpChainOptions):
    """Unbiased partial neighbor search (Chen et al.): rejection-free within a set of variables.

    Parameters
    ----------
    thin
        Steps between draws. These are steps of the Metropolis chain. By default they double from
        one sweep until pilot draws are nearly uncorrelated, or the budget is reached.
    warmup
        Steps before the first draw. By default a quarter of those that follow, and at least 100
        sweeps.
    seconds
        The budget for choosing `thin`. By default counted work worth about 5 seconds.
    lanes
        The lanes of the device whose cycles are reported. It is also the size of a set.
    block
        The steps taken with one set: the paper's L0. By default four for each lane.
    sets
        How the sets follow each other: "staggered", "systematic" or "random".
    switch_cycles
        The device's cycles for changing which variables it holds.
    bits
        The width of the device's integer weights. By default they are exact.
    exchange
        Run each chain under replica exchange, which gets it out of traps. `thin` and `warmup` then
        count the steps at the target's temperature.
    temperatures
        The number of temperatures, which turns replica exchange on. By default a pilot chooses it.

    Examples
    --------
    >>> import spinmill
    >>> model = spinmill.Model([0.5, 0, 0], [(0, 1), (1, 2)], [-1, 1])
    >>> method = spinmill.PartialNeighborSearch(lanes=2, thin=30)
    >>> spinmill.sample(model, 0.5, method, draws=500)["state"].shape
    (4, 500, 3)
    """

    name = "pns"
    label = "Unbiased PNS"
    runs_by_default = True

    lanes: Count = 64
    block: Count | None = None
    sets: Literal["staggered", "systematic", "random"] = "staggered"

    def sample(
        self, model: Model, beta: float, draws: int, chains: int, rng: Generator, threads: int
    ) -> Draws:
        from spinmill.pns.device import Device
        from spinmill.pns.method import Method
        from spinmill.pns.sampling import sample_chains

        device = Device(self.lanes, self.switch_cycles, self.bits)
        block = 4 * device.lanes if self.block is None else self.block
        method = Method(self.name, device.lanes, block, self.sets)
        return sample_chains(model, beta, method, device, self, draws, chains, rng, threads)
