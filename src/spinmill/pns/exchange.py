"""Replica exchange over rejection-free and PNS chains. This is our addition to the paper.

A *ladder* holds one replica at each of several inverse temperatures, from 0 to the target's. In a
*round*, every replica takes a fixed number of original samples by Algorithm 5, and then neighbors
on the ladder try to exchange their states.

The target stays exact because a replica stops at a fixed original time, with its last multiplicity
cut short. Its state is then that of a Metropolis chain, so the ordinary rule for an exchange is
right. Stopping after a fixed number of jumps would not do: jump chains favor the states that are
easy to leave. The numbers of samples may differ between temperatures, and the cold replicas, whose
samples cost few steps, take more of them.

Even and odd pairs take turns, and the temperatures are spaced for equal rejection rates, as in
Syed, Bouchard-Cote, Deligiannidis and Doucet (2022). All of that is tuned on a pilot, and is fixed
before the draws. The plain twin is the exact transition matrix in `tests/pns/test_exchange.py`.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import Error
from spinmill.pns.algorithms import alternating_rejection_free
from spinmill.pns.chain_log import ChainLog, new_clock
from spinmill.pns.choices import metropolis_accepts, random_spins
from spinmill.pns.dense_chain import DenseChain
from spinmill.pns.method import MOST_SAMPLES, ChainSettings, StepCounts
from spinmill.pns.runner import CALL_SECONDS, model_chain, nominal_seconds
from spinmill.pns.sparse_chain import SparseChain
from spinmill.pns.weights import DenseWeights, SparseWeights
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.streams import below
from spinmill.tempering.ladder import barriers, equal_barriers

_FIRST_TEMPERATURES = 8
_MOST_TEMPERATURES = 256
# The rounds of the pilot's stages. Each stage re-spaces the ladder that the last one left.
_PILOT_ROUNDS = (8, 8, 16, 16, 32, 64, 128, 256)
_ESSENTIAL_STAGES = 4  # these are run whatever the budget
# A cold replica's round is at most this many times the least. The bound limits what a round can
# cost when a replica enters a valley with more free flips than the pilot saw.
_MOST_LENGTHENING = 256
# At beta = 0 every sample is a step, so a longer round would take seconds for that replica alone.
_MOST_PASS_SAMPLES = 10**8
_UNUSED_MOVES = 1024  # the length of a log of moves that nothing reads

_HOT = 1
_COLD = 2


class ExchangeLadder(NamedTuple):
    """The temperatures as fractions of the target's beta, rising to 1, and their rounds' lengths.

    In a round, temperature k runs `blocks[k]` blocks of `block_samples[k]` original samples.
    """

    relative_betas: NDArray[np.float64]
    blocks: NDArray[np.int64]
    block_samples: NDArray[np.int64]

    @property
    def round_samples(self) -> NDArray[np.int64]:
        return self.blocks * self.block_samples


class _Replicas(NamedTuple):
    """The replicas, and what is counted at each temperature. The kernel changes all of it."""

    states: NDArray[np.int8]  # (replica, variable)
    fields: NDArray[Any]  # (replica, variable), at the target's beta
    last_end: NDArray[np.int8]  # (replica,): _HOT, _COLD, or 0 before it has been at either
    at_temperature: NDArray[np.int64]  # (temperature,): the replica that is there
    steps: NDArray[np.int64]  # (temperature,)
    rejections: NDArray[np.float64]  # (pair,): the sum of the probabilities of rejection
    descents: NDArray[np.int64]  # (1,): journeys from the hottest temperature to the coldest


@kernel(allocates=False)
def replica_exchange(
    chain: SparseChain | DenseChain,
    ladder: ExchangeLadder,
    replicas: _Replicas,
    logs: tuple[ChainLog, ChainLog],
    rounds: tuple[int, int],
    staggered: bool,
) -> None:
    """Run the rounds numbered from rounds[0] to rounds[1].

    `chain` lends its weights, sets and random stream to each replica in turn. The second log is
    that of the target's temperature, and the first is shared by the others.
    """
    coldest = len(ladder.relative_betas) - 1
    for round_number in range(rounds[0], rounds[1]):
        for k in range(coldest + 1):
            replica = replicas.at_temperature[k]
            state = replicas.states[replica]
            own = chain.as_replica(state, replicas.fields[replica], ladder.relative_betas[k])
            log = logs[1] if k == coldest else logs[0]
            replicas.steps[k] -= log.clock.steps
            for _ in range(ladder.blocks[k]):
                block = ladder.block_samples[k] + (below(chain.rng_state, 2) if staggered else 0)
                log.clock.end_time = log.clock.time + block
                while log.samples_left():
                    log.clock.moves_logged = 0
                    alternating_rejection_free(own, log, block, False)
            replicas.steps[k] += log.clock.steps
        for k in range(round_number % 2, coldest, 2):
            _try_exchange(chain, ladder, replicas, k)
        if replicas.last_end[replicas.at_temperature[coldest]] == _HOT:
            replicas.descents[0] += 1
        replicas.last_end[replicas.at_temperature[coldest]] = _COLD
        replicas.last_end[replicas.at_temperature[0]] = _HOT


@inlined(allocates=False)
def _try_exchange(
    chain: SparseChain | DenseChain, ladder: ExchangeLadder, replicas: _Replicas, k: int
) -> None:
    """Exchange the replicas at temperatures k and k + 1, by the Metropolis rule."""
    hotter = replicas.at_temperature[k]
    colder = replicas.at_temperature[k + 1]
    # Beta E is the sum of s_i (f_i + 2 beta h_i) / 4. Subtracting term by term keeps the precision
    # of small terms beside huge ones that the two states share.
    difference = 0.0
    for variable in range(replicas.states.shape[1]):
        linear = np.float64(chain.weights.linear[variable])
        cold_term = replicas.states[colder, variable] * (replicas.fields[colder, variable] + linear)
        hot_term = replicas.states[hotter, variable] * (replicas.fields[hotter, variable] + linear)
        difference += cold_term - hot_term
    gap = ladder.relative_betas[k + 1] - ladder.relative_betas[k]
    log_ratio = gap * difference * chain.field_unit() / 4
    replicas.rejections[k] -= math.expm1(min(log_ratio, 0.0))
    if metropolis_accepts(log_ratio, chain.rng_state):
        replicas.at_temperature[k] = colder
        replicas.at_temperature[k + 1] = hotter


class ExchangeRunner:
    """One ladder of replicas. It is run like a `ChainRunner` of the chain at the target's beta."""

    def __init__(
        self,
        weights: SparseWeights | DenseWeights,
        settings: ChainSettings,
        ladder: ExchangeLadder,
        rng: np.random.Generator,
    ) -> None:
        self.settings = settings
        self.exchanges = 0
        starts = random_spins(rng, len(ladder.relative_betas), weights.variables)
        chains = [model_chain(weights, settings, spins, rng) for spins in starts]
        self.chain = chains[0]
        self._clocks = (new_clock(), new_clock())
        self._rounds = 0
        states = np.array([chain.state for chain in chains])
        self._install(ladder, states, np.array([chain.fields for chain in chains]))

    @property
    def time(self) -> int:
        """The original samples taken so far at the target's beta."""
        return int(self._clocks[1]["time"])

    @property
    def counts(self) -> StepCounts:
        """The work of all the replicas."""
        totals = (sum(int(clock[name]) for clock in self._clocks) for name in StepCounts._fields)
        return StepCounts(*totals)

    @property
    def target_jumps(self) -> int:
        """The jumps made at the target's beta."""
        return int(self._clocks[1]["jumps"])

    @property
    def descents(self) -> int:
        """The journeys of a replica from beta = 0 to the target, since the ladder was fixed."""
        return int(self._replicas.descents[0])

    @property
    def seconds(self) -> float:
        """The nominal seconds spent so far."""
        return nominal_seconds(self.chain, self.settings, self.counts)

    def run(
        self,
        samples: int,
        draw_times: NDArray[np.int64] | None = None,
        draws: NDArray[np.int8] | None = None,
    ) -> Iterator[None]:
        """Run whole rounds until the target's beta has had `samples`, yielding after each call.

        `draws` receives the states at the rising `draw_times`, which count from now.
        """
        no_times = np.empty(0, np.int64)
        no_draws = np.empty((0, 0), np.int8)
        moves = (np.empty(_UNUSED_MOVES, np.int32), np.empty(_UNUSED_MOVES, np.int64))
        hot_log = ChainLog(self._clocks[0], *moves, no_times, no_draws)
        cold_log = hot_log._replace(clock=self._clocks[1])
        if draw_times is not None and draws is not None:
            cold_log = cold_log._replace(draw_times=self.time + draw_times, draws=draws)
        for clock in self._clocks:
            clock["draws_taken"] = 0
            clock["end_steps"] = MOST_SAMPLES
        # Without its own blocks a chain has no option `sets`, and a fixed length fixes a parity.
        staggered = self.settings.staggered or self.settings.block is None
        longest_round = int(self.ladder.round_samples[-1] + self.ladder.blocks[-1])
        end_time = self.time + samples
        affordable = 1
        while self.time < end_time:
            count = min(affordable, -(-(end_time - self.time) // longest_round))
            before = self.seconds
            rounds = (self._rounds, self._rounds + count)
            logs = (hot_log, cold_log)
            replica_exchange(self.chain, self.ladder, self._replicas, logs, rounds, staggered)
            self._count_exchanges(count)
            affordable = max(1, int(count * CALL_SECONDS / (self.seconds - before)))
            yield

    def tune(self, temperatures: int | None, budget: float) -> None:
        """Fit the ladder in stages, with a given number of temperatures or with as many as suit."""
        for stage, rounds in enumerate(_PILOT_ROUNDS):
            if stage >= _ESSENTIAL_STAGES and 2 * self.seconds > budget:
                break
            first_round = self._rounds
            for _ in self.run(rounds * int(self.ladder.round_samples[-1])):
                pass
            self._refit(self._rounds - first_round, temperatures)

    def _count_exchanges(self, rounds: int) -> None:
        pairs = len(self.ladder.relative_betas) - 1
        even_rounds = (self._rounds + rounds + 1) // 2 - (self._rounds + 1) // 2
        self.exchanges += even_rounds * ((pairs + 1) // 2) + (rounds - even_rounds) * (pairs // 2)
        self._rounds += rounds

    def _refit(self, rounds: int, temperatures: int | None) -> None:
        """Space the temperatures for equal rejection rates, given the counts of some rounds."""
        old = self.ladder
        rejection_rates = self._replicas.rejections / (rounds / 2)  # tried in every other round
        between = barriers(rejection_rates)
        betas = equal_barriers(
            old.relative_betas, between, np.ones(1), temperatures, _MOST_TEMPERATURES
        )
        step_rates = self._replicas.steps / (rounds * old.round_samples)
        step_rates = np.exp(np.interp(betas, old.relative_betas, np.log(step_rates)))
        nearest = np.abs(betas[:, None] - old.relative_betas).argmin(axis=1)
        kept = self._replicas.at_temperature[nearest]
        ladder = _ladder(betas, step_rates, self.settings, len(self.chain.sets.members))
        self._install(ladder, self._replicas.states[kept], self._replicas.fields[kept])

    def _install(
        self, ladder: ExchangeLadder, states: NDArray[np.int8], fields: NDArray[Any]
    ) -> None:
        count = len(states)
        self.ladder = ladder
        self._replicas = _Replicas(
            states,
            fields,
            last_end=np.zeros(count, np.int8),
            at_temperature=np.arange(count),
            steps=np.zeros(count, np.int64),
            rejections=np.zeros(count - 1),
            descents=np.zeros(1, np.int64),
        )


def first_ladder(
    settings: ChainSettings, variables: int, temperatures: int | None
) -> ExchangeLadder:
    """Return evenly spaced temperatures with the shortest rounds, for a pilot to start from."""
    sets = -(-variables // settings.set_size)
    if settings.block and sets * settings.block > _MOST_PASS_SAMPLES:
        raise Error(
            f"between exchanges each replica takes a block with each of {sets:,} sets, so block "
            f"must be at most {_MOST_PASS_SAMPLES // sets:,}"
        )
    betas = np.linspace(0, 1, temperatures or _FIRST_TEMPERATURES)
    return _ladder(betas, np.ones(len(betas)), settings, variables)


def _ladder(
    betas: NDArray[np.float64],
    steps_per_sample: NDArray[np.float64],
    settings: ChainSettings,
    variables: int,
) -> ExchangeLadder:
    """Give each temperature the samples that take about one step for each variable."""
    sweeps = np.clip(1 / steps_per_sample, 1, _MOST_LENGTHENING)
    samples = np.rint(variables * sweeps).astype(np.int64)
    if settings.block is None:
        return ExchangeLadder(betas, np.ones(len(betas), np.int64), samples)
    # A round goes through all the sets a whole number of times.
    sets = -(-variables // settings.set_size)
    passes = np.maximum(1, np.rint(samples / float(sets * settings.block))).astype(np.int64)
    return ExchangeLadder(betas, passes * sets, np.full(len(betas), settings.block))
