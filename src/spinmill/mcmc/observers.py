"""What is recorded of equally weighted replicas at one point of a path.

Sums are kept apart for 16 *groups* of replicas, the lanes whose numbers agree modulo 16. Where
lanes never mix, each group is an independent run.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spinmill.errors import Error
from spinmill.mcmc.replicas import Replicas
from spinmill.model.model import Model, from_spins
from spinmill.simd.blocks import LANES, join
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.vectors import convert, load, splat, store
from spinmill.stats.runs import Sampled, Sum

GROUPS = 16
Ancestors = NDArray[np.int64]


class Observer(Protocol):
    def sums(self, replicas: Replicas, ancestors: Ancestors) -> dict[str, Sum]:
        """Return sums with a row for each group. Replicas of one ancestor are not independent."""


class Moments:
    """The averages behind a scan, on a `BetaPath`.

    They are those of `stats.observables.MOMENTS`: the first five under the name "moments", and the
    last two under "overlaps".
    """

    def __init__(self, clamped_spins: NDArray[np.int8]) -> None:
        self._clamped = (len(clamped_spins), int(clamped_spins.sum()))

    def sums(self, replicas: Replicas, ancestors: Ancestors) -> dict[str, Sum]:
        free = len(replicas.variables)
        sums = _sum_moments(replicas.spins, free, replicas.energies[0], ancestors, *self._clamped)
        return {"moments": Sum(sums[:, :5], sums[:, 7]), "overlaps": Sum(sums[:, 5:7], sums[:, 8])}


class SpinProducts:
    """The averages of s_i s_j for `pairs` of variables. The variable -1 is a spin fixed at +1."""

    def __init__(self, name: str, pairs: NDArray[Any]) -> None:
        self._name = name
        self._pairs = pairs

    @classmethod
    def of_each_spin(cls, size: int) -> "SpinProducts":
        """Return the observer of the mean of each spin, under the name "spin"."""
        return cls("spin", np.column_stack([np.arange(size), np.full(size, -1)]))

    def sums(self, replicas: Replicas, ancestors: Ancestors) -> dict[str, Sum]:
        rows = np.full(len(replicas.variables) + 1, replicas.spins.shape[1] - 1)
        rows[replicas.variables] = np.arange(len(replicas.variables))
        negative = np.zeros((len(self._pairs), GROUPS), np.int32)
        _count_negative_products(replicas.spins, rows[self._pairs], negative)
        each = replicas.count // GROUPS
        return {self._name: Sum(each - 2 * negative.T, np.full(GROUPS, each))}


class Functions:
    """A user's observables, which take states in the values of `model`."""

    # Keeps their names apart from those of the other observers.
    PREFIX = "function "

    def __init__(self, model: Model, functions: Mapping[str, Callable[..., ArrayLike]]) -> None:
        self._model = model
        self._functions = functions

    def sums(self, replicas: Replicas, ancestors: Ancestors) -> dict[str, Sum]:
        states = from_spins(self._model, replicas.states())
        sums = {}
        for name, function in self._functions.items():
            values = np.asarray(function(states), np.float64)
            if values.shape[:1] != (len(states),):
                raise Error(
                    f"the observable {name!r} must give a row for each of {len(states)} states, "
                    f"not the shape {values.shape}"
                )
            sums[self.PREFIX + name] = _by_group(values)
        return sums


