"""Thousands of chains on a model of at most 16 variables, one chain in each vector lane.

A state is the bits of an integer. Every method computes its gains afresh from that integer by
permutes of small tables, so none has a table over states, and their times can be compared.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from spinmill.errors import Error, one_of
from spinmill.model.model import Model, coupling_matrix
from spinmill.pns.choices import LEAN
from spinmill.pns.lockstep import (
    LONGEST,
    count_passed,
    holding_times,
    load_stream,
    metropolis_rate,
    next_uniform,
    store_stream,
)
from spinmill.pns.method import FOREVER, RANDOM, STAGGERED, Counts, Method, Rules, rules_of
from spinmill.simd.blocks import lookup
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.elementary import LOG2_E
from spinmill.simd.selection import WIDTH, lowest_bit
from spinmill.simd.streams import lane_state, next_lanes
from spinmill.simd.vectors import (
    aligned_zeros,
    bitmask,
    convert,
    gather,
    load,
    minimum,
    splat,
    store,
    view,
    where,
)

_BITS = 16
_CALL_SAMPLES = 1 << 22  # of one vector of chains
_TALLIES = ("none", "window", "prefix")
# Rows of a group's registers, which hold a value for each lane.
_STATE, _LEFT, _TURN, _STEPS, _JUMPS, _SWITCHES, _SEEN, _HELD, _SCRATCH = range(9)


class _Tables(NamedTuple):
    linear: NDArray[np.float32]  # the gain in log2 probability from setting each bit
    couplings: NDArray[np.float32]
    nibbles: NDArray[np.float32]  # (variable, nibble, value): that nibble's share of the gain
    size: int


class _Sets(NamedTuple):
    masks: NDArray[np.int32]
    size: int
    block: int
    random: bool
    basic: bool
    forced: bool  # an optimiser's steps, which always move


class _Group(NamedTuple):
    registers: NDArray[np.int32]
    sums: NDArray[np.float32]
    stream: NDArray[np.uint32]
    visits: NDArray[np.int32]  # (lane, state), or empty when nothing is tallied
    visited: NDArray[np.int32]


class Trace(NamedTuple):
    """Arrays (stop, run). Variable i is bit i of a state. The optimiser is not in `counts`."""

    state: NDArray[np.int32]
    distance: NDArray[np.float64]
    counts: Counts


@inlined(**LEAN)
def _get(group: _Group, row: int) -> Any:
    return load(group.registers, row * WIDTH, WIDTH)


@inlined(**LEAN)
def _put(group: _Group, row: int, values: Any) -> None:
    store(group.registers, row * WIDTH, values)


@inlined(**LEAN)
def _count(group: _Group, row: int, events: Any) -> None:
    _put(group, row, where(events, _get(group, row) + 1, _get(group, row)))


@inlined(**LEAN)
def _tally(group: _Group, lanes: Any, state: Any, held: Any) -> None:
    if len(group.visits):
        _put(group, _SCRATCH, state)
        _put(group, _HELD, held)
        pending = bitmask(lanes & (held > 0))
        while pending:
            lane = np.uint64(lowest_bit(pending))
            pending &= pending - np.uint64(1)
            at = np.uint32(group.registers[_SCRATCH, lane])
            if group.visits[lane, at] == 0:
                group.visited[lane, group.registers[_SEEN, lane]] = at
                group.registers[_SEEN, lane] += 1
            group.visits[lane, at] += group.registers[_HELD, lane]


@inlined
def _below(stream: Any, count: int) -> Any:
    draw, stream = next_uniform(stream)
    return convert(draw * count, np.int32), stream


@kernel(**LEAN)
def _propose(tables: _Tables, group: _Group, samples: int) -> None:
    stream, state = load_stream(group.stream), _get(group, _STATE)
    held, one = splat(np.int32(0), WIDTH), splat(np.int32(1), WIDTH)
    for _ in range(samples):
        variable, stream = _below(stream, tables.size)
        draw, stream = next_uniform(stream)
        even, odd = lookup(load(tables.linear, 0, WIDTH), variable), splat(np.float32(0), WIDTH)
        for other in range(_BITS):
            coupling = lookup(load(tables.couplings, other * WIDTH, WIDTH), variable)
            even, odd = odd, where((state & (1 << other)) != 0, even + coupling, even)
        bit, field = one << variable, even + odd
        moves = draw < metropolis_rate(where((state & bit) != 0, 0.0 - field, field))
        _tally(group, moves, state, held + 1)
        _count(group, _JUMPS, moves)
        state, held = where(moves, state ^ bit, state), where(moves, 0, held + 1)
    _tally(group, held > 0, state, held)
    _put(group, _STATE, state)
    _put(group, _STEPS, _get(group, _STEPS) + samples)
    store_stream(group.stream, stream)


@inlined(**LEAN)
def _sum_rates(tables: _Tables, group: _Group, state: Any, members: Any) -> Any:
    """Store the cumulative rates of each lane's set, and return their total."""
    passed = splat(np.float32(0), WIDTH)
    values = state & 15, (state >> 4) & 15, (state >> 8) & 15, (state >> 12) & 15
    for variable in range(tables.size):
        at, bit = variable * 4 * WIDTH, 1 << variable
        field = (
            lookup(load(tables.nibbles, at, WIDTH), values[0])
            + lookup(load(tables.nibbles, at + WIDTH, WIDTH), values[1])
        ) + (
            lookup(load(tables.nibbles, at + 2 * WIDTH, WIDTH), values[2])
            + lookup(load(tables.nibbles, at + 3 * WIDTH, WIDTH), values[3])
        )
        rate = metropolis_rate(where((state & bit) != 0, 0.0 - field, field))
        passed = where((members & bit) != 0, passed + rate, passed)
        store(group.sums, variable * WIDTH, passed)
    return passed


