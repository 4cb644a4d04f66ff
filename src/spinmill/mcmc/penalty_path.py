"""The path for a penalty QUBO: cool the objective under soft penalties, and then harden them.

One beta for the whole model would freeze the constraints while the objective is still at infinite
temperature. Here the first energy is the objective and the second the penalty, both times the
target's beta. The kernel keeps each constraint's residual, so a constraint of n variables costs n
terms a sweep and not n^2. Its plain twin is `plain_sweep` in tests/annealing/plain.py.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from spinmill.costs.engine import PAIR_FLIPS_IN_SWEEPS, PENALTY_PER_MEMBERSHIP, PENALTY_PER_SPIN
from spinmill.mcmc.paths import HEAT_BATH_LIMIT, Path, cooling_shares, measure_energies
from spinmill.mcmc.replicas import Points, Replicas, block_streams
from spinmill.mcmc.row_terms import add_step_weight, cost_of_terms, sparse_terms
from spinmill.mcmc.sweeps import accept_flips, load_stream, sparse_field, store_stream
from spinmill.model.constraints import Constraints, describe_constraints
from spinmill.model.model import Model, coupling_matrix, field_bounds
from spinmill.simd.blocks import LANES, flip, in_replica_order, widen
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.elementary import LOG2_E
from spinmill.simd.streams import next_lanes
from spinmill.simd.vectors import aligned_zeros, convert, fma, lane, load, splat, store, where
from spinmill.work import Work

_HARDENING_RATIO = 1.5
_MOST_HARDENING_CORNERS = 80


def typical_penalty(constraints: Constraints) -> float:
    """Return the median penalty for flipping one variable of a state that breaks no constraint."""
    penalties = 4 * constraints.strengths @ constraints.coefficients.power(2)
    return float(np.median(penalties[penalties > 0]))


class PenaltyPath(Path):
    """The path to the spin model `objective` plus the penalties of `constraints`, at beta = 1.

    Parameters
    ----------
    soft_penalty
        What a typical flip that breaks constraints costs while the objective is being cooled.
    flips_pairs
        Whether each sweep also offers to flip pairs of a constraint's variables, which can keep it.
    """

    def __init__(
        self, objective: Model, constraints: Constraints, soft_penalty: float, flips_pairs: bool
    ) -> None:
        self.description = (
            f"cooling the objective before hardening {describe_constraints(constraints)}"
            + ", with flips of pairs" * flips_pairs
        )
        soft = min(soft_penalty / typical_penalty(constraints), 1.0)
        cooling = np.outer(cooling_shares(field_bounds(objective).max() + soft_penalty), [1, soft])
        count = math.ceil(-math.log(soft) / math.log(_HARDENING_RATIO))
        hardness = np.geomspace(soft, 1, min(count, _MOST_HARDENING_CORNERS) + 1)[1:]
        self.corners = np.vstack([cooling, np.column_stack([np.ones(len(hardness)), hardness])])
        self.log_z_start = objective.size * math.log(2) - objective.offset

        self._objective = objective
        self._flips_pairs = flips_pairs
        # With the root of its strength taken in, a constraint's penalty is its residual squared.
        roots = np.sqrt(constraints.strengths)
        self._by_constraint = (sparse.diags_array(roots) @ constraints.coefficients).tocsr()
        self._targets = roots * constraints.targets
        by_variable = self._by_constraint.T.tocsr()
        self._constraints = (*_arrays(by_variable), *_arrays(self._by_constraint), self._targets)
        terms = sparse_terms(coupling_matrix(objective), objective.linear)
        self._terms = tuple(terms)
        single_flips = (
            PENALTY_PER_SPIN * objective.size
            + PENALTY_PER_MEMBERSHIP * by_variable.nnz
            + cost_of_terms(terms)
        )
        self.cost = single_flips * (1 + PAIR_FLIPS_IN_SWEEPS * flips_pairs)

    def start(self, count: int, rng: np.random.Generator, work: Work) -> Replicas:
        size = self._objective.size
        replicas = Replicas(np.arange(size), size + 1, block_streams(rng, count))
        self.measure(replicas)
        residuals = self._by_constraint @ replicas.states().T - self._targets[:, None]
        replicas.energies[1] = (residuals**2).sum(axis=0)
        return replicas

    def sweep(self, replicas: Replicas, schedule: Points, work: Work) -> None:
        residuals = aligned_zeros((len(self._targets), LANES), np.float64)
        for blocks, piece in replicas.batches(schedule, self.cost, work):
            _sweep(blocks, piece, self._terms, self._constraints, residuals, self._flips_pairs)

    def measure(self, replicas: Replicas) -> None:
        # Every sweep sums the penalty afresh.
        measure_energies(self._objective, replicas)


def _arrays(matrix: Any) -> tuple[NDArray[Any], ...]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data


@inlined(allocates=False)
def _signs(spins: Any, row: int) -> Any:
    """A row's spins as float64 -1 and +1, in strided order."""
    return convert((widen(load(spins, row * LANES, LANES)) << 31 >> 31) | 1, np.float64)


