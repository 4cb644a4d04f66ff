"""Metropolis and continuous PNS on the donut, for 16 chains in lockstep.

Their plain twins are `random_walk_metropolis` and `continuous_pns` in `spinmill.pns.continuous`.
These are compiled for one density, so that a thousand runs of 60 million samples take a minute,
and the two methods' times can be compared. `spinmill.pns.lockstep` explains the conventions.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.pns.lockstep import (
    JUMPS,
    STEPS,
    SWITCHES,
    LockstepClocks,
    acceptance_probability,
    count_events,
    load_row,
    load_stream,
    lockstep_clocks,
    lockstep_pns,
    store_row,
    store_stream,
)
from spinmill.pns.method import StepCounts
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.elementary import LOG2_E, log
from spinmill.simd.methods import compiled_methods
from spinmill.simd.selection import VECTOR_POSITIONS, VECTOR_WIDTH, square_root
from spinmill.simd.streams import next_lanes, next_uniforms_below_one, uniform_lanes
from spinmill.simd.vectors import (
    aligned_zeros,
    bitmask,
    convert,
    fma,
    gather,
    splat,
    store,
    total,
    trailing_zeros,
    where,
)

# x and y; their squares; their fourth powers; whether each is positive; (r**2 - mean)**2.
MOMENTS = 9
_STEPS_IN_FLOAT32 = 256  # steps between additions of the float32 sums to the float64 ones


class DonutSettings(NamedTuple):
    """r**2 is normal with this `mean` and `deviation`. With no `pairs`, the chain is Metropolis.

    PNS keeps `pairs` offsets and their opposites for `block` samples. `gaussian` is the paper's
    rule, which weighs each offset by its density.
    """

    mean: float
    deviation: float
    pairs: int = 0
    block: int = 1
    gaussian: bool = True


@inlined
def _normal_pair(stream: Any) -> Any:
    """Return Box and Muller's two normal numbers, half their sum of squares, and the stream."""
    bits, stream = next_lanes(stream)
    half_square = 0.0 - log(uniform_lanes(bits))
    bits, stream = next_lanes(stream)
    # The series are short on a quarter turn; doubling the angle and a random sign give the rest.
    angle = (uniform_lanes(bits) - 0.5) * (math.pi / 2)
    square = angle * angle
    sine = fma(fma(fma(square, -1 / 5040, 1 / 120), square, -1 / 6), square, 1.0) * angle
    cosine = fma(
        fma(fma(fma(square, 1 / 40320, -1 / 720), square, 1 / 24), square, -0.5), square, 1
    )
    radius = square_root(half_square * 2.0)
    radius = where((bits & 1) != 0, radius, 0.0 - radius)
    dx = radius * fma(sine * sine, -2.0, 1.0)
    dy = radius * sine * cosine * 2.0
    return dx, dy, half_square, stream


@compiled_methods
class DonutChains(NamedTuple):
    """The chains for `lockstep_pns`, which lists what the methods mean. The arrays change in place.

    The states are the vectors x, y, and their *excess*, x**2 + y**2 - mean.
    """

    settings: DonutSettings
    points: NDArray[np.float32]  # (x or y, chain)
    offsets: NDArray[np.float32]  # (dx, dy or proposal probability; pair; chain)
    new_offsets: NDArray[np.float32]  # the same for one chain, with the pairs padded
    recent_sums: NDArray[np.float32]  # (moment, chain), or no rows if nothing is measured
    sums: NDArray[np.float64]

    def load_states(self) -> Any:
        return self._states_at(load_row(self.points, 0), load_row(self.points, 1))

    def store_states(self, states: Any) -> None:
        self._flush_sums()
        store_row(self.points, 0, states[0])
        store_row(self.points, 1, states[1])

    def select_sets(self, due: Any, stream: Any) -> Any:
        # Chains fall due at different steps, so a whole vector works on one chain's offsets.
        pairs = self.settings.pairs
        row_length = self.new_offsets.shape[1]
        pending = bitmask(due)
        while pending:
            chain = np.uint64(trailing_zeros(pending))
            pending &= pending - np.uint64(1)
            total_weight = 0.0
            for first in range(0, pairs, VECTOR_WIDTH):
                dx, dy, half_square, stream = _normal_pair(stream)
                log2_weight = half_square * (-LOG2_E if self.settings.gaussian else 0.0)
                weight = acceptance_probability(log2_weight)
                wanted = load_row(VECTOR_POSITIONS, 0) + first < pairs
                total_weight += total(where(wanted, weight, 0.0))
                store(self.new_offsets, first, dx)
                store(self.new_offsets, row_length + first, dy)
                store(self.new_offsets, 2 * row_length + first, weight)
            scale = np.float32(0.5 / total_weight)  # each offset stands for two neighbors
            for pair in range(np.uint64(pairs)):
                self.offsets[0, pair, chain] = self.new_offsets[0, pair]
                self.offsets[1, pair, chain] = self.new_offsets[1, pair]
                self.offsets[2, pair, chain] = self.new_offsets[2, pair] * scale
        return stream

    def accumulate_rates(self, states: Any, cumulative: NDArray[np.float32]) -> Any:
        x, y, _ = states
        pairs = self.settings.pairs
        running = splat(np.float32(0), VECTOR_WIDTH)
        for pair in range(pairs):
            dx = load_row(self.offsets, pair)
            dy = load_row(self.offsets, pairs + pair)
            proposal = load_row(self.offsets, 2 * pairs + pair)
            forward = self._acceptance(states, self._states_at(x + dx, y + dy))
            running = fma(proposal, forward, running)
            store_row(cumulative, 2 * pair, running)
            backward = self._acceptance(states, self._states_at(x - dx, y - dy))
            running = fma(proposal, backward, running)
            store_row(cumulative, 2 * pair + 1, running)
        return running, running

    def observe(self, states: Any, multiplicity: Any, step: int) -> None:
        if len(self.recent_sums):
            x, y, excess = states
            xx = x * x
            yy = y * y
            one = splat(np.float32(1), VECTOR_WIDTH)
            x_positive = where(x > 0.0, one, 0.0)
            y_positive = where(y > 0.0, one, 0.0)
            values = (x, y, xx, yy, xx * xx, yy * yy, x_positive, y_positive, excess * excess)
            weight = convert(multiplicity, np.float32)
            for moment in range(MOMENTS):
                before = load_row(self.recent_sums, moment)
                store_row(self.recent_sums, moment, fma(values[moment], weight, before))
            if step % _STEPS_IN_FLOAT32 == 0:
                self._flush_sums()

    def after_jumps(self, states: Any, chosen: Any, jumped: Any) -> Any:
        entries = (chosen >> 1) * VECTOR_WIDTH + load_row(VECTOR_POSITIONS, 0)
        dx = gather(self.offsets, entries)
        dy = gather(self.offsets, entries + self.settings.pairs * VECTOR_WIDTH)
        sign = where(jumped, 1.0 - convert(chosen & 1, np.float32) * 2.0, 0.0)
        return self._states_at(fma(dx, sign, states[0]), fma(dy, sign, states[1]))

    def _states_at(self, x: Any, y: Any) -> Any:
        return x, y, fma(x, x, fma(y, y, -self.settings.mean))

    def _acceptance(self, states: Any, proposed: Any) -> Any:
        """Return min(1, pi(proposed) / pi(states)), from Equation 9."""
        fall_in_square = (states[2] - proposed[2]) * (states[2] + proposed[2])
        return acceptance_probability(fall_in_square * (0.5 * LOG2_E / self.settings.deviation**2))

    def _flush_sums(self) -> None:
        for moment in range(len(self.recent_sums)):
            recent = convert(load_row(self.recent_sums, moment), np.float64)
            store_row(self.sums, moment, load_row(self.sums, moment) + recent)
            store_row(self.recent_sums, moment, splat(np.float32(0), VECTOR_WIDTH))


