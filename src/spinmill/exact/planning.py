"""What an exact computation would cost, predicted before any of it is done.

Planning a graph of moderate size compiles nothing, so this module imports kernels only at need.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from spinmill.costs import exact as costs
from spinmill.errors import one_of
from spinmill.exact.ordered_graph import OrderedGraph
from spinmill.exact.ordering import QUICK, THOROUGH, UNBOUNDED, StepLimits, find_order
from spinmill.exact.orders import MAX_WIDTH
from spinmill.model.model import Model

if TYPE_CHECKING:
    from spinmill.exact.conditioning import Cutset

CHEAP_SECONDS = 3.0
CHEAP_GIGABYTES = 1.0

SMALLEST_ENUMERATION = 18  # variables: three sets of six inner ones must fit
_LARGEST_ENUMERATION = 44
_CHEAP_ENTRIES = int(CHEAP_SECONDS / min(costs.ENTRY_SECONDS.values()))
_SMALL_GRAPH = 20_000  # variables and pairs: a tree small enough to outlive its model
_LARGEST_CUTSET = 20

# Models never change, so each search for an order is done once for each.
_large_graphs: WeakKeyDictionary[Model, dict[tuple[int, StepLimits], OrderedGraph | None]]
_large_graphs = WeakKeyDictionary()


@dataclass(frozen=True)
class ExactPlan:
    """An algorithm, "elimination" or "enumeration", and its predicted cost on one core.

    Attributes
    ----------
    width
        The most variables that a table spans. For a model beyond both algorithms it is
        `MAX_WIDTH + 1`, and the costs are infinite.
    gigabytes, disk_gigabytes
        The room needed in memory, and in temporary files.
    graph
        The order of elimination.
    cutset
        The variables to condition on, if any.
    """

    algorithm: str
    width: int
    seconds: float
    gigabytes: float
    graph: OrderedGraph | None = None
    cutset: "Cutset | None" = None
    disk_gigabytes: float = 0.0

    @property
    def is_cheap(self) -> bool:
        """Whether it takes at most a few seconds and a gigabyte."""
        return self.seconds <= CHEAP_SECONDS and self.gigabytes <= CHEAP_GIGABYTES


def plans(model: Model, task: str, cheap_only: bool = False) -> list[ExactPlan]:
    """Return the ways to do a task in memory, quickest first, after a quick search for an order.

    With `cheap_only`, dear ones may show as infinite.
    """
    one_of("task", task, costs.ENTRY_SECONDS)
    graph = None
    # Ordering all of a large graph takes seconds, while ruling out a cheap order is quick.
    if _is_large(model):
        graph = _ordered_graph(model, _CHEAP_ENTRIES, QUICK)
    if graph is None and not (cheap_only and _is_large(model)):
        graph = _ordered_graph(model, UNBOUNDED, QUICK)
    return _by_time([_elimination(task, graph), *_enumeration(model.size, task)])


def thorough_plans(model: Model, task: str, gigabytes: float) -> list[ExactPlan]:
    """Return the ways to do a task, quickest first, with those that save memory if it is short.

    Unless the task is cheap, this searches for a better order for a second or two.
    """
    found = plans(model, task)
    if not found[0].is_cheap and not _is_large(model):
        better = _ordered_graph(model, UNBOUNDED, THOROUGH)
        found += [_elimination(task, better)] if better else []
    for plan in list(found):
        if plan.graph and plan.gigabytes > gigabytes:
            found += [] if task == "averages" else _conditioned(plan.graph, task, gigabytes)
            found.append(_on_disk(plan, gigabytes))
    return _by_time(found)


def _by_time(found: list[ExactPlan]) -> list[ExactPlan]:
    return sorted(found, key=lambda plan: plan.seconds)


def _is_large(model: Model) -> bool:
    return model.size + len(model.pairs) > _SMALL_GRAPH


def _search(size: int, graph: bytes, entry_limit: int, limits: StepLimits) -> OrderedGraph | None:
    pairs = np.frombuffer(graph, np.int32).reshape(-1, 2)
    order = find_order(size, pairs, entry_limit, limits)
    return OrderedGraph(pairs, order) if order else None


# Clamping the same variables to other values gives many models on one graph.
_remembered_search = lru_cache(maxsize=16)(_search)


def _ordered_graph(model: Model, entry_limit: int, limits: StepLimits) -> OrderedGraph | None:
    if not _is_large(model):
        return _remembered_search(model.size, model.pairs.tobytes(), entry_limit, limits)
    known = _large_graphs.setdefault(model, {})
    if (entry_limit, limits) not in known:
        known[entry_limit, limits] = _search(model.size, model.pairs.tobytes(), entry_limit, limits)
    return known[entry_limit, limits]


def _enumeration(size: int, task: str) -> list[ExactPlan]:
    if task not in costs.STATE_SECONDS or not SMALLEST_ENUMERATION <= size <= _LARGEST_ENUMERATION:
        return []
    seconds = costs.ENUMERATION_SETUP_SECONDS + 2.0**size * costs.STATE_SECONDS[task]
    return [ExactPlan("enumeration", size - 1, seconds, costs.ENUMERATION_BYTES / 1e9)]


def _elimination(task: str, graph: OrderedGraph | None) -> ExactPlan:
    if graph is None:
        return ExactPlan("elimination", MAX_WIDTH + 1, math.inf, math.inf)
    sizes = graph.sizes
    seconds = sizes.cost * costs.ENTRY_SECONDS[task] + graph.size * costs.VARIABLE_SECONDS
    stacks = 2 if task == "averages" else 1
    tables = 8 * stacks * sizes.live_entries + sizes.entries * costs.KEPT_BYTES[task]
    return ExactPlan(
        "elimination", sizes.width, seconds, (tables + _tree_bytes(graph)) / 1e9, graph
    )


def _tree_bytes(graph: OrderedGraph) -> int:
    return graph.size * costs.VARIABLE_BYTES + len(graph.pairs) * costs.PAIR_BYTES


def _conditioned(graph: OrderedGraph, task: str, gigabytes: float) -> list[ExactPlan]:
    """The plan with the fewest variables conditioned on that fits the memory, if there is one."""
    from spinmill.exact.conditioning import Cutset

    cutset = Cutset(graph, [])
    for count in range(1, min(_LARGEST_CUTSET, graph.order.width) + 1):
        cutset = cutset.extended()
        case = _elimination(task, cutset.graph)
        if case.gigabytes <= gigabytes:
            # Sampling remakes each case's tables for the marginals and again for the draws.
            passes = 2 if task == "sample" else 1
            seconds = 2**count * passes * (case.seconds + costs.CASE_SECONDS)
            return [ExactPlan("elimination", case.width, seconds, case.gigabytes, graph, cutset)]
    return []


def _on_disk(plan: ExactPlan, gigabytes: float) -> ExactPlan:
    """The same elimination with its tables in files, which suits a graph that is wide all along."""
    assert plan.graph is not None
    seconds = plan.seconds + plan.graph.sizes.entries * costs.DISK_ENTRY_SECONDS
    least = (_tree_bytes(plan.graph) + costs.LEAST_BYTES_WITH_DISK) / 1e9
    memory = max(least, gigabytes)
    return ExactPlan("elimination", plan.width, seconds, memory, plan.graph, None, plan.gigabytes)
