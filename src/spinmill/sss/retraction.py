"""Keeping the tree within its limit on size (Algorithm 6).

A *subleaf* is a node whose two children are leaves. The retraction queue, R in the paper, holds
every subleaf, in a binary heap with the least probable on top. Each node records its place in the
heap, so that it can leave from the middle when one of its children is extended.

These functions are compiled into `spinmill.sss.tree`, and all change their first three arguments:

nodes : TREE_NODE (capacity,)
queue : int32 (capacity / 2 + 1,)
    The heap, in its first `status.queued` entries.
status : one TREE_STATUS record

Their plain twin is `PlainSampler.retract_worst_subleaf` in tests/sss/plain.py.
"""

from typing import Any

import numpy as np

from spinmill.simd.compiling import inlined, kernel
from spinmill.sss.growth import LEAF


@inlined
def retract_worst_subleaf(nodes: Any, queue: Any, status: Any) -> None:
    """Delete the children of the least probable subleaf: retractWorstSubleaf of Algorithm 6.

    The node keeps its own probability, and a later visit extends it from a new population.
    """
    worst = nodes[queue[0]]
    remove_from_queue(nodes, queue, status, queue[0])
    # The children's slots join a list of spare pairs, which is linked through `parent`.
    nodes[worst.child].parent = status.spare
    status.spare = worst.child
    worst.child = LEAF
    worst.variable = -1
    worst.arrivals = -1
    status.size -= 2
    status.retractions += 1
    _enqueue_if_subleaf(nodes, queue, status, worst.parent)


@inlined
def update_retraction_queue(nodes: Any, queue: Any, status: Any, numbers: Any) -> None:
    """Enqueue the subleaves among a new subtree's nodes: updateRetractionQueue of Algorithm 6."""
    for number in numbers:
        _enqueue_if_subleaf(nodes, queue, status, number)


@inlined
def remove_from_queue(nodes: Any, queue: Any, status: Any, number: int) -> None:
    """Take a node out of the retraction queue, if it is there."""
    place = np.int64(nodes[number].place)
    nodes[number].place = -1
    if place >= 0:
        status.queued -= 1
        if place < status.queued:
            _sift(nodes, queue, status.queued, place, np.int64(queue[status.queued]))


@inlined
def _enqueue_if_subleaf(nodes: Any, queue: Any, status: Any, number: int) -> None:
    child = nodes[number].child
    if child >= 0 and nodes[child].child == LEAF and nodes[child + 1].child == LEAF:
        status.queued += 1
        _sift(nodes, queue, status.queued, status.queued - 1, np.int64(number))


@kernel
def _sift(nodes: Any, queue: Any, length: int, place: int, number: int) -> None:
    """Put a node into the heap's hole at `place`, and move it up or down to where it belongs."""
    log_q = nodes[number].log_q
    while True:
        other = (place - 1) // 2  # the entry above
        if place == 0 or nodes[queue[other]].log_q <= log_q:
            other = 2 * place + 1  # the less probable of the two below
            if other + 1 < length:
                other += nodes[queue[other + 1]].log_q < nodes[queue[other]].log_q
            if other >= length or nodes[queue[other]].log_q >= log_q:
                break
        queue[place] = queue[other]
        nodes[queue[place]].place = place
        place = other
    queue[place] = number
    nodes[number].place = place
