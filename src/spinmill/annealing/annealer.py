"""Simulated annealing of many independent replicas."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spinmill.annealing.flip_rules import RULES, sweeps_under
from spinmill.annealing.sweepers import (
    BitSweeper,
    ByteSweeper,
    FieldSweeper,
    PatternSweeper,
    PreparedAnneal,
)
from spinmill.costs import annealer as costs
from spinmill.errors import Error, one_of, whole_number
from spinmill.model.model import Model, field_bounds
from spinmill.seeds import random_stream
from spinmill.simd.blocks import LANES
from spinmill.work import Work

ORDERS = ("sequential", "random")
_BATCH_COST = 5e6  # nanoseconds: enough to hide Python's share, few enough to share out evenly
_BATCH_BYTES = 1 << 19


class Annealer:
    """A model prepared for annealing.

    Parameters
    ----------
    rule
        One of `flip_rules.RULES`: "metropolis", "heat-bath" or "plain-metropolis".
    order
        "sequential" sweeps the free spins in the model's order. "random" makes as many updates,
        each of a spin picked at random, and is many times slower.
    """

    def __init__(self, model: Model, rule: str = "metropolis", order: str = "sequential") -> None:
        self.model = model
        self.rule = one_of("rule", rule, RULES)
        self.order = one_of("order", order, ORDERS)
        spin_model = model.to_spin()
        heat_bath = rule == "heat-bath"
        self._largest_field = float(field_bounds(spin_model).max(initial=0))
        self._fields = FieldSweeper(spin_model, heat_bath, order == "random")
        self._bytes = ByteSweeper(spin_model, heat_bath, self._fields)
        self._patterns = PatternSweeper(spin_model, heat_bath)
        self._bits = BitSweeper(spin_model, heat_bath)

    def prepare(
        self, betas: NDArray[np.float64], replicas: int, clamp: NDArray[np.int8]
    ) -> PreparedAnneal:
        """Return the anneal by whichever kernel is predicted to be quickest."""
        task = (clamp, sweeps_under(self.rule, betas, self._largest_field), replicas)
        if self.order == "random":
            return self._fields.prepare(*task)
        sweepers = (self._fields, self._patterns, self._bits)
        sweep_costs = [sweeper.cost(*task) for sweeper in sweepers]
        # The cost in bytes is known only once they are laid out, so a sure loss is skipped.
        blocks = math.ceil(replicas / LANES)
        if blocks * np.count_nonzero(clamp == 0) * min(costs.BYTE_UPDATE.values()) < min(
            sweep_costs
        ):
            in_bytes = self._bytes.prepare(*task)
            if blocks * in_bytes.sweep_cost < min(sweep_costs):
                return in_bytes
        return sweepers[int(np.argmin(sweep_costs))].prepare(*task)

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
        """Return spins of -1 and +1, of shape (replicas, variables), after a sweep at each beta.

        Parameters
        ----------
        clamp
            For each variable, +1 or -1 to hold its spin there, or 0 to leave it free.
        start
            Spins of shape (variables,) or (replicas, variables); by default uniformly random.
        """
        replicas = whole_number("replicas", replicas)
        size = self.model.size
        schedule = _checked_schedule(betas)
        fixed = _checked_clamp(clamp, size)
        states = np.empty((replicas, size), np.int8)
        states[:] = fixed
        if start is not None:
            np.copyto(states, _checked_start(start, replicas, size), where=fixed == 0)
        anneal = self.prepare(schedule, replicas, fixed)
        cost = anneal.sweep_cost * len(schedule)
        units = min(_BATCH_COST / (cost + 1), _BATCH_BYTES / (anneal.lanes * size + 1))
        batch = anneal.lanes * max(1, int(units))
        firsts = range(0, replicas, batch)
        # Each batch has its own stream, so that the threads do not change the result.
        seeds = rng.integers(2**63, size=len(firsts)).tolist()

        def anneal_batch(number: int) -> None:
            some = states[firsts[number] : firsts[number] + batch]
            stream = random_stream(seeds[number]) if number else rng
            anneal.run(some, start is not None, stream, work)

        with Work("annealing", cost * math.ceil(replicas / anneal.lanes), threads) as work:
            work.map(anneal_batch, range(len(firsts)))
        return states


def _checked_schedule(betas: ArrayLike) -> NDArray[np.float64]:
    try:
        schedule = np.asarray(betas, np.float64)
    except (TypeError, ValueError):
        raise Error("betas must be a list of numbers, one for each sweep") from None
    if schedule.ndim != 1:
        raise Error(f"betas must have one number for each sweep, not the shape {schedule.shape}")
    if not np.isfinite(schedule).all():
        raise Error("every beta must be finite")
    return schedule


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
