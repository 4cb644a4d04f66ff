"""Glauber steps with their observable, inside whole certified runs, against textbook loops."""

import math
import time
from collections.abc import Iterator

import numba
import numpy as np

import spinmill
from benchmarks.timing import Row, Setting, interleaved
from spinmill.model.generators import ferromagnet, sherrington_kirkpatrick, spin_glass
from spinmill.model.model import adjacency, coupling_matrix
from spinmill.work import thread_count

_SLOPE = -0.01


@numba.njit(fastmath=True)
def _neighbour_field(terms, spins, site):
    starts, neighbours, weights = terms
    field = 0.0
    for at in range(starts[site], starts[site + 1]):
        field += weights[at] * spins[neighbours[at]]
    return field


@numba.njit(fastmath=True)
def _row_field(matrix, spins, site):
    field = 0.0
    for other in range(len(spins)):
        field += matrix[site, other] * spins[other]
    return field


@numba.njit(fastmath=True)
def _textbook(local_field, terms, linear, beta, steps, rng):
    """One chain that tracks its energy, and recomputes the observable only after a flip."""
    spins, energy, value, total = np.ones(len(linear)), 0.0, 1.0, 0.0
    for _ in range(steps):
        site = int(rng.random() * len(spins))
        field = linear[site] + local_field(terms, spins, site)
        new = 1.0 if rng.random() * (1 + math.exp(2 * beta * field)) < 1 else -1.0
        if new != spins[site]:
            spins[site] = new
            energy += 2 * new * field
            value = math.exp(_SLOPE * energy)
        total += value
    return total / steps


def _certify(model: spinmill.Model, beta: float, threads: int = 1) -> int:
    result = spinmill.log_z(model, beta, method="parallel", epsilon=0.2, seed=0, threads=threads)
    return int(result.details["steps"])


def _against_textbook(
    name: str, model: spinmill.Model, beta: float, dense: bool, steps: int
) -> Row:
    field, terms = _neighbour_field, tuple(adjacency(model))
    if dense:
        field, terms = _row_field, coupling_matrix(model).toarray()

    def textbook(steps: int = steps) -> float:
        return _textbook(field, terms, model.linear, beta, steps, np.random.default_rng(0))

    textbook(1)
    _certify(model, beta / 100)
    times = interleaved({"ours": lambda: _certify(model, beta), "textbook": textbook})
    ours, theirs = times["ours"].seconds / times["ours"].result, times["textbook"].seconds / steps
    return Row(
        f"Glauber steps with the observable, {name}",
        "textbook numba loop" + (" over a vectorised dense row" if dense else ""),
        theirs / ours,
        f"{1e9 * ours:.1f} against {1e9 * theirs:.1f} ns a step",
    )


def _threads(model: spinmill.Model, beta: float) -> Row:
    cores, seconds = thread_count(None), []
    for threads in (1, cores):
        start = time.perf_counter()
        _certify(model, beta, threads)
        seconds.append(time.perf_counter() - start)
    measured = f"{seconds[1]:.2f} against {seconds[0]:.2f} s"
    return Row(f"Certified log Z, {cores} threads", "one thread", seconds[0] / seconds[1], measured)


def rows(setting: Setting) -> Iterator[Row]:
    scale, steps = (0.1, 10_000) if setting.quick else (1.0, 10_000_000)
    lattice, glass = ferromagnet(10), spin_glass((6, 6, 6), 1, periodic=True)
    yield _against_textbook("10x10 lattice", lattice, 0.2 * scale, False, steps)
    yield _against_textbook("6x6x6 glass", glass, 0.02 * scale, False, steps)
    yield _against_textbook("SK 100", sherrington_kirkpatrick(100, 1), 0.1 * scale, True, steps)
    yield _threads(lattice, 0.2 * scale)