@inlined(**LEAN)
def _next_turn(sets: _Sets, turn: Any, stream: Any) -> Any:
    if sets.random:
        return _below(stream, len(sets.masks))
    return where(turn + 1 == len(sets.masks), 0, turn + 1), stream


@kernel(**LEAN)
def _jump(tables: _Tables, sets: _Sets, group: _Group, samples: int) -> None:
    stream, state = load_stream(group.stream), _get(group, _STATE)
    left, turn, one = _get(group, _LEFT), _get(group, _TURN), splat(np.int32(1), WIDTH)
    remaining, few = one * samples, len(sets.masks) <= WIDTH
    while bitmask(remaining > 0):
        members = lookup(load(sets.masks, 0, WIDTH), turn) if few else gather(sets.masks, turn)
        total = _sum_rates(tables, group, state, members)
        draw, stream = next_uniform(stream)
        escape = splat(np.float32(1), WIDTH) if sets.forced else total / sets.size
        held, moves = holding_times(escape, minimum(left, remaining), draw)
        _tally(group, held > 0, state, held)
        draw, stream = next_uniform(stream)
        chosen = count_passed(group.sums, tables.size - 1, draw * total)
        state = where(moves, state ^ (one << chosen), state)
        remaining, left = remaining - held, left - held
        ends = moves if sets.basic else left == 0
        following, stream = _next_turn(sets, turn, stream)
        turn, left = where(ends, following, turn), where(ends, sets.block, left)
        _count(group, _STEPS, moves | ends)
        _count(group, _JUMPS, moves)
        _count(group, _SWITCHES, ends)
    _put(group, _STATE, state)
    _put(group, _LEFT, left)
    _put(group, _TURN, turn)
    store_stream(group.stream, stream)


@inlined(**LEAN)
def _begin(sets: _Sets, group: _Group) -> None:
    stream, zero = load_stream(group.stream), splat(np.int32(0), WIDTH)
    turn, stream = _next_turn(sets, zero + (len(sets.masks) - 1), stream)
    _put(group, _TURN, turn)
    _put(group, _LEFT, zero + sets.block)
    for row in (_STEPS, _JUMPS, _SWITCHES):
        _put(group, row, zero)
    store_stream(group.stream, stream)


@inlined(**LEAN)
def _distance(group: _Group, lane: int, samples: int, target: Any, clear: bool) -> float:
    """The total variation distance, to which only the visited states add."""
    distance = 0.0
    for position in range(group.registers[_SEEN, lane]):
        state = group.visited[lane, position]
        distance += max(0.0, group.visits[lane, state] / samples - target[state])
        if clear:
            group.visits[lane, state] = 0
    if clear:
        group.registers[_SEEN, lane] = 0
    return distance


@kernel(**LEAN)
def _run(
    tables: _Tables, stages: Any, group: _Group, plan: Any, target: Any, trace: Any, runs: Any
) -> None:
    optimiser, sets = stages
    stops, opt_steps, proposes, windows = plan
    for first in range(runs[0], runs[1], WIDTH):
        bits, stream = next_lanes(load_stream(group.stream))
        store_stream(group.stream, stream)
        _put(group, _STATE, view(bits >> (32 - tables.size), np.int32))
        if opt_steps:
            _begin(optimiser, group)
            _jump(tables, optimiser, group, opt_steps)
            for lane in range(WIDTH):
                _distance(group, lane, 1, target, True)
        _begin(sets, group)
        for stop in range(len(stops)):
            samples = stops[stop] - (stops[stop - 1] if stop else 0)
            if proposes:
                _propose(tables, group, samples)
            else:
                _jump(tables, sets, group, samples)
            at = stop * trace.state.shape[1] + first
            store(trace.state, at, _get(group, _STATE))
            store(trace.counts.steps, at, _get(group, _STEPS))
            store(trace.counts.jumps, at, _get(group, _JUMPS))
            store(trace.counts.switches, at, _get(group, _SWITCHES))
            clear, tallied = windows or stop == len(stops) - 1, samples if windows else stops[stop]
            for lane in range(WIDTH if len(group.visits) else 0):
                trace.distance[stop, first + lane] = _distance(group, lane, tallied, target, clear)


