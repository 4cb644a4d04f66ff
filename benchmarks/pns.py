"""Rejection-free jumps against a textbook loop, and their growth with size on sparse models."""

import math
from collections.abc import Iterator
from functools import partial

import numba
import numpy as np

from benchmarks.timing import Row, Setting, interleaved
from spinmill.model.generators import sherrington_kirkpatrick, spin_glass
from spinmill.model.model import coupling_matrix
from spinmill.pns.options import RejectionFree

SIZES = (16, 128, 1024)


@numba.njit(fastmath=True)
def textbook(couplings, spins, jumps):
    """Maintained fields, an exponential for each uphill flip, and a linear search of the sums."""
    size = len(spins)
    fields, passed, samples = couplings @ spins, np.empty(size), 0.0
    for _ in range(jumps):
        total = 0.0
        for i in range(size):
            gain = 2 * spins[i] * fields[i]
            total += 1.0 if gain >= 0 else math.exp(gain)
            passed[i] = total
        samples += 1 + math.floor(math.log(np.random.random()) / math.log1p(-total / size))  # noqa: NPY002
        target, chosen = np.random.random() * total, 0  # noqa: NPY002
        while chosen < size - 1 and passed[chosen] <= target:
            chosen += 1
        spins[chosen] = -spins[chosen]
        for i in range(size):
            fields[i] += 2 * spins[chosen] * couplings[chosen, i]
    return samples


def _jumps(model, samples):
    """The jumps of a whole call, set-up included."""
    rng = np.random.default_rng(0)
    method = RejectionFree(thin=samples // 10, warmup=0)
    return method.sample(model, 1.0, draws=10, chains=1, rng=rng, threads=1).details["jumps"]


def _dense(size: int, quick: bool) -> Row:
    model = sherrington_kirkpatrick(size, seed=0)
    couplings, spins = coupling_matrix(model).toarray(), np.ones(size)
    jumps = (200_000 if quick else 100_000_000) // (size + 64)
    textbook(couplings, spins, 1)
    _jumps(model, 10)
    rivals = {
        "ours": partial(_jumps, model, max(10, size // 12) * jumps),
        "textbook": partial(textbook, couplings, spins, jumps),
    }
    times = interleaved(rivals)
    ours, theirs = times["ours"].seconds / times["ours"].result, times["textbook"].seconds / jumps
    return Row(
        f"Rejection-free jumps, SK {size}",
        "textbook numba loop",
        theirs / ours,
        f"{ours * 1e9:.0f} against {theirs * 1e9:.0f} ns a jump",
    )


def _sparse(quick: bool) -> Row:
    small, large = (spin_glass((side, side), seed=0, periodic=True) for side in (32, 256))
    _jumps(small, 10)
    samples = 100_000 if quick else 10_000_000
    times = interleaved({str(m.size): partial(_jumps, m, samples) for m in (small, large)})
    short, long = (timing.seconds / timing.result for timing in times.values())
    return Row(
        f"Rejection-free jumps, torus of {large.size:,} spins",
        f"{small.size:,} spins, scaled by size",
        short * large.size / small.size / long,
        f"{long * 1e9:.0f} ns a jump, and {short * 1e9:.0f} on the small torus",
    )


def rows(setting: Setting) -> Iterator[Row]:
    for size in SIZES:
        yield _dense(size, setting.quick)
    yield _sparse(setting.quick)
