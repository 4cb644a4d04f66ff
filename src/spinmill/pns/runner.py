"""Running one of the algorithms on one chain, in calls that are short enough to interrupt."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinmill.costs import pns as costs
from spinmill.errors import Error
from spinmill.pns import algorithms
from spinmill.pns.chain_log import ChainLog, new_clock
from spinmill.pns.dense_chain import DenseChain, dense_chain
from spinmill.pns.graph import GraphChain
from spinmill.pns.method import MOST_SAMPLES, ChainSettings, StepCounts
from spinmill.pns.sparse_chain import SparseChain, sparse_chain
from spinmill.pns.weights import DenseWeights, SparseWeights
from spinmill.simd.streams import scalar_state

CALL_SECONDS = 0.05  # how long an interrupt may have to wait
_FEWEST_CALL_STEPS = 16
_MOST_CALL_MOVES = 1 << 14  # their log then stays in the second-level cache


def model_chain(
    weights: SparseWeights | DenseWeights,
    settings: ChainSettings,
    spins: NDArray[np.int8],
    rng: np.random.Generator,
) -> SparseChain | DenseChain:
    """Return the kind of chain that goes with the weights."""
    if isinstance(weights, DenseWeights):
        return dense_chain(weights, settings, spins, scalar_state(rng))
    return sparse_chain(weights, settings, spins, scalar_state(rng))


def _algorithm(chain: algorithms.AnyChain, settings: ChainSettings) -> Callable[[ChainLog], None]:
    """Return the paper's algorithm for these settings, as a function of the log alone."""
    block = settings.block
    if block is None:
        if settings.name == "basic-pns":
            plain = algorithms.basic_pns
        else:
            plain = (
                algorithms.metropolis_hastings if settings.rejects else algorithms.rejection_free
            )
        return lambda log: plain(chain, log)
    if isinstance(chain, GraphChain):  # whose sets may be any proposal distributions
        with_rejections = algorithms.alternating_metropolis_hastings
        without_rejections = algorithms.alternating_rejection_free
    else:
        with_rejections = algorithms.unbiased_pns_with_rejections
        without_rejections = algorithms.unbiased_pns
    alternating = with_rejections if settings.rejects else without_rejections
    return lambda log: alternating(chain, log, block, settings.staggered)


def nominal_seconds(
    chain: algorithms.AnyChain, settings: ChainSettings, counts: StepCounts
) -> float:
    """Return the seconds that a typical core takes for these counts. It needs no clock."""
    if isinstance(chain, GraphChain):
        flip = evaluation = jump = costs.SPARSE_FIELD_NS * float(len(chain.neighbors))
    elif isinstance(chain, DenseChain):
        flip = costs.DENSE_FIELD_NS * len(chain.fields)
        evaluation = jump = costs.DENSE_RATE_NS * len(chain.fields)
    else:
        size = len(chain.fields)
        degree = len(chain.weights.couplings) / size
        depth = settings.set_size.bit_length()
        changed_rates = 1 + degree * settings.set_size / size
        flip = costs.SPARSE_FIELD_NS * (1 + degree)
        evaluation = costs.SPARSE_RATE_NS * settings.set_size
        jump = flip + costs.TREE_DESCENT_NS * depth
        jump += changed_rates * (costs.SPARSE_RATE_NS + costs.TREE_UPDATE_NS * depth)
        jump += evaluation * settings.race  # a logarithm for each member
    switch: float = costs.SET_MEMBER_NS * settings.set_size
    if settings.rejects:
        step = costs.PROPOSAL_NS
        jump = costs.ACCEPTED_PROPOSAL_NS + flip
    else:
        step = costs.MULTIPLICITY_NS
        switch += evaluation
    return 1e-9 * (step * counts.steps + jump * counts.jumps + switch * counts.switches)


def dearest_step_seconds(chain: algorithms.AnyChain, settings: ChainSettings) -> float:
    """Return the nominal seconds of a step if every step moves."""
    switches = 1 / settings.block if settings.block else settings.name == "basic-pns"
    return nominal_seconds(chain, settings, StepCounts(1, 1, switches))


class ChainRunner:
    """A chain with its algorithm and its clock. How a run is cut up does not change its law."""

    def __init__(self, chain: algorithms.AnyChain, settings: ChainSettings) -> None:
        self.chain = chain
        self.settings = settings
        self._clock = new_clock()
        self._algorithm = _algorithm(chain, settings)
        affordable = int(CALL_SECONDS / dearest_step_seconds(chain, settings))
        self._steps_per_call = max(_FEWEST_CALL_STEPS, affordable)

    @property
    def time(self) -> int:
        """The original samples taken so far."""
        return int(self._clock["time"])

    @property
    def counts(self) -> StepCounts:
        return StepCounts(*(int(self._clock[name]) for name in StepCounts._fields))

    @property
    def seconds(self) -> float:
        """The nominal seconds spent so far."""
        return nominal_seconds(self.chain, self.settings, self.counts)

    def run(
        self,
        samples: int,
        draw_times: NDArray[np.int64] | None = None,
        draws: NDArray[Any] | None = None,
    ) -> Iterator[tuple[NDArray[np.int32], NDArray[np.int64]]]:
        """Advance in short calls, and yield each one's moves and times, valid until the next.

        `draws` receives the states at the rising `draw_times`, which count from now and are below
        `samples`.
        """
        end_time = self.time + samples
        if end_time >= MOST_SAMPLES:
            raise Error(f"a chain can take fewer than 2**62 samples, not {end_time:.3g}")
        if draw_times is None or draws is None:
            draw_times = np.empty(0, np.int64)
            draws = np.empty((0, 0), self.chain.state.dtype)
        clock = self._clock
        moves = np.empty(_MOST_CALL_MOVES, np.int32)
        move_times = np.empty(_MOST_CALL_MOVES, np.int64)
        log = ChainLog(clock, moves, move_times, self.time + draw_times, draws)
        clock["end_time"] = end_time
        clock["draws_taken"] = 0
        while self.time < end_time:
            clock["end_steps"] = clock["steps"] + self._steps_per_call
            clock["moves_logged"] = 0
            self._algorithm(log)
            yield moves[: clock["moves_logged"]], move_times[: clock["moves_logged"]]
