"""The sampled proofs of the method `certified`: three kinds of weights, and their bounds.

Every class takes a model of spins, with no offset, at beta 1.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Literal

import numpy as np

from spinmill.adaptive.betting import WeightTally, log_lower_bound, log_upper_bound
from spinmill.adaptive.bounds import ModelBounds
from spinmill.adaptive.chains import Floats, matrix_layout, model_chain
from spinmill.adaptive.sampling import FreshChains
from spinmill.adaptive.traces import TraceChains, dobrushin_sweeps, root_schedule, trace_margin
from spinmill.costs import certified as costs
from spinmill.exact.bounds import MiniBucketProposal, sum_margin
from spinmill.model.model import Model
from spinmill.simd.doubles import LANES
from spinmill.work import Work

End = Literal["low", "high"]

# The share of a proof's delta that pays for starting near equilibrium, and not exactly there.
START_SHARE = 0.02
_BATCHES_AT_ONCE = 64  # so that memory does not grow with the budget
_TRACE_SHARE = 1 / 3  # of the budget, so that a batch of each kind fits, with the burn-in
_BET_COST = 5.0  # about log(1 / delta), with the stakes' shares; it only sizes the runs
_RUN_VARIANCE = 0.5  # of an interval's log factor from one sweep; twice that of independent sweeps


class SampledProof(ABC):
    """Independent weights, whose mean gives bounds on log Z at the `ends` that it lists.

    Attributes
    ----------
    name
        What the result calls it.
    batch_seconds
        The predicted cost of one batch of weights.
    """

    name: str
    ends: tuple[End, ...]
    batch_seconds: float

    def __init__(self) -> None:
        self.tally = WeightTally()
        self.batches = 0

    @abstractmethod
    def log_weights(self, rng: np.random.Generator, work: Work) -> Floats:
        """Draw one batch."""

    @abstractmethod
    def bound(self, end: End, tally: WeightTally, delta: float) -> float:
        """Return a bound on log Z from the tally, which fails with probability at most delta."""

    @abstractmethod
    def estimate(self) -> float:
        """Return the estimate of log Z from the mean weight."""

    def extend(self, batches: int, rng: np.random.Generator, work: Work) -> None:
        """Draw more batches. Each has its own stream, so threads do not change the result."""

        def one_batch(stream: np.random.Generator) -> WeightTally:
            tally = WeightTally.of(self.log_weights(stream, work))
            work.advance(self.batch_seconds)
            return tally

        for done in range(0, batches, _BATCHES_AT_ONCE):
            streams = rng.spawn(min(_BATCHES_AT_ONCE, batches - done))
            self.tally = sum(work.map(one_batch, streams), self.tally)
        self.batches += batches


class MiniBucketWeights(SampledProof):
    """Importance weights of the mini-bucket proposal, over their limit. They bound both ends."""

    name = "mini-bucket weights"
    ends = ("low", "high")

    def __init__(self, model: Model, proposal: MiniBucketProposal, seconds: float) -> None:
        super().__init__()
        self._proposal = proposal
        self._margin = 2 * sum_margin(model)
        layout = proposal.layout
        entries = int(layout.message_starts[-1])
        each = costs.draw_seconds(model, len(layout.variables), len(layout.scopes), entries)
        most = min(costs.LARGEST_BATCH, costs.BATCH_BITS / model.size, seconds / each / 100)
        self._draws = max(int(most), costs.SMALLEST_BATCH)
        self.batch_seconds = self._draws * each + costs.BATCH_SECONDS

    def log_weights(self, rng: np.random.Generator, work: Work) -> Floats:
        _, log_weights = self._proposal.draw(self._draws, rng)
        if log_weights.max() > self._proposal.log_largest_weight:
            raise AssertionError("a weight exceeds its proved limit; please report this model")
        return log_weights - self._proposal.log_largest_weight

    def bound(self, end: End, tally: WeightTally, delta: float) -> float:
        if end == "low":
            return self._proposal.log_largest_weight + log_lower_bound(tally, delta) - self._margin
        return self._proposal.log_largest_weight + log_upper_bound(tally, delta) + self._margin

    def estimate(self) -> float:
        return self._proposal.log_largest_weight + self.tally.log_mean


class CoolingTraces(SampledProof):
    """Unbiased estimates of Z / Z(0), which bound log Z from below however slow the chain is.

    The runs are as long as suits its share of a budget of `seconds`.
    """

    name = "cooling traces"
    ends: tuple[End, ...] = ("low",)

    def __init__(self, model: Model, seconds: float) -> None:
        super().__init__()
        seconds *= _TRACE_SHARE
        self._model = model
        self._log_states = model.size * math.log(2)
        sweep_seconds = costs.sweep_seconds(model)
        sweeps = max(1, int(seconds / sweep_seconds))
        shortest_trace = 2 * LANES * sweep_seconds + costs.TRACE_SECONDS
        self.schedule = root_schedule(model, most_intervals=int(seconds / shortest_trace))
        intervals = len(self.schedule) - 1
        # A bet loses half the variance of a log weight, and _BET_COST / runs. This balances them.
        runs = max(LANES, math.sqrt(2 * _BET_COST * sweeps / (_RUN_VARIANCE * intervals**2)))
        run_sweeps = sweeps / (LANES * math.ceil(runs / LANES))
        # Keeping a trace's chosen state costs about one more sweep.
        self.sweeps = max(1, int(run_sweeps / intervals) - 1)
        self._margin = trace_margin(model, intervals, self.sweeps) + sum_margin(model)
        trace_seconds = LANES * (self.sweeps + 1) * sweep_seconds + costs.TRACE_SECONDS
        self.batch_seconds = intervals * trace_seconds + costs.BATCH_SECONDS

    def log_weights(self, rng: np.random.Generator, work: Work) -> Floats:
        return TraceChains(self._model, rng, work).log_ratios(self.schedule, self.sweeps)

    def bound(self, end: End, tally: WeightTally, delta: float) -> float:
        return self._log_states + log_lower_bound(tally, delta) - self._margin

    def estimate(self) -> float:
        return self._log_states + self.tally.log_mean


class Equilibration:
    """A proved way to bring chains within a total variation `distance` of equilibrium.

    Attributes
    ----------
    theorem
        The bound on which it rests. It is empty if none takes less than `most_seconds` for a chain.
    seconds
        The predicted cost for one chain.
    """

    def __init__(
        self, model: Model, bounds: ModelBounds, distance: float, most_seconds: float
    ) -> None:
        self.theorem = ""
        self.seconds = most_seconds
        self.run: Callable[[TraceChains, np.random.Generator, Work], object]
        sweep_seconds = costs.sweep_seconds(model)
        most_sweeps = int(min(most_seconds / sweep_seconds, costs.MOST_BURN_IN_SWEEPS))
        if sweeps := dobrushin_sweeps(bounds.influences(1.0, 1.0), distance, most_sweeps):
            self.theorem = "dobrushin"
            self.seconds = sweeps * sweep_seconds
            self.run = lambda chains, *_: chains.sweep(1.0, sweeps)
            return
        # The other theorems speak of updates at random sites, which the paper's chain makes.
        bound = bounds.relaxation_time(1.0, 1.0)
        if bound.steps * costs.step_seconds(model) > most_seconds:
            return
        self._chain = model_chain(model, *bounds.energy_range(), matrix_layout(model))
        relaxation = np.array([bound.steps])
        self._steps = int(self._chain.mixing_steps(lambda _: relaxation, np.ones(1), distance)[0])
        if self._steps * costs.step_seconds(model) <= most_seconds:
            self.theorem = bound.name
            self.seconds = self._steps * costs.step_seconds(model)
            self.run = self._update_random_sites

    def _update_random_sites(
        self, chains: TraceChains, rng: np.random.Generator, work: Work
    ) -> None:
        bits = self._chain.start_states(LANES)
        # This `Work` counts steps, so it must not be the one that shows the progress in seconds.
        FreshChains(self._chain, rng, Work("", 0)).advance(bits, np.ones(LANES), self._steps)
        chains.spins[:] = 2 * bits[:, : self._chain.size].T - 1
        work.advance(0)


class HeatingTraces(CoolingTraces):
    """Estimates of Z(0) / Z from equilibrium backwards, whose lower bound is an upper one on Z.

    They are unbiased only from equilibrium, so they are `available` only if a theorem shows how to
    get there. All the runs that `seconds` allow then start as if exactly there, but for a chance of
    `START_SHARE` times `least_delta`.
    """

    ends: tuple[End, ...] = ("high",)

    def __init__(
        self, model: Model, bounds: ModelBounds, seconds: float, least_delta: float
    ) -> None:
        super().__init__(model, seconds)
        self.most_runs = LANES * math.ceil(seconds / self.batch_seconds)
        self.distance = START_SHARE * least_delta / self.most_runs
        most_seconds = seconds / costs.FEWEST_HEATING_RUNS
        self.equilibration = Equilibration(model, bounds, self.distance, most_seconds)
        self.available = bool(self.equilibration.theorem)
        self.name = f"heating traces ({self.equilibration.theorem})"
        self.batch_seconds += LANES * self.equilibration.seconds

    def log_weights(self, rng: np.random.Generator, work: Work) -> Floats:
        chains = TraceChains(self._model, rng, work)
        self.equilibration.run(chains, rng, work)
        return chains.log_ratios(self.schedule[::-1], self.sweeps)

    def bound(self, end: End, tally: WeightTally, delta: float) -> float:
        assert self.tally.draws <= self.most_runs
        return self._log_states - log_lower_bound(tally, (1 - START_SHARE) * delta) + self._margin

    def estimate(self) -> float:
        return self._log_states - self.tally.log_mean