@kernel(allocates=False)
def donut_pns(chains: DonutChains, clocks: LockstepClocks, samples: int) -> None:
    """Advance every chain by `samples`, in place, by Algorithm 7."""
    lockstep_pns(chains, clocks, samples, chains.settings.block, False)


@kernel(allocates=False)
def donut_metropolis(chains: DonutChains, clocks: LockstepClocks, samples: int) -> None:
    """Advance every chain by `samples`, in place, by Algorithm 1 with standard normal steps."""
    states = chains.load_states()
    stream = load_stream(clocks.rng_state)
    for step in range(samples):
        chains.observe(states, splat(np.int32(1), VECTOR_WIDTH), step)
        dx, dy, _, stream = _normal_pair(stream)
        u, stream = next_uniforms_below_one(stream)
        proposed = chains._states_at(states[0] + dx, states[1] + dy)
        accepted = u < chains._acceptance(states, proposed)
        states = (
            where(accepted, proposed[0], states[0]),
            where(accepted, proposed[1], states[1]),
            where(accepted, proposed[2], states[2]),
        )
        count_events(clocks, JUMPS, accepted)
    store_row(clocks.counters, STEPS, load_row(clocks.counters, STEPS) + samples)
    chains.store_states(states)
    store_stream(clocks.rng_state, stream)


def run_donut(
    settings: DonutSettings, stops: Any, runs: int, rng: np.random.Generator, measure: bool = True
) -> tuple[NDArray[np.float64], StepCounts]:
    """Return the moments' sums (stop, moment, run) and the counts (stop, run), from (r, 0)."""
    moments = MOMENTS if measure else 0
    chains = DonutChains(
        settings,
        points=aligned_zeros((2, VECTOR_WIDTH), np.float32),
        offsets=aligned_zeros((3, settings.pairs, VECTOR_WIDTH), np.float32),
        new_offsets=aligned_zeros((3, settings.pairs + VECTOR_WIDTH), np.float32),
        recent_sums=aligned_zeros((moments, VECTOR_WIDTH), np.float32),
        sums=np.zeros((moments, VECTOR_WIDTH)),
    )
    clocks = lockstep_clocks(2 * settings.pairs, rng)
    advance = donut_pns if settings.pairs else donut_metropolis
    padded = -(-runs // VECTOR_WIDTH) * VECTOR_WIDTH
    sums = np.empty((len(stops), moments, padded))
    counts = np.empty((len(StepCounts._fields), len(stops), padded))
    for first in range(0, padded, VECTOR_WIDTH):
        chains.points[0] = math.sqrt(settings.mean)
        chains.points[1] = 0
        chains.sums[:] = 0
        clocks.counters[:] = 0
        for stop, samples in enumerate(np.diff(stops, prepend=0).tolist()):
            advance(chains, clocks, samples)
            sums[stop, :, first : first + VECTOR_WIDTH] = chains.sums
            counts[:, stop, first : first + VECTOR_WIDTH] = clocks.counters[: SWITCHES + 1]
    return sums[..., :runs], StepCounts(*counts[..., :runs])
