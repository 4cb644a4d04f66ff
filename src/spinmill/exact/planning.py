"""What an exact computation would cost, predicted before any of it is done."""

import math
from dataclasses import dataclass
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from spinmill.errors import one_of
from spinmill.exact.buckets import Layout, lay_out
from spinmill.exact.enumeration import INNER, SMALLEST
from spinmill.exact.greedy import MAX_WIDTH
from spinmill.exact.ordering import UNBOUNDED, find_order
from spinmill.model.model import Model

CHEAP_SECONDS, CHEAP_GIGABYTES = 3.0, 1.0

# Seconds on one core with AVX-512. They are constants, so that a choice never depends on the clock.
_ENTRY_SECONDS = {"log_z": 3e-9, "sample": 1.5e-8, "optimize": 1.8e-9}
_STATE_SECONDS = {"log_z": 1.2e-10, "sample": 2.4e-10, "optimize": 1.2e-10}
_VARIABLE_SECONDS = 1e-7
_ENUMERATION_SETUP_SECONDS = 5e-4
# Bytes for each entry of every table, and for the tree and terms of each variable and pair.
_KEPT_BYTES = {"log_z": 0, "sample": 8, "optimize": 1 / 8}
_VARIABLE_BYTES, _PAIR_BYTES = 120, 40
_CHEAP_ENTRIES = int(CHEAP_SECONDS / min(_ENTRY_SECONDS.values()))
_SMALL_GRAPH = 20_000  # variables and pairs: a layout small enough to outlive its model
_LARGEST_ENUMERATION = INNER + MAX_WIDTH

# Models never change, so the search for an order is done once for each.
_large_layouts: WeakKeyDictionary[Model, dict[int, Layout | None]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Plan:
    """An algorithm, "elimination" or "enumeration", and its predicted cost on one core.

    `width` is the most variables that a table spans. For a model beyond both algorithms it is
    `MAX_WIDTH + 1`, and the costs are infinite.
    """

    algorithm: str
    width: int
    seconds: float
    gigabytes: float
    layout: Layout | None = None


def plans(model: Model, task: str, cheap_only: bool = False) -> list[Plan]:
    """The ways to do a task, quickest first. With `cheap_only`, dear ones may show as infinite."""
    one_of("task", task, _ENTRY_SECONDS)
    found = [_elimination(model, task, _layout_of(model, cheap_only))]
    if SMALLEST <= model.size <= _LARGEST_ENUMERATION:
        seconds = _ENUMERATION_SETUP_SECONDS + 2.0**model.size * _STATE_SECONDS[task]
        tables = 2 if task == "sample" else 1
        gigabytes = tables * 8e-9 * 2.0 ** (model.size - INNER)
        found.append(Plan("enumeration", model.size - 1, seconds, gigabytes))
    return sorted(found, key=lambda plan: plan.seconds)


def _layout(size: int, graph: bytes, most: int) -> Layout | None:
    pairs = np.frombuffer(graph, np.int32).reshape(-1, 2)
    order = find_order(size, pairs, most)
    return lay_out(pairs, order) if order else None


# Clamping the same variables to other values gives many models on one graph.
_recent_layout = lru_cache(maxsize=16)(_layout)


def _layout_of(model: Model, cheap_only: bool) -> Layout | None:
    if model.size + len(model.pairs) <= _SMALL_GRAPH:
        return _recent_layout(model.size, model.pairs.tobytes(), UNBOUNDED)
    # Ordering all of a large graph takes seconds, while ruling out a cheap order is quick.
    known = _large_layouts.setdefault(model, {})
    for most in [_CHEAP_ENTRIES] if cheap_only else [_CHEAP_ENTRIES, UNBOUNDED]:
        if most not in known:
            known[most] = _layout(model.size, model.pairs.tobytes(), most)
        if known[most]:
            break
    return known[most]


def _elimination(model: Model, task: str, layout: Layout | None) -> Plan:
    if layout is None:
        return Plan("elimination", MAX_WIDTH + 1, math.inf, math.inf)
    seconds = layout.effort * _ENTRY_SECONDS[task] + model.size * _VARIABLE_SECONDS
    memory = 8 * layout.live + layout.entries * _KEPT_BYTES[task]
    memory += model.size * _VARIABLE_BYTES + len(model.pairs) * _PAIR_BYTES
    return Plan("elimination", layout.width, seconds, memory / 1e9, layout)
