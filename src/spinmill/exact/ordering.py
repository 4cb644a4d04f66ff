"""The search for a good elimination order. It depends on the graph alone, and is deterministic."""

import itertools

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from spinmill.exact.greedy import MAX_WIDTH, Order, Rule, greedy_order
from spinmill.work import Work

UNBOUNDED = 1 << 62

_TINY = 14  # up to this many variables, the worst order costs less than the search
_FIRST_RULES = (Rule(1, 0.0), Rule(0, 0.0), Rule(-1, 0.0))
_MORE_RULES = (Rule(2, 0.0), Rule(0, 0.5), Rule(4, 0.0), Rule(0, 2.0), Rule(1, 0.0), Rule(3, 0.0))
# A step of the search costs about as much as 4 table entries, so this spends about a tenth of the
# time that the best order so far would take.
_ENTRIES_PER_STEP = 40
_HOPELESS_STEPS = 2_000_000  # the effort while no order is narrow enough
_MOST_STEPS = 30_000_000
_ATTEMPT_STEPS = 5000  # what the interpreter adds to each attempt
_FIRST_PART, _PART_GROWTH = 4096, 8


def find_order(size: int, pairs: NDArray[np.int32], most: int = UNBOUNDED) -> Order | None:
    """The cheapest order found with fewer than `most` entries and a width up to `MAX_WIDTH`."""
    if size <= _TINY:
        variables = np.arange(size, dtype=np.int32)
        return Order(variables, max(size - 1, 0), 1 << size, size * size // 2)
    if len(pairs) > MAX_WIDTH * size:
        return None
    pairs = pairs.copy()
    with Work("Ordering", 1) as work:
        return None if _has_wide_part(size, pairs, most, work) else _search(size, pairs, most, work)


def _search(
    size: int, pairs: NDArray[np.int32], most: int, work: Work, any_one: bool = False
) -> Order | None:
    rng = np.random.default_rng(0)
    best, steps = None, 0
    rules = itertools.chain(_FIRST_RULES, itertools.cycle(_MORE_RULES))
    for attempt, rule in enumerate(rules, 1):
        most = best.entries if best else most
        # Ties broken in the model's own order keep a large graph's memory accesses close together.
        ties = rng.random(size) if attempt > len(_FIRST_RULES) else np.arange(size) / size
        order, taken = greedy_order(size, pairs, rule, ties, most, work)
        best = order or best
        steps += taken + _ATTEMPT_STEPS
        if best:
            worthwhile = best.entries // _ENTRIES_PER_STEP
            limit = worthwhile if attempt < len(_FIRST_RULES) else min(worthwhile, _MOST_STEPS)
            if any_one or steps > limit:
                break
        elif attempt >= len(_FIRST_RULES) and steps > _HOPELESS_STEPS:
            break
    return best


def _has_wide_part(size: int, pairs: NDArray[np.int32], most: int, work: Work) -> bool:
    """Whether some ball of the graph has no order: a quick way to give up on a large, wide one."""
    if size < _FIRST_PART * 2:
        return False
    from scipy.sparse.csgraph import breadth_first_order

    graph = sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(size, size))
    centre = np.bincount(pairs.ravel(), minlength=size).argmax()
    nearest = breadth_first_order(graph, centre, directed=False, return_predecessors=False)
    places = np.full(size, size, np.int32)
    places[nearest] = np.arange(len(nearest))
    ends = places[pairs]
    further = np.maximum(ends[:, 0], ends[:, 1])
    part = _FIRST_PART
    while part <= min(len(nearest), size // 2):
        inside = ends[further < part]
        if len(inside) > MAX_WIDTH * part or not _search(part, inside, most, work, any_one=True):
            return True
        part *= _PART_GROWTH
    return False
