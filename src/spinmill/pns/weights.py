"""A model's local fields, dense or sparse, and the flips and jumps that change them.

Flipping spin i multiplies the probability by exp(gain), where gain = s_i f_i and
f_i = 2 beta (h_i + sum_j J_ij s_j). The weights are rounded once to a grid on which every sum is
exact, so the fields never drift, however long a chain runs.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from spinmill.errors import Error
from spinmill.model.model import Model, adjacency
from spinmill.pns.choices import LEAN, pick_by_race
from spinmill.pns.method import Rules
from spinmill.simd.compiling import inlined
from spinmill.simd.elementary import LOG2_E, exp2
from spinmill.simd.selection import PLACES, WIDTH, lowest_bit, prefetch, running_sum
from spinmill.simd.streams import uniform
from spinmill.simd.vectors import (
    aligned_zeros,
    bitmask,
    convert,
    lane,
    load,
    minimum,
    splat,
    store,
    total,
    where,
)

_DENSE_REACH = 4096  # beyond this field, int32 would hold a weight less finely than 2e-6
_DENSE_SIZE = 8192  # 256 MB of couplings
_COLUMN_SLACK = 1 + 2**-12  # above the relative error of a float32 sum of one column's rates
_AHEAD = 16 * WIDTH  # entries of a row that are being fetched before their turn


class Sparse(NamedTuple):
    """Row i holds what spin i adds to its neighbours' fields."""

    linear: NDArray[np.float64]
    starts: NDArray[np.int64]
    neighbours: NDArray[np.int32]
    couplings: NDArray[np.float64]


class Dense(NamedTuple):
    """Weights as whole multiples of `unit`, padded to whole vectors."""

    linear: NDArray[np.int32]
    couplings: NDArray[np.int32]
    unit: float


class Chain(NamedTuple):
    """The arrays that one chain changes. The current set is the front of `members`."""

    spins: NDArray[np.int8]
    fields: NDArray[Any]
    rates: NDArray[Any]
    members: NDArray[np.int32]
    slots: NDArray[np.int32]  # each variable's place in the set, or -1
    random: NDArray[np.uint64]


def _reach(weights: Sparse) -> NDArray[np.float64]:
    """The largest field that each variable can feel."""
    pull = np.bincount(weights.neighbours, np.abs(weights.couplings), len(weights.linear))
    return np.abs(weights.linear) + pull


def _matrix(weights: Sparse) -> Any:
    size = len(weights.linear)
    return sparse.csr_array((weights.couplings, weights.neighbours, weights.starts), (size, size))


def sparse_weights(model: Model, beta: float) -> Sparse:
    """The weights in float64, each on the grid of the field that it adds to."""
    spin = model.to_spin()
    starts, neighbours, couplings = adjacency(spin)
    with np.errstate(over="ignore", invalid="ignore"):
        raw = Sparse(2 * (beta * spin.linear), starts, neighbours, 2 * (beta * couplings))
        reach = _reach(raw)
        if not np.isfinite(4 * reach.sum()):
            raise Error("beta times the weights overflows; lower beta or scale the weights down")
    grid = np.ldexp(1.0, np.maximum(np.frexp(reach)[1] - 51, -1000))
    return raw._replace(
        linear=np.rint(raw.linear / grid) * grid,
        couplings=np.rint(raw.couplings / grid[neighbours]) * grid[neighbours],
    )


