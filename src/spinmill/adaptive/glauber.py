"""Compiled Glauber dynamics: each step is a heat-bath update of a uniformly random site.

The steps of a chain depend on each other, but their random numbers do not, and neither does the
function that is averaged. So a batch of steps takes three passes. Vectors draw the sites and the
noise; a scalar loop applies them, with no exponential and no unpredictable branch; and vectors turn
energies into values of the function. Steps of independent chains alternate, so that the processor
works on one while another waits for memory.

A state is a row of bits. An update sets a bit when beta times the energy of setting it falls below
a logistic variate, the `noise`. All arithmetic is float64: a certificate rests on billions of steps
being true heat-bath updates.

The plain twins are in tests/adaptive/plain.py: `transition_matrix` for the updates and the kernels
that advance chains, and `function_along_chains` for the kernel that sums traces.
"""

from typing import Any

import numpy as np

from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.doubles import LANES, logit, taylor_exp
from spinmill.simd.streams import lane_access, next_wide_uniforms, wide_lane_state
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

load_stream, store_stream = lane_access(LANES)

# Sparse rows are padded to a multiple of this, so that the loop's length is easy to predict.
ROW_GROUP = 4
# Positions in the running sums of a pair of chains. The last is for the trace that is under way.
TOTAL = 0
SQUARED_DIFFERENCES = 1
OPEN_DIFFERENCE = 2
_BATCH = 512  # steps, whose 12 kB of buffers stay in the first-level cache
_HALF = _BATCH // 2  # steps of each chain of a pair


def step_buffers(rng: np.random.Generator) -> tuple[Any, ...]:
    """Return one thread's random stream, and buffers for components, sites, noise and values."""
    dtypes = (np.uint32, np.uint32, np.float64, np.float64)
    return (wide_lane_state(rng, LANES), *(aligned_zeros(_BATCH, dtype) for dtype in dtypes))


@inlined(allocates=False)
def update_sparse(terms: Any, states: Any, row: Any, site: Any, beta: float, noise: float) -> Any:
    """Update `states[row, site]`, and return the change in energy.

    `states` is float64 (rows, sites), of 0 and 1. `terms` holds the linear terms, float64 (sites,),
    and the padded adjacency: uint32 starts and neighbours, and float64 weights.
    """
    linear, starts, neighbours, weights = terms
    setting_energy = linear[site]
    first = np.uint64(starts[site])
    end = np.uint64(starts[site + np.uint32(1)])
    while first < end:
        second = first + np.uint64(1)
        third = first + np.uint64(2)
        fourth = first + np.uint64(3)
        # Two separate sums halve the chain of additions that each step must wait for.
        left = weights[first] * states[row, neighbours[first]]
        left += weights[second] * states[row, neighbours[second]]
        right = weights[third] * states[row, neighbours[third]]
        right += weights[fourth] * states[row, neighbours[fourth]]
        setting_energy += left + right
        first += np.uint64(ROW_GROUP)
    return _write_bit(states, row, site, setting_energy, beta * setting_energy < noise)


@inlined(allocates=False)
def update_dense(terms: Any, states: Any, row: Any, site: Any, beta: float, noise: float) -> Any:
    """Like `update_sparse`, with the couplings as a float64 matrix (sites, padded sites)."""
    linear, matrix = terms
    width = matrix.shape[1]
    weights_at = np.int64(site) * width
    bits_at = np.int64(row) * width
    sums = splat(0.0, LANES)
    for at in range(0, width, LANES):
        sums = fma(load(matrix, weights_at + at, LANES), load(states, bits_at + at, LANES), sums)
    setting_energy = linear[site] + total(sums)
    return _write_bit(states, row, site, setting_energy, beta * setting_energy < noise)


@inlined(allocates=False)
def _write_bit(states: Any, row: Any, site: Any, setting_energy: float, is_set: bool) -> Any:
    old = states[row, site]
    new = np.float64(is_set)
    states[row, site] = new
    return (new - old) * setting_energy


@inlined(allocates=False)
def update_table(energies: Any, states: Any, row: Any, site: Any, beta: float, noise: float) -> Any:
    """Like `update_sparse`, from all 2**sites energies, for packed uint64 states (rows, 1)."""
    old = states[row, 0]
    bit = np.uint64(1) << site
    cleared = old & ~bit
    is_set = beta * (energies[old | bit] - energies[cleared]) < noise
    new = cleared | (np.uint64(is_set) << site)
    states[row, 0] = new
    return energies[new] - energies[old]


@kernel(allocates=False)
def draw_steps(buffers: Any, count: int, components: int, size: int) -> None:
    """Fill `step_buffers` with the component, the site and the noise of the next `count` steps."""
    generator, chosen_components, sites, noise, _ = buffers
    stream = load_stream(generator)
    for at in range(0, count, LANES):
        # One uniform gives both: its whole part the component, and its fraction the site.
        place, stream = next_wide_uniforms(stream)
        place *= components
        component = convert(place, np.int32)
        site = convert((place - convert(component, np.float64)) * size, np.int32)
        store(chosen_components, at, view(component, np.uint32))
        store(sites, at, view(site, np.uint32))
        uniforms, stream = next_wide_uniforms(stream)
        store(noise, at, uniforms)
    store_stream(generator, stream)
    # Kept apart from the generator, this loop is short enough for several turns to overlap.
    for at in range(0, count, LANES):
        store(noise, at, logit(load(noise, at, LANES)))


