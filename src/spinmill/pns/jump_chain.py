"""A whole run of one chain, as the paper writes it: states with their multiplicities."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spinmill.errors import Error, finite, whole_number
from spinmill.model.clamping import clamp_array, clamped_model, with_clamped_values
from spinmill.model.conversion import as_model
from spinmill.model.model import Model, from_spins, to_spins
from spinmill.model.states import states_in_order
from spinmill.pns.choices import random_spins
from spinmill.pns.device import (
    Device,
    check_fit,
    count_cycles,
    speculative_loading_cycles,
    speculative_steps,
)
from spinmill.pns.graph import Graph, graph_chain, largest_degree, proposal_distributions
from spinmill.pns.method import MOST_SAMPLES, Method, StepCounts, chain_settings, has_partial_sets
from spinmill.pns.optimisers import run_optimiser
from spinmill.pns.runner import ChainRunner, model_chain
from spinmill.pns.weights import fastest_weights, sparse_weights
from spinmill.seeds import Seed, random_stream
from spinmill.simd.streams import scalar_state
from spinmill.work import Work

_MOST_BYTES = 1 << 30
# Building the result takes three copies of each state, and six int64 for its move and its time.
_STATE_COPIES = 3
_BYTES_PER_JUMP = 48


@dataclass(frozen=True)
class JumpChain:
    """A chain without its immediate repeats, as `run_chain` returns it: the paper's {J_k, M_k}.

    Attributes
    ----------
    states
        Shape (visit, variable) in a model's own order and values, or (visit,) for a graph.
    multiplicities
        The samples spent in each state, which add up to the samples asked for. A Boltzmann average
        is `np.average(values, weights=multiplicities)`.
    steps, jumps, switches
        Proposals or rejection-free steps, those that moved, and changes of set. They include the
        burn-in, but not the optimiser's steps.
    cycles
        All that the run cost on the device, if there was one.

    Examples
    --------
    >>> from spinmill import Model, pns
    >>> chain = pns.run_chain(Model([0.5, -1.0]), 1000, "rejection-free", seed=0)
    >>> int(chain.multiplicities.sum()), chain.states.shape[1]
    (1000, 2)
    """

    states: NDArray[Any]
    multiplicities: NDArray[np.int64]
    steps: int
    jumps: int
    switches: int
    cycles: int | None


def run_chain(
    target: Model | Graph | Any,
    samples: int,
    method: Method | str = "pns",
    *,
    beta: float = 1.0,
    device: Device | None = None,
    start: ArrayLike | Mapping[Any, int] | None = None,
    clamp: Mapping[Any, int] | None = None,
    opt_steps: int = 0,
    burn_in: int = 0,
    seed: Seed | np.random.Generator = None,
) -> JumpChain:
    """Run one chain, and return the states that it visits with the time that it spends in each.

    Parameters
    ----------
    target
        A `Graph`, or a model, whose neighbors differ by one flip. It may be dimod's or OpenJij's.
    samples
        The original sample size: steps of the Metropolis chain, rejected ones included.
    method
        A `Method`, or the name of one with its defaults.
    beta
        The inverse temperature of a model.
    device
        The chain runs on its rounded weights, must fit on its lanes, and counts its cycles.
    start
        A state, as an array or as `{label: value}`; by default a uniform one.
    clamp
        `{label: value}` for variables of a model that are held fixed. They are folded into the
        others' fields, so they take no lane of a device. The states still hold every variable.
    opt_steps
        Steps of Optimization PNS to take first, for the hybrid burn-in of Section 8.2.
    burn_in
        Samples to discard after those.
    seed
        A whole number or a NumPy generator, which fixes the chain.

    Returns
    -------
    JumpChain
        The states, their multiplicities, and the counts of the work done.

    Examples
    --------
    >>> import numpy as np
    >>> from spinmill import pns
    >>> edges = [(0, 1), (1, 2), (0, 2)]
    >>> triangle = pns.Graph([1, 2, 7], edges, sets=[edges[:2], edges[2:]])
    >>> chain = pns.run_chain(triangle, 1_000_000, "pns", seed=0)
    >>> (np.bincount(chain.states, chain.multiplicities) / 1e6).round(1).tolist()
    [0.1, 0.2, 0.7]
    """
    method = method if isinstance(method, Method) else Method(method)
    samples = whole_number("samples", samples)
    burn_in = whole_number("burn_in", burn_in, 0)
    opt_steps = whole_number("opt_steps", opt_steps, 0)
    beta = finite("beta", beta)
    if samples + burn_in >= MOST_SAMPLES:
        raise Error(f"a chain can take fewer than 2**62 samples, not {samples + burn_in:.3g}")
    if device is None and method.name == "speculative":
        raise Error("speculative Metropolis makes a proposal in each lane, so it needs a device")
    rng = random_stream(seed)
    run: _ModelRun | _GraphRun
    if isinstance(target, Graph):
        if beta != 1 or opt_steps or clamp or (device and device.bits):
            raise Error(
                "beta, opt_steps, clamp and a device's bits apply to a Model, not to a Graph"
            )
        run = _GraphRun(target, method, start, rng)
    else:
        run = _ModelRun(as_model(target), method, beta, device, start, clamp, opt_steps, rng)
    if device:
        check_fit(device, run.neighbors_per_step, has_partial_sets(method))

    moves, move_times = _all_moves(run.runner, burn_in + samples, run.state_bytes)
    arrivals = np.concatenate([[0], move_times, [burn_in + samples]])
    counts = run.runner.counts
    cycles = None
    if device:
        optimiser_counts = StepCounts(opt_steps, opt_steps, opt_steps)
        cycles = count_cycles(device, optimiser_counts, 1, run.neighbors)
        if method.name == "speculative":
            cycles += int(speculative_steps(device.lanes, np.diff(arrivals)).sum())
            cycles += speculative_loading_cycles(device, burn_in + samples, run.neighbors)
        else:
            cycles += count_cycles(device, counts, run.neighbors_per_step, run.neighbors)
    multiplicities = np.diff(np.maximum(arrivals, burn_in))
    kept = multiplicities > 0
    return JumpChain(run.states(moves)[kept], multiplicities[kept], *counts, cycles)


def _all_moves(
    runner: ChainRunner, samples: int, state_bytes: int
) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
    """Run the chain, and return its moves and their times."""
    all_moves = []
    all_times = []
    reported = 0
    with Work("Sampling", samples) as work:
        for moves, times in runner.run(samples):
            all_moves.append(moves.copy())
            all_times.append(times.copy())
            if runner.counts.jumps * (_STATE_COPIES * state_bytes + _BYTES_PER_JUMP) > _MOST_BYTES:
                raise Error(
                    f"the first {runner.time:,} samples already fill a gigabyte with jumps; "
                    "ask for fewer, or use spinmill.sample, which thins"
                )
            work.advance(runner.time - reported)
            reported = runner.time
    return np.concatenate(all_moves), np.concatenate(all_times)


class _ModelRun:
    """A chain on a model, ready to run."""

    def __init__(
        self,
        model: Model,
        method: Method,
        beta: float,
        device: Device | None,
        start: Any,
        clamp: Mapping[Any, int] | None,
        opt_steps: int,
        rng: np.random.Generator,
    ) -> None:
        self.whole_model = model
        self.state_bytes = model.size
        self.clamp = clamp_array(model, clamp)
        if start is not None:
            start = self._free_spins(start)
        model = clamped_model(model, self.clamp) if self.clamp.any() else model
        if model.size == 0:
            raise Error("a model with no variables, or none that is free, has no moves to make")
        if device and has_partial_sets(method) and method.set_size is None:
            method = replace(method, set_size=device.lanes)
        settings = chain_settings(method, model.size)
        self.model = device.round(model) if device else model
        self.neighbors = model.size
        self.neighbors_per_step = settings.neighbors_per_step
        self.start = random_spins(rng, model.size) if start is None else start
        if opt_steps:  # the hybrid burn-in of Section 8.2, at the constant temperature T(k) = 1
            set_size = settings.set_size if has_partial_sets(method) else max(1, model.size // 2)
            set_size = min(set_size, device.lanes) if device else set_size
            weights = sparse_weights(self.model, beta)
            betas = np.ones(opt_steps)
            runs = run_optimiser("opt-pns", weights, self.start[None], betas, rng, set_size)
            self.start = runs.spins[0]
        chain = model_chain(fastest_weights(self.model, beta, settings), settings, self.start, rng)
        self.runner = ChainRunner(chain, settings)

    def states(self, flips: NDArray[np.int32]) -> NDArray[np.int8]:
        """Return the start, and the state after each flip."""
        signs = np.ones((len(flips) + 1, self.model.size), np.int8)
        signs[0] = self.start
        signs[np.arange(1, len(signs)), flips] = -1
        states = from_spins(self.model, np.cumprod(signs, axis=0, out=signs))
        if self.clamp.any():
            return with_clamped_values(self.whole_model, self.clamp, states)
        return states

    def _free_spins(self, start: Any) -> NDArray[np.int8]:
        """Check a user's state of all the variables, and return the spins of the free ones."""
        values = states_in_order(start, self.whole_model.labels)
        if np.ndim(self.whole_model.energy(values)):
            raise Error(f"start must be one state, not of shape {values.shape}")
        spins = to_spins(values)
        clashes = np.flatnonzero(spins == -self.clamp)
        if clashes.size:
            raise Error(f"start and clamp disagree on {self.whole_model.labels[clashes[0]]!r}")
        return spins[self.clamp == 0]


class _GraphRun:
    """A chain on a graph, ready to run."""

    def __init__(self, graph: Graph, method: Method, start: Any, rng: np.random.Generator) -> None:
        alternating = has_partial_sets(method) and method.name != "basic-pns"
        if alternating and method.set_size is not None:
            raise Error("a Graph's own sets fix their sizes, so leave set_size out")
        self.neighbors = largest_degree(proposal_distributions(graph, alternating=False))
        settings = chain_settings(method, self.neighbors, own_sets=alternating)
        self.neighbors_per_step = settings.neighbors_per_step
        if method.name == "pns":
            self.neighbors_per_step = largest_degree(proposal_distributions(graph, alternating))
        size = len(graph.probabilities)
        first = int(rng.integers(size)) if start is None else whole_number("start", start, 0)
        if first >= size:
            raise Error(f"start must be a state from 0 to {size - 1}, not {first}")
        self.start = np.array([first], np.int32)
        self.state_bytes = self.start.nbytes
        self.runner = ChainRunner(graph_chain(graph, settings, first, scalar_state(rng)), settings)

    def states(self, entered: NDArray[np.int32]) -> NDArray[np.int32]:
        """Return the start, and the states entered."""
        return np.concatenate([self.start, entered])
