"""One chain on a `Model`: Metropolis, rejection-free or partial neighbor search.

Time counts samples of the original chain. The state at time t is the one after t proposals, and a
holding time belongs to the state that is left.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import Error
from spinmill.pns.choices import LEAN, accepts, holding_time, shuffle_front
from spinmill.pns.method import FOREVER, RANDOM, STAGGERED, Counts, Rules
from spinmill.pns.weights import (
    Chain,
    Dense,
    Sparse,
    dense_flip,
    dense_gain,
    dense_jump,
    dense_survey,
    new_chain,
    sparse_flip,
    sparse_gain,
    sparse_jump,
    sparse_survey,
)
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.streams import below, scalar_state

_CALL_SECONDS = 0.05
_LOG_LENGTH = 1 << 14


class Clock(NamedTuple):
    """Where a chain stands. `left` is what remains of the block; at 0 a new set is due."""

    time: int = 0
    left: int = 0
    drawn: int = 0
    steps: int = 0
    jumps: int = 0
    switches: int = 0


class Record(NamedTuple):
    """What a call writes: the spins at the times `stops`, and each flip with its time."""

    stops: NDArray[np.int64]
    draws: NDArray[np.int8]
    flips: NDArray[np.int32]
    times: NDArray[np.int64]


@inlined(**LEAN)
def block_length(rules: Rules, random: NDArray[np.uint64]) -> int:
    """The samples to take with a new set."""
    return rules.block + below(random, 2) if rules.order == STAGGERED else rules.block


@inlined(**LEAN)
def _next_set(chain: Chain, rules: Rules) -> int:
    """Replace the set, without regard to the state, and return the length of its block."""
    members, size = chain.members, len(chain.members)
    for slot in range(rules.set_size):
        chain.slots[members[slot]] = -1
    if rules.order == RANDOM:
        shuffle_front(members, size, rules.set_size, chain.random)
    else:
        variable = members[rules.set_size - 1]
        for slot in range(rules.set_size):
            variable = variable + 1 if variable + 1 < size else 0
            members[slot] = variable
    for slot in range(rules.set_size):
        chain.slots[members[slot]] = slot
    return block_length(rules, chain.random)


@inlined(**LEAN)
def _draw_before(time: int, drawn: int, chain: Chain, record: Record) -> int:
    while drawn < len(record.stops) and record.stops[drawn] < time:
        for variable in range(len(chain.members)):
            record.draws[drawn, variable] = chain.spins[variable]
        drawn += 1
    return drawn


def _jumping(survey: Any, jump: Any) -> Any:
    @kernel(**LEAN)
    def advance(
        weights: Any, chain: Chain, rules: Rules, clock: Clock, record: Record, end: int, most: int
    ) -> Clock:
        time, left, drawn, steps, jumps, switches = clock
        total = survey(weights, chain, rules) if left else 0.0
        while time < end and steps - clock.steps < most and jumps - clock.jumps < _LOG_LENGTH:
            if left == 0:
                left = _next_set(chain, rules)
                total = survey(weights, chain, rules)
            held, moves = holding_time(total / rules.set_size, min(left, end - time), chain.random)
            time += held
            left = 0 if rules.basic and moves else left - held
            drawn = _draw_before(time, drawn, chain, record)
            if moves:
                record.flips[jumps - clock.jumps], total = jump(weights, chain, rules)
                record.times[jumps - clock.jumps] = time
                jumps += 1
            steps += moves or left == 0
            switches += left == 0
        return Clock(time, left, drawn, steps, jumps, switches)

    return advance


def _proposing(gain: Any, flip: Any) -> Any:
    @kernel(**LEAN)
    def advance(
        weights: Any, chain: Chain, rules: Rules, clock: Clock, record: Record, end: int, most: int
    ) -> Clock:
        time, left, drawn, _, jumps, switches = clock
        end = min(end, time + most)
        while time < end and jumps - clock.jumps < _LOG_LENGTH:
            if left == 0:
                left = _next_set(chain, rules)
            time += 1
            left -= 1
            drawn = _draw_before(time, drawn, chain, record)
            variable = chain.members[below(chain.random, rules.set_size)]
            if accepts(gain(weights, chain, variable), chain.random):
                flip(weights, chain, variable)
                record.flips[jumps - clock.jumps] = variable
                record.times[jumps - clock.jumps] = time
                jumps += 1
            switches += left == 0
        return Clock(time, left, drawn, time, jumps, switches)

    return advance


_KERNELS = {
    (Dense, False): _jumping(dense_survey, dense_jump),
    (Sparse, False): _jumping(sparse_survey, sparse_jump),
    (Dense, True): _proposing(dense_gain, dense_flip),
    (Sparse, True): _proposing(sparse_gain, sparse_flip),
}


def nominal_seconds(weights: Sparse | Dense, rules: Rules, counts: Counts) -> float:
    """Counted work, in the seconds that a typical core would take. It needs no clock."""
    size = len(weights.linear)
    if isinstance(weights, Dense):
        flip, survey = 0.1 * size, 0.3 * size
        jump = survey
    else:
        touched = 1 + len(weights.couplings) / size
        flip, survey = 2 * touched, 10.0 * rules.set_size
        depth = rules.set_size.bit_length()
        jump = flip + 5 * depth + (1 + (touched - 1) * rules.set_size / size) * (10 + depth)
        jump += survey * rules.race
    step, move, load = (8, 10 + flip, 0.0) if rules.proposes else (50, jump, survey)
    switch = load + 3 * rules.set_size
    return 1e-9 * (step * counts.steps + move * counts.jumps + switch * counts.switches)


class Walker:
    """A chain that can be advanced piece by piece. How it is cut does not change its law."""

    def __init__(
        self,
        weights: Sparse | Dense,
        rules: Rules,
        spins: NDArray[np.int8],
        rng: np.random.Generator,
    ) -> None:
        self.weights, self.rules, self.clock = weights, rules, Clock()
        self._chain = new_chain(weights, spins, rules.set_size, scalar_state(rng))
        self._advance = _KERNELS[type(weights), rules.proposes]
        dearest = nominal_seconds(weights, rules, Counts(1, 1, rules.basic or 1 / rules.block))
        self._most = max(16, int(_CALL_SECONDS / dearest))

    @property
    def spins(self) -> NDArray[np.int8]:
        return self._chain.spins[: len(self._chain.members)]

    @property
    def counts(self) -> Counts:
        return Counts(self.clock.steps, self.clock.jumps, self.clock.switches)

    def walk(
        self,
        samples: int,
        stops: NDArray[np.int64] | None = None,
        draws: NDArray[np.int8] | None = None,
    ) -> Iterator[tuple[NDArray[np.int32], NDArray[np.int64]]]:
        """Advance in short pieces, and yield each one's flips and times, valid until the next.

        `draws` receives the spins at the ascending `stops`, counted from now and below `samples`.
        """
        end = self.clock.time + samples
        if end >= FOREVER:
            raise Error(f"a chain can take fewer than 2**62 samples, not {end:.3g}")
        if stops is None or draws is None:
            stops, draws = np.empty(0, np.int64), np.empty((0, 0), np.int8)
        flips, times = np.empty(_LOG_LENGTH, np.int32), np.empty(_LOG_LENGTH, np.int64)
        record = Record(self.clock.time + stops, draws, flips, times)
        self.clock = self.clock._replace(drawn=0)
        while (before := self.clock).time < end:
            self.clock = self._advance(
                self.weights, self._chain, self.rules, before, record, end, self._most
            )
            logged = self.clock.jumps - before.jumps
            yield flips[:logged], times[:logged]
