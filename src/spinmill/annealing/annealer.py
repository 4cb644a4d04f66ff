"""Simulated annealing of many independent replicas, held in vector lanes."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spinmill.errors import Error, one_of, whole_number
from spinmill.mcmc.layout import LayoutBuilder
from spinmill.mcmc.replicas import Replicas, block_streams
from spinmill.model.model import Model
from spinmill.simd.blocks import LANES
from spinmill.work import Work

# Each rule's heat-bath limit. Plain Metropolis in a fixed order makes every free flip, so that a
# loose spin alternates for ever and a ring never reaches some of its states.
RULES = {"metropolis": 2.0**-8, "heat-bath": math.inf}
_BATCH_COST = 5e6  # nanoseconds: enough to hide Python's share, few enough to share out evenly
_BATCH_BYTES = 1 << 19


class Annealer:
    """A model prepared for annealing, by sweeps over its spins in their order.

    `rule` is "metropolis" or "heat-bath". Metropolis takes a flip that changes beta E by less
    than 0.003 at the heat-bath rate, about one half.
    """

    def __init__(self, model: Model, rule: str = "metropolis") -> None:
        self.model = model
        self.rule = one_of("rule", rule, RULES)
        self._layout_builder = LayoutBuilder(model)

    def run(
        self,
        betas: ArrayLike,
        replicas: int,
        rng: np.random.Generator,
        *,
        clamp: ArrayLike | None = None,
        start: ArrayLike | None = None,
        threads: int | None = 1,
    ) -> NDArray[np.int8]:
        """Spins of -1 and +1, of shape (replicas, variables), after one sweep at each beta.

        Parameters
        ----------
        clamp
            For each variable, +1 or -1 to hold its spin there, or 0 to leave it free.
        start
            Spins of shape (variables,) or (replicas, variables); by default uniformly random.
        """
        replicas = whole_number("replicas", replicas)
        size = self.model.size
        schedule, coldest = _checked_schedule(betas)
        fixed = _checked_clamp(clamp, size)
        begin = None if start is None else _checked_start(start, replicas, size)
        layout = self._layout_builder.arrange(fixed, coldest)
        streams = block_streams(rng, replicas)
        states = np.empty((replicas, size), np.int8)
        cost = layout.cost * LANES * len(schedule)
        batch = max(1, int(min(_BATCH_COST / (cost + 1), _BATCH_BYTES / (LANES * size + 1))))

        def anneal(first: int) -> None:
            rows = slice(first * LANES, (first + batch) * LANES)
            some = Replicas(layout, streams[first : first + batch], RULES[self.rule])
            if begin is not None:
                some.write(begin[rows])
            some.sweep(schedule, work)
            states[rows] = fixed
            some.read(np.arange(len(states[rows])), states[rows])

        with Work("annealing", cost * len(streams), threads) as work:
            work.map(anneal, range(0, len(streams), batch))
        return states


def _checked_schedule(betas: ArrayLike) -> tuple[NDArray[np.float64], float]:
    try:
        schedule = np.asarray(betas, np.float64)
    except (TypeError, ValueError):
        raise Error("betas must be a list of numbers, one for each sweep") from None
    if schedule.ndim != 1:
        raise Error(f"betas must have one number for each sweep, not the shape {schedule.shape}")
    coldest = float(max(schedule.max(initial=0), -schedule.min(initial=0)))
    if not math.isfinite(coldest):
        raise Error("every beta must be finite")
    return schedule, coldest


def _checked_clamp(clamp: ArrayLike | None, size: int) -> NDArray[np.int8]:
    if clamp is None:
        return np.zeros(size, np.int8)
    fixed = np.asarray(clamp)
    if fixed.shape != (size,) or not ((fixed == 0) | (fixed == 1) | (fixed == -1)).all():
        raise Error(f"clamp must hold -1, 0 (free) or +1 for each of the {size} variables")
    return fixed.astype(np.int8)


def _checked_start(start: ArrayLike, replicas: int, size: int) -> NDArray[np.int8]:
    spins = np.asarray(start)
    if spins.shape not in ((size,), (1, size), (replicas, size)):
        raise Error(f"start must have shape ({size},) or ({replicas}, {size}), not {spins.shape}")
    if not ((spins == 1) | (spins == -1)).all():
        raise Error("start must hold spins of -1 and +1")
    return np.broadcast_to(spins.astype(np.int8), (replicas, size))
