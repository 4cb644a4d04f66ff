"""The widest mini-bucket tables that a budget of time and memory allows."""

import math
from typing import NamedTuple

from spinmill.costs import certified as costs
from spinmill.exact.bounds import WeightedMiniBuckets
from spinmill.exact.bounds_layout import MiniBucket, lay_out_mini_buckets, mini_buckets
from spinmill.model.model import Model
from spinmill.work import Work

# Rounds of tightening. After the fewest, wider tables gain more than further rounds do.
_FEWEST_ROUNDS = 14
_MOST_ROUNDS = 60
_SETUP_ROUNDS = 2  # what the first pass and making the proposal cost, in rounds
_LEAST_GROWTH = 1.5  # of the entries, when messages may span one more variable
_LAYOUT_SHARE = 0.3  # of the budget, for trying widths
_WIDEST = 28  # which keeps an index within 32 bits


class BudgetedMiniBuckets(NamedTuple):
    """Tightened tables, the most variables that a message may span, and the predicted cost."""

    tables: WeightedMiniBuckets
    width: int
    seconds: float


def mini_buckets_within(
    model: Model, seconds: float, gigabytes: float, widest: int | None, work: Work
) -> BudgetedMiniBuckets | None:
    """Return the best bound within the limits, or None if the model is too large for any."""
    layout_seconds = costs.LAYOUT_SECONDS * (model.size + len(model.pairs))
    if 2 * layout_seconds > seconds:
        return None
    widest = min(int(widest or _WIDEST), _WIDEST, model.size)
    attempts = max(1, int(_LAYOUT_SHARE * seconds / layout_seconds))
    most_round_seconds = (1 - _LAYOUT_SHARE) * seconds / _FEWEST_ROUNDS

    def room(buckets: list[list[MiniBucket]]) -> float:
        """How many times larger the tables could be."""
        entries = sum(1 << len(each.scope) for bucket in buckets for each in bucket)
        by_memory = gigabytes * 1e9 / (costs.ENTRY_BYTES * entries)
        return min(by_memory, most_round_seconds / _round_seconds(buckets))

    # Start from a width that would fit even if every mini-bucket were full. Each further variable
    # then about doubles the tables at most.
    most_entries = min(
        most_round_seconds / costs.ENTRY_SECONDS / 4, gigabytes * 1e9 / costs.ENTRY_BYTES
    )
    width = int(math.log2(max(2, most_entries / (model.size + len(model.pairs) / 8))))
    width = min(width, widest)
    buckets = mini_buckets(model, width, work)
    spent = layout_seconds
    while room(buckets) < 1 and width > 1:
        width = max(1, width + math.floor(math.log2(room(buckets))))
        buckets = mini_buckets(model, width, work)
        spent += layout_seconds
    for _ in range(attempts - 1):
        if width == widest or room(buckets) < _LEAST_GROWTH or max(map(len, buckets)) == 1:
            break
        next_width = min(widest, width + max(1, int(math.log2(room(buckets)))))
        wider = mini_buckets(model, next_width, work)
        spent += layout_seconds
        if room(wider) < 1:
            break
        buckets = wider
        width = next_width

    tables = WeightedMiniBuckets(model, lay_out_mini_buckets(model, buckets), work)
    round_seconds = _round_seconds(buckets) + costs.SHIFT_SECONDS * len(tables.shifts)
    round_seconds += costs.BATCH_SECONDS
    rounds = int(min(max((seconds - spent) / round_seconds - _SETUP_ROUNDS, 0), _MOST_ROUNDS))
    tables.tighten(rounds)
    return BudgetedMiniBuckets(tables, width, spent + (rounds + _SETUP_ROUNDS) * round_seconds)


def _round_seconds(buckets: list[list[MiniBucket]]) -> float:
    """Return the predicted cost of one forward and backward pass."""
    return sum(
        (costs.ENTRY_SECONDS + costs.INPUT_SECONDS * (1 + len(each.tables))) * 2 ** len(each.scope)
        + costs.MINI_BUCKET_SECONDS
        for bucket in buckets
        for each in bucket
    )