@inlined(allocates=False)
def _flip_costs(spins: Any, terms: Any, constraints: Any, residuals: Any, row: int) -> Any:
    """What flipping a row's spin would add to the objective, and what to the penalty."""
    starts, numbers, coefficients = constraints[:3]
    pull = splat(0.0, LANES)
    squares = 0.0
    for at in range(starts[row], starts[row + 1]):
        pull = fma(load(residuals, numbers[at] * LANES, LANES), coefficients[at], pull)
        squares += coefficients[at] ** 2
    signs = _signs(spins, row)
    field = convert(sparse_field(spins, terms, row), np.float64)
    # (r - 2 a s)^2 - r^2 = 4 (a^2 - a r s)
    return signs * field * 2.0, (squares - signs * pull) * 4.0


@inlined(allocates=False)
def _flip_row(spins: Any, constraints: Any, residuals: Any, row: int, mask: Any) -> None:
    """Flip a row's spin in the lanes of `mask`, and keep the residuals up to date."""
    starts, numbers, coefficients = constraints[:3]
    change = where(mask, _signs(spins, row) * -2.0, 0.0)
    for at in range(starts[row], starts[row + 1]):
        place = numbers[at] * LANES
        store(residuals, place, fma(change, coefficients[at], load(residuals, place, LANES)))
    store(spins, row * LANES, flip(load(spins, row * LANES, LANES), mask))


@inlined(allocates=False)
def _partner(constraints: Any, row: int, stream: Any) -> Any:
    """A random member of a random constraint of `row`, whatever the state; or `row` itself."""
    starts, numbers, _, member_starts, members = constraints[:5]
    bits, stream = next_lanes(stream)
    count = starts[row + 1] - starts[row]
    if count == 0:
        return row, stream
    number = numbers[starts[row] + (np.int64(lane(bits, 0)) * count >> 32)]
    size = member_starts[number + 1] - member_starts[number]
    return members[member_starts[number] + (np.int64(lane(bits, 1)) * size >> 32)], stream


@inlined(allocates=False)
def _sum_residuals(spins: Any, constraints: Any, residuals: Any) -> None:
    starts, members, coefficients, targets = constraints[3:]
    for number in range(len(targets)):
        residual = splat(-targets[number], LANES)
        for at in range(starts[number], starts[number + 1]):
            residual = fma(_signs(spins, members[at]), coefficients[at], residual)
        store(residuals, number * LANES, residual)


@inlined
def _accept(objective_cost: Any, penalty_cost: Any, point: Any, stream: Any) -> Any:
    log_odds = fma(objective_cost, point[0] * LOG2_E, penalty_cost * (point[1] * LOG2_E))
    return accept_flips(convert(log_odds, np.float32), np.float32(HEAT_BATH_LIMIT), stream)


@kernel(allocates=False)
def _sweep(
    blocks: Any, schedule: Points, terms: Any, constraints: Any, residuals: Any, flips_pairs: bool
) -> None:
    """Take a `Batch` through its schedule, changing all of `blocks`.

    `terms` are the objective's. `constraints` holds the coefficients as compressed rows, first by
    variable and then by constraint, and last the targets. `residuals` is room for a float64 array
    of shape (constraints, 64).
    """
    all_spins, streams, objectives, _, penalties = blocks
    every_lane = splat(np.int32(0), LANES) == 0
    for block in range(len(all_spins)):
        spins = all_spins[block]
        points = schedule[block % len(schedule)]
        stream = load_stream(streams[block])
        _sum_residuals(spins, constraints, residuals)
        for step in range(1, len(points)):
            add_step_weight(blocks, block, points, step)
            change = splat(0.0, LANES)
            for row in range(len(spins) - 1):
                cost, penalty = _flip_costs(spins, terms, constraints, residuals, row)
                accepted, stream = _accept(cost, penalty, points[step], stream)
                _flip_row(spins, constraints, residuals, row, accepted)
                change = where(accepted, change + cost, change)

            for row in range((len(spins) - 1) * flips_pairs):
                partner, stream = _partner(constraints, row, stream)
                if partner == row:
                    continue
                # Flip the first of the pair on trial, and flip it back where the pair is refused.
                cost, penalty = _flip_costs(spins, terms, constraints, residuals, row)
                _flip_row(spins, constraints, residuals, row, every_lane)
                more, more_penalty = _flip_costs(spins, terms, constraints, residuals, partner)
                accepted, stream = _accept(
                    cost + more, penalty + more_penalty, points[step], stream
                )
                _flip_row(spins, constraints, residuals, partner, accepted)
                _flip_row(spins, constraints, residuals, row, accepted ^ every_lane)
                change = where(accepted, change + cost + more, change)

            penalty = splat(0.0, LANES)
            for number in range(len(residuals)):
                residual = load(residuals, number * LANES, LANES)
                penalty = fma(residual, residual, penalty)
            at = block * LANES
            store(penalties, at, in_replica_order(penalty))
            store(objectives, at, load(objectives, at, LANES) + in_replica_order(change))
        store_stream(streams[block], stream)
