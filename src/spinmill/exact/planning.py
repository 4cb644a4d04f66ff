"""What an exact computation would cost, predicted before any of it is done."""

import math
from dataclasses import dataclass
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from spinmill.costs import exact as costs
from spinmill.errors import one_of
from spinmill.exact.buckets import BucketTree, bucket_tree
from spinmill.exact.enumeration import SMALLEST
from spinmill.exact.inner_sums import MOST_INNER
from spinmill.exact.ordering import UNBOUNDED, find_order
from spinmill.exact.orders import MAX_WIDTH
from spinmill.model.model import Model

CHEAP_SECONDS = 3.0
CHEAP_GIGABYTES = 1.0

_CHEAP_ENTRIES = int(CHEAP_SECONDS / min(costs.ENTRY_SECONDS.values()))
_SMALL_GRAPH = 20_000  # variables and pairs: a tree small enough to outlive its model
_LARGEST_ENUMERATION = MOST_INNER + MAX_WIDTH

# Models never change, so the search for an order is done once for each.
_large_trees: WeakKeyDictionary[Model, dict[int, BucketTree | None]] = WeakKeyDictionary()


@dataclass(frozen=True)
class ExactPlan:
    """An algorithm, "elimination" or "enumeration", and its predicted cost on one core.

    `width` is the most variables that a table spans. For a model beyond both algorithms it is
    `MAX_WIDTH + 1`, and the costs are infinite.
    """

    algorithm: str
    width: int
    seconds: float
    gigabytes: float
    tree: BucketTree | None = None


def plans(model: Model, task: str, cheap_only: bool = False) -> list[ExactPlan]:
    """The ways to do a task, quickest first. With `cheap_only`, dear ones may show as infinite."""
    one_of("task", task, costs.ENTRY_SECONDS)
    found = [_elimination(model, task, _tree_of(model, cheap_only))]
    if SMALLEST <= model.size <= _LARGEST_ENUMERATION:
        seconds = costs.ENUMERATION_SETUP_SECONDS + 2.0**model.size * costs.STATE_SECONDS[task]
        tables = 2 if task == "sample" else 1
        gigabytes = tables * 8e-9 * 2.0 ** (model.size - MOST_INNER)
        found.append(ExactPlan("enumeration", model.size - 1, seconds, gigabytes))
    return sorted(found, key=lambda plan: plan.seconds)


def _find_tree(size: int, graph: bytes, entry_limit: int) -> BucketTree | None:
    pairs = np.frombuffer(graph, np.int32).reshape(-1, 2)
    order = find_order(size, pairs, entry_limit)
    return bucket_tree(pairs, order) if order else None


# Clamping the same variables to other values gives many models on one graph.
_recent_tree = lru_cache(maxsize=16)(_find_tree)


def _tree_of(model: Model, cheap_only: bool) -> BucketTree | None:
    if model.size + len(model.pairs) <= _SMALL_GRAPH:
        return _recent_tree(model.size, model.pairs.tobytes(), UNBOUNDED)
    # Ordering all of a large graph takes seconds, while ruling out a cheap order is quick.
    known = _large_trees.setdefault(model, {})
    for entry_limit in [_CHEAP_ENTRIES] if cheap_only else [_CHEAP_ENTRIES, UNBOUNDED]:
        if entry_limit not in known:
            known[entry_limit] = _find_tree(model.size, model.pairs.tobytes(), entry_limit)
        if known[entry_limit]:
            break
    return known[entry_limit]


def _elimination(model: Model, task: str, tree: BucketTree | None) -> ExactPlan:
    if tree is None:
        return ExactPlan("elimination", MAX_WIDTH + 1, math.inf, math.inf)
    seconds = tree.cost * costs.ENTRY_SECONDS[task] + model.size * costs.VARIABLE_SECONDS
    memory = 8 * tree.live_entries + tree.entries * costs.KEPT_BYTES[task]
    memory += model.size * costs.VARIABLE_BYTES + len(model.pairs) * costs.PAIR_BYTES
    return ExactPlan("elimination", tree.width, seconds, memory / 1e9, tree)