class Record:
    """What observers have seen at one point, and some of the states."""

    def __init__(self, observers: Sequence[Observer], rng: np.random.Generator) -> None:
        self._observers = observers
        self._rng = rng
        self._sums: dict[str, Sum] = {}
        self._states: list[NDArray[np.int8]] = []
        self._unread = np.zeros(0, np.int64)
        self._snapshots = 0

    def add(self, replicas: Replicas, ancestors: Ancestors, keep: int) -> None:
        """Take a snapshot of equally weighted replicas, and keep a multiple of 16 states."""
        self._snapshots += 1
        for observer in self._observers:
            for name, (total, count) in observer.sums(replicas, ancestors).items():
                before = self._sums.get(name, Sum(0.0, 0))
                self._sums[name] = Sum(before.total + total, before.count + count)
        if keep:
            # Each group gives as many, and its replicas take turns.
            wanted = keep // GROUPS
            if len(self._unread) < wanted:
                self._unread = self._rng.permutation(replicas.count // GROUPS)
            chosen, self._unread = np.split(self._unread, [wanted])
            self._states.append(replicas.states((GROUPS * chosen[:, None] + range(GROUPS)).ravel()))

    def as_one_run(self, families: float) -> Sampled:
        sums = {
            name: Sum(total.sum(axis=0), count.sum()) for name, (total, count) in self._sums.items()
        }
        return Sampled(sums, np.concatenate(self._states), families, self._snapshots)

    def as_groups(self, families: float = LANES / GROUPS) -> list[Sampled]:
        """Return the groups of one block as independent runs."""
        states = np.concatenate(self._states)
        runs = []
        for group in range(GROUPS):
            sums = {name: Sum(a[group], b[group]) for name, (a, b) in self._sums.items()}
            runs.append(Sampled(sums, states[group::GROUPS], families, self._snapshots))
        return runs


def _by_group(values: NDArray[Any]) -> Sum:
    """Sum values that have a row for each replica."""
    each = len(values) // GROUPS
    return Sum(values.reshape(each, GROUPS, *values.shape[1:]).sum(axis=0), np.full(GROUPS, each))


@inlined(allocates=False)
def _count_spins(rows: NDArray[np.int8], size: int) -> Any:
    """Count each replica's spins at -1, and those unlike the next replica's of its group."""
    down = splat(np.int32(0), LANES)
    unequal = splat(np.int32(0), LANES)
    for first in range(0, size, 127):  # as many as a byte can count
        some_down = splat(np.int8(0), LANES)
        some_unequal = splat(np.int8(0), LANES)
        for at in range(first * LANES, min(first + 127, size) * LANES, LANES):
            wrapped = join(load(rows, at + 48, 16), load(rows, at, 16))
            next_of_group = join(load(rows, at + 16, 32), wrapped)
            some_down -= load(rows, at, LANES)
            some_unequal -= load(rows, at, LANES) ^ next_of_group
        down += convert(some_down, np.int32)
        unequal += convert(some_unequal, np.int32)
    return down, unequal


@kernel
def _sum_moments(
    spins: NDArray[np.int8],
    free: int,
    energies: NDArray[np.float64],
    ancestors: Ancestors,
    clamped_count: int,
    clamped_sum: int,
) -> NDArray[np.float64]:
    """For each group, the sums of the seven moments, its replicas, and its unrelated pairs."""
    size = max(free + clamped_count, 1)
    sums = np.zeros((GROUPS, 9))
    counts = np.empty((2, LANES), np.int32)
    for block in range(len(spins)):
        down, unequal = _count_spins(spins[block], free)
        store(counts, 0, down)
        store(counts, LANES, unequal)
        for lane in range(LANES):
            replica = block * LANES + lane
            partner = block * LANES + (lane + GROUPS) % LANES
            # Two replicas that share an ancestor overlap more than independent states do.
            unrelated = 1.0 if ancestors[replica] != ancestors[partner] else 0.0
            energy = energies[replica]
            m = abs(free - 2.0 * counts[0, lane] + clamped_sum) / size
            q2 = (1 - 2.0 * counts[1, lane] / size) ** 2 * unrelated
            terms = (energy, energy**2, m, m**2, m**4, q2, q2**2, 1.0, unrelated)
            for column in range(9):
                sums[lane % GROUPS, column] += terms[column]
    return sums


@kernel(allocates=False)
def _count_negative_products(
    spins: NDArray[np.int8], rows: NDArray[np.int64], negative: NDArray[np.int32]
) -> None:
    """Add to `negative[pair, group]` the replicas in which the two `rows[pair]` are unequal."""
    for block in range(len(spins)):
        for pair in range(len(rows)):
            count = splat(np.int8(0), GROUPS)
            for first in range(0, LANES, GROUPS):
                one = load(spins[block], rows[pair, 0] * LANES + first, GROUPS)
                count -= one ^ load(spins[block], rows[pair, 1] * LANES + first, GROUPS)
            at = pair * GROUPS
            store(negative, at, load(negative, at, GROUPS) + convert(count, np.int32))
