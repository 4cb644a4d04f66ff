"""Mini-buckets: an elimination whose tables are kept small by splitting the buckets that are not.

Eliminating a variable sums it out of the product of all tables that hold it, its bucket. Where that
product would span too many variables, the bucket is split into mini-buckets, and the variable is
eliminated from each on its own (Dechter and Rish, 2003). Which tables go together depends on the
graph and the strengths of the couplings. No bound depends on that choice being good.
"""

import heapq
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.model.model import Model
from spinmill.work import Work

Integers = NDArray[np.int64]

# Mini-buckets trade terms over at most this many shared variables, which keeps those tables small.
_MOST_SHARED = 6
# Two limits that keep a dense model from taking cubic time: the mini-buckets that a table tries to
# join, and the tables of a bucket whose variables are counted rather than guessed.
_MOST_TRIED = 8
_MOST_COUNTED = 24


class MiniBucketLayout(NamedTuple):
    """All mini-buckets in order of elimination, as flat arrays for the kernels.

    All tables lie in one array: those of the couplings, then the shifts, then the messages. A table
    is indexed by its variables' bits (1 for spin +1), with the first to be eliminated the highest.

    Attributes
    ----------
    variables
        For each mini-bucket, the variable that it eliminates. A bucket's are consecutive.
    scope_starts, scopes
        The other variables of each mini-bucket, which its message spans, highest bit first.
    message_starts
        Where each message starts in the array of tables, and where the last one ends.
    input_starts, inputs
        The tables that each mini-bucket adds up. A row of `inputs` holds where one starts, its size
        over 2, and a mask of the message's bits that it has. The mini-bucket's shift is first.
    """

    variables: Integers
    scope_starts: Integers
    scopes: Integers
    message_starts: Integers
    input_starts: Integers
    inputs: Integers


@dataclass(eq=False)
class MiniBucket:
    """The tables from which `variable` is eliminated together, and their other variables.

    Each of `tables` is the number of a coupling, or the mini-bucket whose message it is.
    """

    variable: int
    scope: set[int]
    tables: list["int | MiniBucket"] = field(default_factory=list)


def mini_buckets(model: Model, width: int, work: Work) -> list[list[MiniBucket]]:
    """Return each variable's mini-buckets, none of whose messages spans over `width` variables.

    The next variable is always one whose bucket spans the fewest.
    """
    # For each variable, the tables that hold it and are in no mini-bucket yet, with their scopes.
    waiting: list[dict[int | MiniBucket, set[int]]] = [{} for _ in range(model.size)]
    for number in np.argsort(-abs(model.couplings), kind="stable").tolist():
        pair = set(model.pairs[number].tolist())
        for variable in pair:
            waiting[variable][number] = pair

    def priority(variable: int) -> int:
        tables = waiting[variable]
        if len(tables) > _MOST_COUNTED:
            return width + len(tables)
        return len(set().union(*tables.values()))

    priorities: list[int | None] = [priority(variable) for variable in range(model.size)]
    queue = [(key, variable) for variable, key in enumerate(priorities)]
    heapq.heapify(queue)
    buckets = []
    while queue:
        key, variable = heapq.heappop(queue)
        if key != priorities[variable]:
            continue
        priorities[variable] = None
        bucket = _partition(variable, waiting[variable], width)
        buckets.append(bucket)
        for table, scope in waiting[variable].items():
            for other in scope - {variable}:
                del waiting[other][table]
        for mini_bucket in bucket:
            for other in mini_bucket.scope:
                waiting[other][mini_bucket] = mini_bucket.scope
        for other in set().union(*(mini_bucket.scope for mini_bucket in bucket)):
            priorities[other] = priority(other)
            heapq.heappush(queue, (priorities[other], other))
        work.advance(0)
    return buckets


def _partition(
    variable: int, tables: dict[int | MiniBucket, set[int]], width: int
) -> list[MiniBucket]:
    """Put each table, widest first, into the mini-bucket to which it adds the fewest variables."""
    bucket: list[MiniBucket] = []
    for table in sorted(tables, key=lambda table: -len(tables[table])):
        others = tables[table] - {variable}
        with_room = [each for each in bucket[-_MOST_TRIED:] if len(each.scope | others) <= width]
        if with_room:
            chosen = min(with_room, key=lambda each: len(others - each.scope))
        else:
            chosen = MiniBucket(variable, set())
            bucket.append(chosen)
        chosen.scope |= others
        chosen.tables.append(table)
    return bucket or [MiniBucket(variable, set())]


def lay_out_mini_buckets(model: Model, buckets: list[list[MiniBucket]]) -> MiniBucketLayout:
    """Give every table its place in one array, and every variable its bit in each table."""
    position = {bucket[0].variable: index for index, bucket in enumerate(buckets)}
    pairs = model.pairs.tolist()
    shared = [
        sorted(set.intersection(*(each.scope for each in bucket)), key=position.__getitem__)
        if len(bucket) > 1
        else []
        for bucket in buckets
    ]
    shared = [variables[:_MOST_SHARED] for variables in shared]
    shift_start = 4 * len(pairs)
    message_starts = [
        shift_start + sum(len(b) << (len(s) + 1) for b, s in zip(buckets, shared, strict=True))
    ]
    starts: dict[MiniBucket, int] = {}
    variables = []
    scopes: list[int] = []
    scope_starts = [0]
    inputs = []
    input_starts = [0]
    for bucket, shift_scope in zip(buckets, shared, strict=True):
        for mini_bucket in bucket:
            scope = sorted(mini_bucket.scope, key=position.__getitem__)
            bit = {variable: 1 << place for place, variable in enumerate(reversed(scope))}
            bit[mini_bucket.variable] = 0
            tables = [(shift_start, shift_scope)]
            shift_start += 2 << len(shift_scope)
            for table in mini_bucket.tables:
                if isinstance(table, MiniBucket):
                    tables.append((starts[table], list(table.scope)))
                else:
                    tables.append((4 * table, pairs[table]))
            for start, its_variables in tables:
                mask = sum(bit[variable] for variable in its_variables)
                inputs.append((start, 1 << mask.bit_count(), mask))
            starts[mini_bucket] = message_starts[-1]
            message_starts.append(message_starts[-1] + (1 << len(scope)))
            variables.append(mini_bucket.variable)
            scopes += scope
            scope_starts.append(len(scopes))
            input_starts.append(len(inputs))
    arrays = (variables, scope_starts, scopes, message_starts, input_starts, inputs)
    return MiniBucketLayout(*(np.array(values, np.int64) for values in arrays))
