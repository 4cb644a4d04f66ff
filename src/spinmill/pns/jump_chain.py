"""A whole run of one chain, as the paper writes it: states with their multiplicities."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spinmill.errors import Error, finite, whole_number
from spinmill.model.model import Model, from_spins, to_spins
from spinmill.pns.device import Device, check_fit, count_cycles, speculative_cycles, step_width
from spinmill.pns.graph import Graph, GraphWalker, largest_degree, proposals
from spinmill.pns.method import FOREVER, Counts, Method, is_partial, rules_of
from spinmill.pns.optimisers import descend, random_spins, seeded
from spinmill.pns.runner import Walker
from spinmill.pns.weights import fastest_weights, sparse_weights
from spinmill.work import Work

_MOST_BYTES = 1 << 30


@dataclass(frozen=True)
class JumpChain:
    """A chain without its immediate repeats.

    Attributes
    ----------
    states
        Shape (visit, variable) in a model's own values, or (visit,) for a graph.
    multiplicities
        The samples spent in each state, which add up to the samples asked for. A Boltzmann average
        is `np.average(values, weights=multiplicities)`.
    steps, jumps, switches
        Proposals or rejection-free steps, those that moved, and changes of set. They include the
        burn-in, but not the optimiser's steps.
    cycles
        All that the run cost on the device, if there was one.
    """

    states: NDArray[Any]
    multiplicities: NDArray[np.int64]
    steps: int
    jumps: int
    switches: int
    cycles: int | None


def run_chain(
    target: Model | Graph,
    samples: int,
    method: Method | str = "pns",
    *,
    beta: float = 1.0,
    device: Device | None = None,
    start: ArrayLike | None = None,
    opt_steps: int = 0,
    burn_in: int = 0,
    seed: int | np.random.Generator | None = None,
) -> JumpChain:
    """Run one chain for `samples` steps of the original chain's time.

    Parameters
    ----------
    method
        A `Method`, or the name of one with its defaults.
    device
        The chain runs on its rounded weights, must fit on its lanes, and counts its cycles.
    start
        A state; by default a uniform one.
    opt_steps
        Steps of Opt-PNS to take first, for the hybrid burn-in of Section 8.2.
    burn_in
        Samples to discard after those.
    """
    method = method if isinstance(method, Method) else Method(method)
    samples, burn_in = whole_number("samples", samples), whole_number("burn_in", burn_in, 0)
    if samples + burn_in >= FOREVER:
        raise Error(f"a chain can take fewer than 2**62 samples, not {samples + burn_in:.3g}")
    if device is None and method.name == "speculative":
        raise Error("speculative Metropolis makes a proposal in each lane, so it needs a device")
    settings = method, finite("beta", beta), device, start, whole_number("opt_steps", opt_steps, 0)
    if isinstance(target, Model):
        run: _OnModel | _OnGraph = _OnModel(target, *settings, seeded(seed))
    elif isinstance(target, Graph):
        run = _OnGraph(target, *settings, seeded(seed))
    else:
        raise Error(f"expected a Model or a Graph, not {type(target).__name__}")
    if device:
        check_fit(device, run.width, is_partial(method))
    moves, times = _log(run.walker, burn_in + samples, run.start.nbytes)
    bounds = np.concatenate([[0], times, [burn_in + samples]])
    counts, cycles = run.walker.counts, None
    if device and method.name == "speculative":
        cycles = int(speculative_cycles(device, np.diff(bounds)).sum())
    elif device:
        cycles = count_cycles(device, counts, run.width, run.neighbours)
    if device:
        cycles += count_cycles(device, Counts(opt_steps, None, opt_steps), 1, run.neighbours)
    multiplicities = np.diff(np.maximum(bounds, burn_in))
    kept = multiplicities > 0
    return JumpChain(run.states(moves)[kept], multiplicities[kept], *counts, cycles)


def _log(walker: Walker | GraphWalker, samples: int, state_bytes: int) -> tuple[Any, Any]:
    moves, times, reported = [], [], 0
    with Work("Sampling", samples) as work:
        for some, when in walker.walk(samples):
            moves.append(some.copy())
            times.append(when.copy())
            if walker.clock.jumps * (3 * state_bytes + 48) > _MOST_BYTES:
                raise Error(
                    f"the first {walker.clock.time:,} samples already fill a gigabyte with jumps; "
                    "ask for fewer, or use spinmill.sample, which thins"
                )
            work.advance(walker.clock.time - reported)
            reported = walker.clock.time
    return np.concatenate(moves), np.concatenate(times)


class _OnModel:
    def __init__(
        self,
        model: Model,
        method: Method,
        beta: float,
        device: Device | None,
        start: ArrayLike | None,
        opt_steps: int,
        rng: np.random.Generator,
    ) -> None:
        if model.size == 0:
            raise Error("a model with no variables has no moves to make")
        if device and is_partial(method) and method.set_size is None:
            method = replace(method, set_size=device.lanes)
        rules = rules_of(method, model.size)
        self.model = device.round(model) if device else model
        self.width, self.neighbours = step_width(rules), model.size
        if start is not None and np.ndim(model.energy(start)):
            raise Error(f"start must be one state, not of shape {np.shape(start)}")
        self.start = random_spins(rng, model.size) if start is None else to_spins(start)
        if opt_steps:
            size = rules.set_size if is_partial(method) else max(1, model.size // 2)
            size = min(size, device.lanes) if device else size
            weights = sparse_weights(self.model, beta)
            self.start = descend(weights, self.start[None], np.ones(opt_steps), size, rng).spins[0]
        self.walker = Walker(fastest_weights(self.model, beta, rules), rules, self.start, rng)

    def states(self, flips: NDArray[np.int32]) -> NDArray[np.int8]:
        spins = np.ones((len(flips) + 1, self.model.size), np.int8)
        spins[0] = self.start
        spins[np.arange(1, len(spins)), flips] = -1
        return from_spins(self.model, np.cumprod(spins, axis=0, out=spins))


class _OnGraph:
    def __init__(
        self,
        graph: Graph,
        method: Method,
        beta: float,
        device: Device | None,
        start: ArrayLike | None,
        opt_steps: int,
        rng: np.random.Generator,
    ) -> None:
        if beta != 1 or opt_steps or (device and device.bits):
            raise Error("beta, opt_steps and a device's bits apply to a Model, not to a Graph")
        alternating = is_partial(method) and method.name != "basic-pns"
        if alternating and method.set_size is not None:
            raise Error("a Graph's own sets fix their sizes, so leave set_size out")
        proposal, size = proposals(graph, alternating), len(graph.probabilities)
        self.neighbours = largest_degree(proposals(graph, False))
        rules = rules_of(method, self.neighbours, alternating)
        self.width = largest_degree(proposal) if method.name == "pns" else step_width(rules)
        first = int(rng.integers(size)) if start is None else whole_number("start", start, 0)
        if first >= size:
            raise Error(f"start must be a state from 0 to {size - 1}, not {first}")
        self.start = np.array([first], np.int32)
        self.walker = GraphWalker(graph, proposal, rules, first, rng)

    def states(self, entered: NDArray[np.int32]) -> NDArray[np.int32]:
        return np.concatenate([self.start, entered])
