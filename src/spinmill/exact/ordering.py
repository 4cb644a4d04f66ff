"""The search for a good elimination order. It depends on the graph alone, and is deterministic."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.costs.exact import ENTRIES_PER_ORDERING_STEP, ORDERING_ATTEMPT_STEPS
from spinmill.exact.orders import MAX_WIDTH, EliminationOrder, GreedyRule, interpreter_is_quicker
from spinmill.exact.plain_greedy import plain_greedy_order
from spinmill.seeds import random_stream
from spinmill.work import Work

UNBOUNDED = 1 << 62


class StepLimits(NamedTuple):
    """When a search ends, in steps of about 12 ns: if it has no order yet, and in any case."""

    without_order: int
    most: int


QUICK = StepLimits(2_000_000, 10_000_000)
THOROUGH = StepLimits(100_000_000, 200_000_000)

_TINY = 14  # up to this many variables, the worst order costs less than the search
_MIN_FILL = GreedyRule(0, 0.0)
_MIN_DEGREE = GreedyRule(MAX_WIDTH, 0.0)
_FIRST_RULES = (GreedyRule(1, 0.0), _MIN_FILL, GreedyRule(-1, 0.0))
_MORE_RULES = (
    GreedyRule(2, 0.0),
    GreedyRule(0, 0.5),
    GreedyRule(4, 0.0),
    GreedyRule(0, 2.0),
    GreedyRule(1, 0.0),
    GreedyRule(3, 0.0),
)
# The search ends once it has taken this fraction of the time that its best order would take.
_TIME_DIVISOR = 10
_LANDMARKS = 16  # variables from which distances are measured at a time
_LARGEST_WITH_LANDMARKS = 20_000
# The priority given to one step along a direction, from a nudge to a strict order of levels.
_DIRECTION_WEIGHTS = (4.0, 150.0)
_FIRST_BALL = 4096  # variables
_BALL_GROWTH = 8

_Attempt = tuple[GreedyRule, NDArray[np.float64]]


def find_order(
    size: int, pairs: NDArray[np.int32], entry_limit: int = UNBOUNDED, limits: StepLimits = QUICK
) -> EliminationOrder | None:
    """Return the cheapest order found below `entry_limit` and within `MAX_WIDTH`, if any."""
    if size <= _TINY:
        variables = np.arange(size, dtype=np.int32)
        return EliminationOrder(variables, max(size - 1, 0), 1 << size, size * size // 2)
    # Each variable takes at most the width in pairs with it when it is eliminated.
    if len(pairs) > MAX_WIDTH * size:
        return None
    pairs = pairs.copy()
    with Work("Ordering", 1) as work:
        if _has_wide_ball(size, pairs, entry_limit, work):
            return None
        return _best_greedy_order(size, pairs, entry_limit, limits, work)


def _best_greedy_order(
    size: int, pairs: NDArray[np.int32], entry_limit: int, limits: StepLimits, work: Work
) -> EliminationOrder | None:
    plain = limits.most <= QUICK.most and interpreter_is_quicker(size, pairs)
    best = None
    steps = 0
    for attempt, (rule, priorities) in enumerate(_attempts(size, pairs), 1):
        if plain:
            order, taken = plain_greedy_order(size, pairs, rule, priorities, entry_limit)
        else:
            from spinmill.exact.greedy import greedy_order

            order, taken = greedy_order(size, pairs, rule, priorities, entry_limit, work)
        if order and (best is None or _expense(order) < _expense(best)):
            best = order
        steps += taken + ORDERING_ATTEMPT_STEPS
        if best:
            entry_limit = min(entry_limit, _expense(best))
            steps_that_pay = best.entries // (ENTRIES_PER_ORDERING_STEP * _TIME_DIVISOR)
            if not limits.most or steps > steps_that_pay:
                break
        if attempt >= len(_FIRST_RULES) and steps > (limits.most if best else limits.without_order):
            break
    return best


def _expense(order: EliminationOrder) -> int:
    """The entries, with a surcharge on the widest table, which also sets the memory needed."""
    return order.entries + (16 << order.width)


def _attempts(size: int, pairs: NDArray[np.int32]) -> Iterator[_Attempt]:
    """Rules to try, without end, each with a priority for every variable."""
    for rule in _FIRST_RULES:
        # Ties broken in the model's own order keep a large graph's memory accesses close together.
        yield rule, np.arange(size) / size
    rng = random_stream(0)
    for rule in _MORE_RULES:
        yield rule, rng.random(size)
    directed = _directed_attempts(size, pairs, rng) if size <= _LARGEST_WITH_LANDMARKS else iter(())
    for rule in itertools.cycle(_MORE_RULES):
        yield from itertools.islice(directed, 4)
        yield rule, rng.random(size)


def _directed_attempts(
    size: int, pairs: NDArray[np.int32], rng: np.random.Generator
) -> Iterator[_Attempt]:
    """Greedy rules that are drawn across the graph in a random direction.

    The distance from one variable less the distance from another is a coordinate along the line
    between them. It finds the axes of a lattice or a Chimera graph however they are numbered, and
    the greedy rule chooses among the variables that are level.
    """
    from scipy.sparse.csgraph import dijkstra

    graph = _sparse_graph(size, pairs)
    while True:
        landmarks = rng.integers(size, size=_LANDMARKS)
        distances = dijkstra(graph, directed=False, indices=landmarks, unweighted=True)
        distances[np.isinf(distances)] = 0
        for at in range(2 * _LANDMARKS):
            one, other = rng.choice(distances, 2, replace=False)
            weight = np.exp(rng.uniform(*np.log(_DIRECTION_WEIGHTS)))
            yield _MIN_DEGREE if at % 4 else _MIN_FILL, weight * (one - other) + rng.random(size)


def _has_wide_ball(size: int, pairs: NDArray[np.int32], entry_limit: int, work: Work) -> bool:
    """Whether some ball of the graph has no order: a quick way to give up on a large, wide one."""
    if size < _FIRST_BALL * 2:
        return False
    from scipy.sparse.csgraph import breadth_first_order

    centre = np.bincount(pairs.ravel(), minlength=size).argmax()
    graph = _sparse_graph(size, pairs)
    nearest = breadth_first_order(graph, centre, directed=False, return_predecessors=False)
    ranks = np.full(size, size, np.int32)
    ranks[nearest] = np.arange(len(nearest))
    ends = ranks[pairs]
    further_end = np.maximum(ends[:, 0], ends[:, 1])
    until_first_order = QUICK._replace(most=0)
    ball = _FIRST_BALL
    while ball <= min(len(nearest), size // 2):
        inside = ends[further_end < ball]
        if len(inside) > MAX_WIDTH * ball:
            return True
        if not _best_greedy_order(ball, inside, entry_limit, until_first_order, work):
            return True
        ball *= _BALL_GROWTH
    return False


def _sparse_graph(size: int, pairs: NDArray[np.int32]) -> Any:
    from scipy import sparse

    return sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(size, size))