def dense_weights(weights: Sparse) -> Dense:
    """The same weights in int32."""
    size = len(weights.linear)
    padded = -(-size // WIDTH) * WIDTH
    unit = max(float(_reach(weights).max()), 1.0) / 2**29
    dense = Dense(aligned_zeros(padded, np.int32), aligned_zeros((padded, padded), np.int32), unit)
    dense.linear[:size] = np.rint(weights.linear / unit)
    rows = np.repeat(np.arange(size), np.diff(weights.starts))
    dense.couplings[rows, weights.neighbours] = np.rint(weights.couplings / unit)
    return dense


def fastest_weights(model: Model, beta: float, rules: Rules) -> Sparse | Dense:
    """Dense weights where they are both faster and precise enough, and sparse ones elsewhere."""
    weights = sparse_weights(model, beta)
    degree = len(weights.couplings) / model.size
    # About this many dense entries cost as much as one sparse neighbour.
    entries = 8 if rules.proposes else 8 + 56 * rules.set_size / model.size
    small = model.size <= min(entries * (degree + 1), _DENSE_SIZE)
    if small and not rules.race and _reach(weights).max() <= _DENSE_REACH:
        return dense_weights(weights)
    return weights


def new_chain(
    weights: Sparse | Dense, spins: NDArray[np.int8], set_size: int, random: NDArray[np.uint64]
) -> Chain:
    """A chain at these spins, whose first systematic set will start at variable 0."""
    size, padded = len(spins), len(weights.linear)
    chain = Chain(
        spins=aligned_zeros(padded, np.int8),
        fields=aligned_zeros(padded, weights.linear.dtype),
        rates=(
            aligned_zeros(padded + WIDTH, np.float32)
            if isinstance(weights, Dense)
            else np.zeros(2 * set_size)
        ),
        members=np.roll(np.arange(size, dtype=np.int32), set_size),
        slots=aligned_zeros(padded, np.int32),
        random=random,
    )
    chain.spins[:size] = spins
    chain.slots[:] = -1
    couplings = weights.couplings if isinstance(weights, Dense) else _matrix(weights).T
    chain.fields[:] = weights.linear + couplings @ chain.spins
    return chain


@inlined(**LEAN)
def sparse_gain(weights: Sparse, chain: Chain, variable: int) -> float:
    return chain.spins[variable] * chain.fields[variable]


@inlined(**LEAN)
def sparse_flip(weights: Sparse, chain: Chain, variable: int) -> None:
    chain.spins[variable] = -chain.spins[variable]
    change = 2.0 * chain.spins[variable]
    for entry in range(
        np.uint64(weights.starts[variable]), np.uint64(weights.starts[variable + 1])
    ):
        chain.fields[np.uint32(weights.neighbours[entry])] += change * weights.couplings[entry]


@inlined(**LEAN)
def _rate(chain: Chain, variable: int) -> float:
    gain = chain.spins[variable] * chain.fields[variable]
    return 1.0 if gain >= 0 else math.exp(gain)


@inlined(**LEAN)
def sparse_survey(weights: Sparse, chain: Chain, rules: Rules) -> float:
    """Build the tree of sums, where node k has children 2k and 2k + 1, and return its root."""
    tree, leaves = chain.rates, rules.set_size
    for slot in range(leaves):
        tree[leaves + slot] = _rate(chain, chain.members[slot])
    for node in range(leaves - 1, 0, -1):
        tree[node] = tree[2 * node] + tree[2 * node + 1]
    return tree[1]


@inlined(**LEAN)
def _update_leaf(chain: Chain, leaves: int, variable: int) -> None:
    if chain.slots[variable] >= 0:
        one, node = np.uint64(1), np.uint64(leaves + chain.slots[variable])
        subtotal = _rate(chain, variable)
        while node > one:
            chain.rates[node] = subtotal
            subtotal += chain.rates[node ^ one]
            node >>= one
        chain.rates[1] = subtotal


@inlined(**LEAN)
def sparse_jump(weights: Sparse, chain: Chain, rules: Rules) -> tuple[int, float]:
    """Flip a member chosen by its rate, in degree * log(set size). Return it and the new total."""
    tree, leaves = chain.rates, rules.set_size
    if rules.race:
        node = leaves + pick_by_race(tree[leaves:], leaves, chain.random)
    else:
        node, target = 1, uniform(chain.random) * tree[1]
        while node < leaves:
            left = tree[2 * node]
            right = (target >= left) & (tree[2 * node + 1] > 0)
            target -= left * right
            node = 2 * node + right
    variable = chain.members[node - leaves]
    sparse_flip(weights, chain, variable)
    _update_leaf(chain, leaves, variable)
    for entry in range(weights.starts[variable], weights.starts[variable + 1]):
        _update_leaf(chain, leaves, weights.neighbours[entry])
    return variable, tree[1]


@inlined(**LEAN)
def dense_gain(weights: Dense, chain: Chain, variable: int) -> float:
    return chain.spins[variable] * chain.fields[variable] * weights.unit


@inlined(**LEAN)
def _shifted_fields(weights: Dense, chain: Chain, variable: int, change: int, start: int) -> Any:
    row = load(weights.couplings, variable * len(chain.fields) + start, WIDTH)
    fields = load(chain.fields, start, WIDTH) + row * change
    store(chain.fields, start, fields)
    return fields


@inlined(**LEAN)
def dense_flip(weights: Dense, chain: Chain, variable: int) -> None:
    chain.spins[variable] = -chain.spins[variable]
    change = 2 * chain.spins[variable]
    for start in range(0, len(chain.fields), WIDTH):
        _shifted_fields(weights, chain, variable, change, start)


@inlined(**LEAN)
def _dense_pass(weights: Dense, chain: Chain, variable: int, change: int) -> float:
    """Update fields and rates in one pass. The sums of the rates' columns go after the rates."""
    padded, columns = len(chain.fields), splat(np.float32(0), WIDTH)
    for start in range(0, padded, WIDTH):
        prefetch(weights.couplings, variable * padded + min(start + _AHEAD, padded - 1))
        fields = _shifted_fields(weights, chain, variable, change, start)
        losses = minimum(fields * convert(load(chain.spins, start, WIDTH), np.int32), 0)
        rates = exp2(convert(losses, np.float32) * (weights.unit * LOG2_E))
        rates = where(load(chain.slots, start, WIDTH) >= 0, rates, 0.0)
        store(chain.rates, start, rates)
        columns += rates
    store(chain.rates, padded, columns)
    return float(total(columns))


@inlined(**LEAN)
def dense_survey(weights: Dense, chain: Chain, rules: Rules) -> float:
    return _dense_pass(weights, chain, 0, 0)


@inlined(**LEAN)
def _dense_pick(chain: Chain) -> int:
    """A column by its sum, then a row. In float64, so that a rare move keeps its own rate."""
    padded = len(chain.fields)
    columns = convert(load(chain.rates, padded, WIDTH), np.float64)
    passed = running_sum(columns)
    beyond = np.uint64(0)
    while not beyond:
        target = uniform(chain.random) * lane(passed, WIDTH - 1)
        beyond = bitmask((passed > target) & (columns > 0.0))
    column = lowest_bit(beyond)
    if padded == WIDTH:
        return column
    while True:
        target = uniform(chain.random) * chain.rates[np.uint64(padded + column)] * _COLUMN_SLACK
        variable = column
        while variable < padded:
            target -= chain.rates[np.uint64(variable)]
            if target < 0:
                return variable
            variable += WIDTH


@inlined(**LEAN)
def dense_jump(weights: Dense, chain: Chain, rules: Rules) -> tuple[int, float]:
    """Flip a member chosen by its rate. Return it and the new total."""
    variable = _dense_pick(chain)
    # The row is seldom in the nearer caches, and the pass alone asks for too few lines at a time.
    for start in range(WIDTH, min(len(chain.fields), _AHEAD), WIDTH):
        prefetch(weights.couplings, variable * len(chain.fields) + start)
    change = -2 * chain.spins[np.uint64(variable)]
    # A whole vector is written, since reading one just after a write to one byte of it stalls.
    start = variable & -WIDTH
    spins, places = load(chain.spins, start, WIDTH), load(PLACES, 0, WIDTH)
    store(chain.spins, start, where(places == variable - start, 0 - spins, spins))
    return variable, _dense_pass(weights, chain, variable, change)
