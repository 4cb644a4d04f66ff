"""The search for a good elimination order. It depends on the graph alone, and is deterministic."""

import itertools

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from spinmill.costs.exact import ENTRIES_PER_ORDERING_STEP, ORDERING_ATTEMPT_STEPS
from spinmill.exact.greedy import greedy_order
from spinmill.exact.orders import MAX_WIDTH, EliminationOrder, GreedyRule
from spinmill.seeds import random_stream
from spinmill.work import Work

UNBOUNDED = 1 << 62

_TINY = 14  # up to this many variables, the worst order costs less than the search
_FIRST_RULES = (GreedyRule(1, 0.0), GreedyRule(0, 0.0), GreedyRule(-1, 0.0))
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
_STEPS_WITHOUT_ORDER = 2_000_000  # after which the search gives up; about 25 ms
_MOST_STEPS = 30_000_000
_FIRST_BALL = 4096  # variables
_BALL_GROWTH = 8


def find_order(
    size: int, pairs: NDArray[np.int32], entry_limit: int = UNBOUNDED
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
        return _best_greedy_order(size, pairs, entry_limit, work)


def _best_greedy_order(
    size: int, pairs: NDArray[np.int32], entry_limit: int, work: Work, stop_at_first: bool = False
) -> EliminationOrder | None:
    rng = random_stream(0)
    best = None
    steps = 0
    rules = itertools.chain(_FIRST_RULES, itertools.cycle(_MORE_RULES))
    for attempt, rule in enumerate(rules, 1):
        # Ties broken in the model's own order keep a large graph's memory accesses close together.
        ties = rng.random(size) if attempt > len(_FIRST_RULES) else np.arange(size) / size
        order, taken = greedy_order(size, pairs, rule, ties, entry_limit, work)
        best = order or best
        steps += taken + ORDERING_ATTEMPT_STEPS
        tried_first_rules = attempt >= len(_FIRST_RULES)
        if best:
            entry_limit = best.entries
            worthwhile = best.entries // (ENTRIES_PER_ORDERING_STEP * _TIME_DIVISOR)
            if stop_at_first or steps > worthwhile or (tried_first_rules and steps > _MOST_STEPS):
                break
        elif tried_first_rules and steps > _STEPS_WITHOUT_ORDER:
            break
    return best


def _has_wide_ball(size: int, pairs: NDArray[np.int32], entry_limit: int, work: Work) -> bool:
    """Whether some ball of the graph has no order: a quick way to give up on a large, wide one."""
    if size < _FIRST_BALL * 2:
        return False
    from scipy.sparse.csgraph import breadth_first_order

    graph = sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(size, size))
    centre = np.bincount(pairs.ravel(), minlength=size).argmax()
    nearest = breadth_first_order(graph, centre, directed=False, return_predecessors=False)
    ranks = np.full(size, size, np.int32)
    ranks[nearest] = np.arange(len(nearest))
    ends = ranks[pairs]
    further_end = np.maximum(ends[:, 0], ends[:, 1])
    ball = _FIRST_BALL
    while ball <= min(len(nearest), size // 2):
        inside = ends[further_end < ball]
        if len(inside) > MAX_WIDTH * ball:
            return True
        if not _best_greedy_order(ball, inside, entry_limit, work, stop_at_first=True):
            return True
        ball *= _BALL_GROWTH
    return False
