"""Exact log Z against the tree decomposition of dwave-samplers.

The peer is handed spinmill's elimination order, which is far better than its own on a lattice.
spinmill's time includes finding that order.
"""

import math
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Iterator

import numpy as np
from dwave.samplers import TreeDecompositionSampler

import spinmill
from benchmarks.timing import Row, Setting, Timing, interleaved
from spinmill.exact.ordering import find_order
from spinmill.exact.planning import _remembered_search
from spinmill.model.generators import sherrington_kirkpatrick, spin_glass

BETA = 1.6
PEER = "dwave-samplers' tree decomposition"


def _against_peer(setting: Setting) -> Iterator[Row]:
    side, size = (8, 18) if setting.quick else (20, 24)
    yield from _compared(f"open {side}x{side} glass", spin_glass((side, side), 0))
    yield from _compared(f"SK {size}", sherrington_kirkpatrick(size, 0))


def _chimera(setting: Setting) -> Iterator[Row]:
    """A graph whose narrow order is hard to find."""
    cells = 3 if setting.quick else 6
    rng = np.random.default_rng(0)
    names = rng.permutation(8 * cells**2).reshape(cells, cells, 2, 4)
    ends = [
        np.broadcast_arrays(names[:, :, 0, :, None], names[:, :, 1, None, :]),
        (names[:-1, :, 0], names[1:, :, 0]),
        (names[:, :-1, 1], names[:, 1:, 1]),
    ]
    pairs = np.concatenate([np.stack(pair, axis=-1).reshape(-1, 2) for pair in ends])
    model = spinmill.Model(np.zeros(names.size), pairs, rng.normal(size=len(pairs)))
    spinmill.log_z(spin_glass((12, 12), 0), BETA, "exact", threads=1)
    start = time.process_time()
    result = spinmill.log_z(model, BETA, "exact", threads=1)
    seconds = time.process_time() - start
    work = f"Exact log Z, Chimera graph of {cells}x{cells} cells, numbered at random"
    measured = f"{seconds:.3g} s with the search for an order; width {result.details['width']}"
    yield Row(work, "", math.nan, measured)


def _compared(name: str, model: spinmill.Model) -> Iterator[Row]:
    bqm, order = model.to_bqm(), find_order(model.size, model.pairs).variables.tolist()

    def ours() -> float:
        _remembered_search.cache_clear()  # with the copy, this leaves no order to reuse
        return spinmill.log_z(model.scaled(1), BETA, method="exact", threads=1).log_z

    def theirs() -> float:
        options = {"beta": BETA, "marginals": False, "elimination_order": order}
        return TreeDecompositionSampler().sample(bqm, **options).info["log_partition_function"]

    ours()
    (own, own_memory), (peer, peer_memory) = _measured(ours, 5), _measured(theirs, 1)
    if not math.isclose(own.result, peer.result, rel_tol=1e-10):
        raise RuntimeError(f"{name}: log Z is {own.result}, but the peer finds {peer.result}")
    times = f"{own.seconds:.3g} s against {peer.seconds:.3g} s"
    yield Row(f"Exact log Z, {name}", PEER, peer.seconds / own.seconds, times)
    sizes = f"{own_memory:.0f} MB against {peer_memory:.0f} MB"
    yield Row("The same, memory", PEER, peer_memory / own_memory, sizes)


def _measured(call: Callable[[], float], rounds: int) -> tuple[Timing, float]:
    """A call's time and the megabytes it adds, at least 1, in a fork that starts its own peak."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def measure() -> None:
        before = _peak_megabytes()
        timing = interleaved({"call": call}, rounds)["call"]
        sender.send((timing, max(_peak_megabytes() - before, 1.0)))

    child = context.Process(target=measure)
    child.start()
    sender.close()
    measured = receiver.recv()
    child.join()
    return measured


def _peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


CASES = {"peer": _against_peer, "chimera": _chimera}