def state_probabilities(model: Model) -> NDArray[np.float64]:
    """exp(-E)/Z of every state, with variable i as bit i of its number."""
    binary, energies = model.to_binary(), np.zeros(1)
    for variable, couplings in enumerate(coupling_matrix(binary).toarray()):
        rises = binary.linear[variable : variable + 1]
        for coupling in couplings[:variable]:
            rises = np.concatenate([rises, rises + coupling])
        energies = np.concatenate([energies, energies + rises])
    return special.softmax(-energies)


def _sets(rules: Rules, variables: int, forced: bool = False) -> _Sets:
    size, random = rules.set_size, rules.order == RANDOM
    if random:
        masks = np.flatnonzero(np.bitwise_count(np.arange(1 << variables)) == size)
    else:
        members = np.arange(math.lcm(variables, size)).reshape(-1, size) % variables
        masks = (1 << members).sum(axis=1)
    # A whole vector must be readable from the start of the masks.
    padded = np.pad(masks, (0, WIDTH)).astype(np.int32)
    return _Sets(padded[:-WIDTH], size, min(rules.block, LONGEST), random, rules.basic, forced)


class Lockstep:
    """Runs of one method on a small model at beta = 1, from uniform starts.

    `tally` says which samples a `Trace`'s distance from `target` is taken over: those since the
    last stop ("window"), all so far ("prefix"), or "none". By default `target` is the model's own
    distribution. The optimiser of a hybrid burn-in takes random sets of half the variables.
    """

    def __init__(
        self,
        model: Model,
        method: Method,
        tally: str = "none",
        target: NDArray[np.float64] | None = None,
    ) -> None:
        size, self.rules = model.size, rules_of(method, model.size)
        proposes_in_sets = self.rules.proposes and self.rules.block < FOREVER
        if not 0 < size <= _BITS or self.rules.order == STAGGERED or proposes_in_sets:
            raise Error(f"chains in lockstep take the paper's own sets, and 1 to {_BITS} variables")
        self._tables, self._tally = _tabulate(model), one_of("tally", tally, _TALLIES)
        optimiser = _sets(rules_of(Method("basic-pns"), size), size, forced=True)
        self._stages = optimiser, _sets(self.rules, size)
        self._target = np.empty(0)
        if tally != "none":
            self._target = state_probabilities(model) if target is None else target
        self._visits = np.zeros((2, WIDTH if tally != "none" else 0, 1 << size), np.int32)

    def run(self, stops: Any, runs: int, rng: np.random.Generator, opt_steps: int = 0) -> Trace:
        """Report on each run at each of these rising times."""
        stops = np.array(stops, np.int64)
        if (np.diff(stops, prepend=0) <= 0).any() or stops[-1] >= LONGEST:
            raise Error("stops must rise from above 0 to below 2**30")
        shape = len(stops), -(-runs // WIDTH) * WIDTH
        state, *counts = np.zeros((4, *shape), np.int32)
        trace = Trace(state, np.zeros(shape), Counts(*counts))
        scratch = aligned_zeros((_SCRATCH + 1, WIDTH), np.int32), aligned_zeros(256, np.float32)
        group = _Group(*scratch, lane_state(rng, WIDTH), *self._visits)
        plan = stops, opt_steps, self.rules.proposes, self._tally == "window"
        batch = WIDTH * max(1, _CALL_SAMPLES // int(stops[-1]))
        for first in range(0, runs, batch):
            span = first, min(first + batch, runs)
            _run(self._tables, self._stages, group, plan, self._target, trace, span)
        kept = Counts(*(count[:, :runs] for count in counts))
        return Trace(state[:, :runs], trace.distance[:, :runs], kept)


def _tabulate(model: Model) -> _Tables:
    binary, size = model.to_binary(), model.size
    linear, couplings = aligned_zeros(_BITS, np.float32), aligned_zeros((_BITS, _BITS), np.float32)
    linear[:size] = -LOG2_E * binary.linear
    couplings[:size, :size] = -LOG2_E * coupling_matrix(binary).toarray()
    nibbles = aligned_zeros((_BITS, 4, WIDTH), np.float32)
    nibbles[:] = couplings.reshape(_BITS, 4, 4) @ ((np.arange(16) >> np.arange(4)[:, None]) & 1)
    nibbles[:, 0] += linear[:, None]
    return _Tables(linear, couplings, nibbles, size)
