"""Compiled Glauber dynamics: each step is a heat-bath update of a uniformly random site.

A chain is serial, but what a step needs from chance is not, and neither is the observable. So a
batch of steps is taken in three passes: vectors draw the sites and the logistic noise, a scalar
loop without exp or a branch on chance applies them, and vectors turn energies into observables.
Steps of independent chains alternate, so that one proceeds while another waits.

A state is a row of bits. The `gap` of a site is the energy with its bit set less that with it
clear, and the bit is set when beta * gap falls below the noise.
"""

from typing import Any

import numpy as np

from spinmill.adaptive.noise import (
    LANES,
    exp,
    load_stream,
    logit,
    next_uniforms,
    store_stream,
    stream_state,
)
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.vectors import (
    aligned_zeros,
    convert,
    fma,
    gather,
    load,
    splat,
    store,
    total,
    view,
    where,
)

GROUP = 4  # sparse rows are padded to a multiple of this, so that few loop lengths occur
TOTAL, SQUARES, OPEN_BLOCK = range(3)  # the running sums of a pair of chains
_BATCH = 512  # steps; the buffers stay in the first-level cache
_HALF = _BATCH // 2


def scratch(rng: np.random.Generator) -> tuple[Any, ...]:
    """One thread's random stream, and buffers for components, sites, noise and observables."""
    kinds = (np.uint32, np.uint32, np.float64, np.float64)
    return (stream_state(rng), *(aligned_zeros(_BATCH, kind) for kind in kinds))


@inlined(_nrt=False)
def update_sparse(terms: Any, state: Any, row: Any, site: Any, beta: float, noise: float) -> Any:
    """Update one site of `state[row]`, and return the change in energy."""
    linear, starts, neighbours, weights = terms
    gap = linear[site]
    at, end = np.uint64(starts[site]), np.uint64(starts[site + np.uint32(1)])
    while at < end:
        b, c, d = at + np.uint64(1), at + np.uint64(2), at + np.uint64(3)
        left = weights[at] * state[row, neighbours[at]] + weights[b] * state[row, neighbours[b]]
        right = weights[c] * state[row, neighbours[c]] + weights[d] * state[row, neighbours[d]]
        gap += left + right
        at += np.uint64(GROUP)
    return _settle(state, row, site, gap, beta * gap < noise)


@inlined(_nrt=False)
def update_dense(terms: Any, state: Any, row: Any, site: Any, beta: float, noise: float) -> Any:
    """The same from a full matrix, whose rows are padded to whole vectors like the states."""
    linear, matrix = terms
    width = matrix.shape[1]
    weights, bits = np.int64(site) * width, np.int64(row) * width
    pull = splat(0.0, LANES)
    for at in range(0, width, LANES):
        pull = fma(load(matrix, weights + at, LANES), load(state, bits + at, LANES), pull)
    gap = linear[site] + total(pull)
    return _settle(state, row, site, gap, beta * gap < noise)


@inlined(_nrt=False)
def _settle(state: Any, row: Any, site: Any, gap: float, up: bool) -> Any:
    old, new = state[row, site], np.float64(up)
    state[row, site] = new
    return (new - old) * gap


@inlined(_nrt=False)
def update_table(energies: Any, state: Any, row: Any, site: Any, beta: float, noise: float) -> Any:
    """The same from a table of all energies, for states that are packed into one word."""
    old, bit = state[row, 0], np.uint64(1) << site
    clear = old & ~bit
    up = beta * (energies[old | bit] - energies[clear]) < noise
    new = clear | (np.uint64(up) << site)
    state[row, 0] = new
    return energies[new] - energies[old]


@kernel(_nrt=False)
def _draw_steps(buffers: Any, count: int, components: int, size: int) -> None:
    """Choose the component, the site and the noise of the next `count` steps."""
    generator, chosen, sites, noise, _ = buffers
    stream = load_stream(generator)
    for at in range(0, count, LANES):
        place, stream = next_uniforms(stream)
        place *= components
        component = convert(place, np.int32)
        site = convert((place - convert(component, np.float64)) * size, np.int32)
        store(chosen, at, view(component, np.uint32))
        store(sites, at, view(site, np.uint32))
        chance, stream = next_uniforms(stream)
        store(noise, at, chance)
    store_stream(generator, stream)
    # Apart from the generator, this loop is short enough for several turns to overlap.
    for at in range(0, count, LANES):
        store(noise, at, logit(load(noise, at, LANES)))