@kernel(allocates=False, fastmath={"reassoc", "contract"})
def _add_traces(values: Any, count: int, trace_length: int, filled: int, sums: Any) -> None:
    """Add `count` steps of both chains to `sums`. The open trace has `filled` steps so far.

    Each half of `values` holds one chain's logarithms of the function, and is overwritten.
    """
    for at in range(0, count, LANES):
        store(values, at, taylor_exp(load(values, at, LANES)))
        store(values, _HALF + at, taylor_exp(load(values, _HALF + at, LANES)))
    first = values[:count]
    second = values[_HALF:]
    both = 0.0
    squares = 0.0
    for step in range(count):
        both += first[step] + second[step]
        squares += (first[step] - second[step]) ** 2
    if trace_length > 1:
        squares = 0.0
        difference = sums[OPEN_DIFFERENCE]
        for step in range(count):
            difference += first[step] - second[step]
            filled += 1
            if filled == trace_length:
                squares += difference**2
                difference = 0.0
                filled = 0
        sums[OPEN_DIFFERENCE] = difference
    sums[TOTAL] += both
    sums[SQUARED_DIFFERENCES] += squares


@kernel(allocates=False)
def advance_tabulated(chances: Any, size: int, states: Any, steps: int, generator: Any) -> None:
    """Take `steps` steps in each of the packed uint64 `states` (whole vectors of rows, 1).

    `chances`, float64 (sites, 2**sites), is P(bit set) after an update. A step is then so small
    that whole chains fit in the lanes of a vector, each choosing its own sites.
    """
    stream = load_stream(generator)
    for _ in range(steps):
        for at in range(0, len(states), LANES):
            place, stream = next_wide_uniforms(stream)
            uniforms, stream = next_wide_uniforms(stream)
            site = convert(convert(place * size, np.int32), np.uint64)
            bit = 1 << site
            with_bit = load(states, at, LANES) | bit
            is_set = uniforms < gather(chances, (site << size) | with_bit)
            store(states, at, where(is_set, with_bit, with_bit ^ bit))
    store_stream(generator, stream)


def advance_kernel(update: Any) -> Any:
    """Return a kernel that takes `steps` steps in each row of `states`, at that row's beta.

    The rows must fill whole vectors. `energies`, float64 (rows,), is kept up to date.
    """

    @kernel(allocates=False)
    def advance(
        terms: Any, size: int, states: Any, betas: Any, energies: Any, steps: int, buffers: Any
    ) -> None:
        _, _, sites, noise, _ = buffers
        for first_row in range(0, len(states), LANES):
            for done in range(0, steps * LANES, _BATCH):
                count = min(_BATCH, steps * LANES - done)
                draw_steps(buffers, count, 1, size)
                for step in range(count):
                    # Unsigned indices spare numba's check for negative ones.
                    at = np.uint64(step)
                    row = np.uint64(first_row + (step & (LANES - 1)))
                    energies[row] += update(terms, states, row, sites[at], betas[row], noise[at])

    return advance


def trace_kernel(update: Any) -> Any:
    """Return a kernel that takes `steps` steps in each of two product chains, and sums a function.

    `states` has a row for each component of the first chain, and then those of the second. `betas`
    and `exponents` are float64 (components,). `log_values`, float64 (2,), is the logarithm of the
    function in each chain. The kernel changes `states`, `log_values` and the three `sums`.
    """

    @kernel(allocates=False)
    def trace(
        terms: Any,
        size: int,
        states: Any,
        betas: Any,
        exponents: Any,
        log_values: Any,
        steps: int,
        trace_length: int,
        filled: int,
        sums: Any,
        buffers: Any,
    ) -> None:
        _, components, sites, noise, values = buffers
        first = log_values[0]
        second = log_values[1]
        second_rows = np.uint64(len(betas))
        for done in range(0, steps, _HALF):
            count = min(_HALF, steps - done)
            draw_steps(buffers, 2 * count, len(betas), size)
            for step in range(count):
                even = np.uint64(2 * step)
                odd = np.uint64(2 * step + 1)
                i = np.uint64(components[even])
                j = np.uint64(components[odd])
                change = update(terms, states, i, sites[even], betas[i], noise[even])
                first += exponents[i] * change
                change = update(terms, states, second_rows + j, sites[odd], betas[j], noise[odd])
                second += exponents[j] * change
                values[np.uint64(step)] = first
                values[np.uint64(_HALF + step)] = second
            _add_traces(values, count, trace_length, (filled + done) % trace_length, sums)
        log_values[0] = first
        log_values[1] = second

    return trace
