"""States from elimination's kept tables, set from the last variable eliminated to the first.

The plain twins are `draw` and `_trace` in `plain_elimination`.
"""

import numpy as np
from numpy.typing import NDArray

from spinmill.exact.buckets import KEPT, SCOPE, VARIABLE, WIDTH, BucketArrays
from spinmill.exact.messages import MessageTables
from spinmill.simd.compiling import kernel
from spinmill.simd.doubles import LANES
from spinmill.simd.streams import uniform


@kernel
def trace_back(
    tree: BucketArrays, tables: MessageTables, rng_state: NDArray[np.uint64], bits: NDArray[np.int8]
) -> None:
    """Fill `bits`, of shape (states, variables).

    Each value is the better choice if the tables keep choices, and otherwise is drawn.
    """
    buckets = tree.buckets
    states = len(bits)
    values = np.empty((len(buckets), states), np.int8)
    entries = np.empty(states, np.int64)
    # All states go through a table together, so that their cache misses overlap.
    for bucket in range(len(buckets) - 1, -1, -1):
        for state in range(states):
            entries[state] = buckets[bucket, KEPT]
        for bit in range(buckets[bucket, WIDTH]):
            later = tree.scopes[buckets[bucket, SCOPE] + bit]
            for state in range(states):
                entries[state] += np.int64(values[later, state]) << bit
        for state in range(states):
            entry = entries[state]
            if len(tables.choices):
                values[bucket, state] = tables.choices[entry // LANES] >> (entry % LANES) & 1
            else:
                values[bucket, state] = uniform(rng_state) < tables.kept[entry]
            bits[state, buckets[bucket, VARIABLE]] = values[bucket, state]


@kernel
def trace_with_departures(
    tree: BucketArrays, advantages: NDArray[np.float64], departs: NDArray[np.bool_]
) -> tuple[NDArray[np.int8], NDArray[np.float64]]:
    """The `trace` of `solvers.heaviest_by_departures`, from each entry's advantage of 1 over 0."""
    buckets = tree.buckets
    bits = np.empty(len(buckets), np.int8)
    losses = np.empty(len(buckets))
    for bucket in range(len(buckets) - 1, -1, -1):
        entry = buckets[bucket, KEPT]
        for bit in range(buckets[bucket, WIDTH]):
            later = tree.scopes[buckets[bucket, SCOPE] + bit]
            entry += np.int64(bits[buckets[later, VARIABLE]]) << bit
        bits[buckets[bucket, VARIABLE]] = (advantages[entry] > 0) != departs[bucket]
        losses[bucket] = abs(advantages[entry])
    return bits, losses