@kernel(_nrt=False, fastmath={"reassoc", "contract"})
def _add_blocks(values: Any, count: int, block: int, filled: int, sums: Any) -> None:
    """Add `count` steps of both chains to the sums. The open block has `filled` steps so far."""
    for at in range(0, count, LANES):
        store(values, at, exp(load(values, at, LANES)))
        store(values, _HALF + at, exp(load(values, _HALF + at, LANES)))
    first, second = values[:count], values[_HALF:]
    both = squares = 0.0
    for step in range(count):
        both += first[step] + second[step]
        squares += (first[step] - second[step]) ** 2
    if block > 1:
        squares, difference = 0.0, sums[OPEN_BLOCK]
        for step in range(count):
            difference += first[step] - second[step]
            filled += 1
            if filled == block:
                squares += difference**2
                difference, filled = 0.0, 0
        sums[OPEN_BLOCK] = difference
    sums[TOTAL] += both
    sums[SQUARES] += squares


@kernel(_nrt=False)
def relax_in_lanes(chances: Any, size: int, state: Any, steps: int, generator: Any) -> None:
    """Take `steps` steps in each packed state, where `chances[site, state]` is P(bit set).

    With so little to a step, whole chains fit in vector lanes, each choosing its own sites.
    """
    stream = load_stream(generator)
    for _ in range(steps):
        for at in range(0, len(state), LANES):
            place, stream = next_uniforms(stream)
            chance, stream = next_uniforms(stream)
            site = convert(convert(place * size, np.int32), np.uint64)
            bit = 1 << site
            raised = load(state, at, LANES) | bit
            up = chance < gather(chances, (site << size) | raised)
            store(state, at, where(up, raised, raised ^ bit))
    store_stream(generator, stream)


def relax_kernel(update: Any) -> Any:
    """A kernel that takes `steps` steps in each row, and keeps `energies` up to date."""

    @kernel(_nrt=False)
    def relax(
        terms: Any, size: int, state: Any, betas: Any, energies: Any, steps: int, buffers: Any
    ) -> None:
        _, _, sites, noise, _ = buffers
        for first in range(0, len(state), LANES):
            for done in range(0, steps * LANES, _BATCH):
                count = min(_BATCH, steps * LANES - done)
                _draw_steps(buffers, count, 1, size)
                for step in range(count):
                    at, row = np.uint64(step), np.uint64(first + (step & (LANES - 1)))
                    energies[row] += update(terms, state, row, sites[at], betas[row], noise[at])

    return relax


def trace_kernel(update: Any) -> Any:
    """A kernel that takes `steps` steps in each of two product chains, and sums an observable.

    The first chain is the first half of the rows of `state`, a row for each component. The
    observable's logarithm, held in `logs`, changes by `slopes` times a component's energy.
    """

    @kernel(_nrt=False)
    def trace(
        terms: Any,
        size: int,
        state: Any,
        betas: Any,
        slopes: Any,
        logs: Any,
        steps: int,
        block: int,
        filled: int,
        sums: Any,
        buffers: Any,
    ) -> None:
        _, components, sites, noise, values = buffers
        first, second, other = logs[0], logs[1], np.uint64(len(betas))
        for done in range(0, steps, _HALF):
            count = min(_HALF, steps - done)
            _draw_steps(buffers, 2 * count, len(betas), size)
            for step in range(count):
                a, b = np.uint64(2 * step), np.uint64(2 * step + 1)
                i, j = np.uint64(components[a]), np.uint64(components[b])
                first += slopes[i] * update(terms, state, i, sites[a], betas[i], noise[a])
                second += slopes[j] * update(terms, state, other + j, sites[b], betas[j], noise[b])
                values[np.uint64(step)], values[np.uint64(_HALF + step)] = first, second
            _add_blocks(values, count, block, (filled + done) % block, sums)
        logs[0], logs[1] = first, second

    return trace
