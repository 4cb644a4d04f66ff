"""The annealer and the samplers as `dimod.Sampler`s."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import dimod
import numpy as np
from numpy.typing import ArrayLike, NDArray

from spinmill.annealing.annealer import Annealer
from spinmill.api.calls import sample
from spinmill.api.conversions import to_sampleset
from spinmill.api.datasets import states_dataset
from spinmill.api.inputs import ModelLike, check_room
from spinmill.api.methods import MethodChoice, method_name, option_names
from spinmill.api.schedules import SCHEDULE_TYPES, sweep_betas
from spinmill.errors import Error, one_of, whole_number
from spinmill.model.clamping import label_positions
from spinmill.model.conversion import as_model
from spinmill.model.model import Model, from_spins, to_spins
from spinmill.seeds import Seed, random_stream, resolved_seed
from spinmill.simd.blocks import LANES

_RULES_BY_CRITERIA = {"metropolis": "plain-metropolis", "gibbs": "heat-bath"}


class SamplerArgumentError(Error, ValueError):
    """A refusal that a program written for dwave-samplers catches too."""


class _Omitted:
    """The default of an argument to which None means something else."""

    def __repr__(self) -> str:
        return "<omitted>"


_OMITTED: Any = _Omitted()


class AnnealingSampler(dimod.Sampler):
    """Simulated annealing, with the arguments of dwave-samplers' `SimulatedAnnealingSampler`.

    Its reads are low in energy, and are not Boltzmann samples.

    Examples
    --------
    >>> import spinmill
    >>> reads = spinmill.AnnealingSampler().sample_ising({"a": 0.5}, {("a", "b"): -1}, seed=0)
    >>> float(reads.first.energy)
    -1.5
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keywords of `sample`, each with the properties that bear on it."""
        names = [
            *("beta_range", "num_reads", "num_sweeps", "num_sweeps_per_beta", "seed"),
            *("interrupt_function", "beta_schedule", "initial_states", "initial_states_generator"),
            *("randomize_order", "proposal_acceptance_criteria", "rule", "threads"),
        ]
        return {name: [] for name in names} | {"beta_schedule_type": ["beta_schedule_options"]}

    @property
    def properties(self) -> dict[str, Any]:
        """The choices of `beta_schedule_type`."""
        return {"beta_schedule_options": SCHEDULE_TYPES}

    def sample(
        self,
        bqm: ModelLike,
        beta_range: ArrayLike | None = None,
        num_reads: int | None = _OMITTED,
        num_sweeps: int | None = None,
        num_sweeps_per_beta: int = 1,
        beta_schedule_type: str = "geometric",
        seed: Seed = None,
        interrupt_function: Callable[[], bool] | None = None,
        beta_schedule: ArrayLike | None = None,
        initial_states: Any = None,
        initial_states_generator: str = "random",
        randomize_order: bool = False,
        proposal_acceptance_criteria: str = "Metropolis",
        *,
        rule: str | None = None,
        threads: int | None = None,
        **unknown: Any,
    ) -> Any:
        """Anneal a model once for each read.

        Parameters
        ----------
        bqm
            A binary quadratic model of dimod or OpenJij, or a `Model`.
        beta_range
            The first and last beta. By default they follow from the weights, as in dwave-samplers.
        num_reads
            By default one for each initial state. Without those it is 64, which cost the same as
            one, unless it is given as None, which means 1.
        num_sweeps
            The sweeps of each read, by default 1000.
        num_sweeps_per_beta
            The sweeps at each beta of the schedule.
        beta_schedule_type
            "geometric" or "linear" between the ends of `beta_range`; "custom" for `beta_schedule`;
            or "fitted", which spends the sweeps where the model's variables freeze.
        seed
            Fixes the reads, whatever `threads` is. By default a new one, which `info` records.
        interrupt_function
            Called after every 64 reads. Once it returns True, the reads so far are returned.
        beta_schedule
            The betas themselves.
        initial_states
            The first state of each read, in any form that `dimod.as_samples` takes.
        initial_states_generator
            What starts the reads beyond the initial states: "random" states, the given ones again
            ("tile"), or "none", which refuses.
        randomize_order
            Whether each update picks a variable at random, instead of taking them in turn.
        proposal_acceptance_criteria
            "Metropolis" or "Gibbs": the rules "plain-metropolis" and "heat-bath" of `anneal`.
        rule
            Any rule of `anneal`, in place of that choice.
        threads
            By default, every core.
        **unknown
            Ignored with a warning, as dimod asks of a sampler.

        Returns
        -------
        dimod.SampleSet
            Its `info` holds `beta_range`, `beta_schedule_type`, `timing` and `seed`.

        Examples
        --------
        >>> import dimod, spinmill
        >>> bqm = dimod.generators.ran_r(1, 10, seed=0)
        >>> reads = spinmill.AnnealingSampler().sample(bqm, beta_range=(0.1, 3), num_reads=10)
        >>> len(reads), reads.info["beta_range"]
        (10, [0.1, 3.0])
        """
        self.remove_unknown_kwargs(**unknown)
        began = time.perf_counter_ns()
        with _refusals_as_value_errors():
            model = as_model(bqm)
            seed = resolved_seed(seed)
            rng = random_stream(seed)
            betas, used_range = sweep_betas(
                model,
                beta_schedule_type,
                beta_range,
                beta_schedule,
                num_sweeps,
                num_sweeps_per_beta,
            )
            given = _given_spins(model, initial_states)
            reads = _read_count(num_reads, len(given))
            check_room(model, reads, "reads")
            start = _first_spins(given, reads, initial_states_generator, rng)
            rule = _rule(proposal_acceptance_criteria) if rule is None else rule
            annealer = Annealer(model, rule, "random" if randomize_order else "sequential")
            prepared = time.perf_counter_ns()
            spins = _run(annealer, betas, reads, start, interrupt_function, rng, threads)
        annealed = time.perf_counter_ns()
        ends = states_dataset(model, from_spins(model, spins), ("replica",), "anneal")
        info = ends.attrs | {
            "rule": annealer.rule,
            "sweeps": len(betas),
            "seed": str(seed),
            "seconds": (annealed - began) / 1e9,
            "beta_range": used_range,
            "beta_schedule_type": beta_schedule_type,
            "timing": {
                "preprocessing_ns": prepared - began,
                "sampling_ns": annealed - prepared,
                "postprocessing_ns": time.perf_counter_ns() - annealed,
            },
        }
        return dimod.SampleSet(to_sampleset(ends).record, model.labels, info, model.vartype)


@contextmanager
def _refusals_as_value_errors() -> Iterator[None]:
    try:
        yield
    except Error as refusal:
        raise SamplerArgumentError(str(refusal)) from None


def _rule(criteria: Any) -> str:
    name = one_of("proposal_acceptance_criteria", str(criteria).lower(), _RULES_BY_CRITERIA)
    return _RULES_BY_CRITERIA[name]


def _read_count(num_reads: int | None, initial_states: int) -> int:
    if num_reads is _OMITTED:
        return initial_states or LANES
    if num_reads is None:
        return initial_states or 1
    return whole_number("num_reads", num_reads)


def _given_spins(model: Model, initial_states: Any) -> NDArray[np.int8]:
    """The initial states, of shape (states, variables). As in dimod, they may be spins or bits."""
    if initial_states is None:
        return np.empty((0, model.size), np.int8)
    try:
        states, labels = dimod.as_samples(initial_states)
    except (TypeError, ValueError) as error:
        raise Error(f"initial_states is not what dimod.as_samples takes: {error}") from None
    positions = label_positions(model, labels, "initial_states")
    if len(positions) != model.size:
        raise Error(f"initial_states gives {len(positions)} of the {model.size} variables")
    if not any(np.isin(states, (low, 1)).all() for low in (-1, 0)):
        raise Error("initial_states must hold spins of -1 and 1, or bits of 0 and 1")
    return to_spins(states[:, np.argsort(positions)])


def _first_spins(
    given: NDArray[np.int8], reads: int, generator: str, rng: np.random.Generator
) -> NDArray[np.int8] | None:
    """A state for each read, or None if all of them start at random."""
    one_of("initial_states_generator", generator, ("random", "tile", "none"))
    count, size = given.shape
    if count >= reads or (count and generator == "tile"):
        return given[np.arange(reads) % count]
    if generator != "random":
        raise Error(f'{count} initial states cannot start {reads} reads by "{generator}"')
    if not count:
        return None
    return np.concatenate([given, to_spins(rng.integers(0, 2, (reads - count, size), np.int8))])


def _run(
    annealer: Annealer,
    betas: NDArray[np.float64],
    reads: int,
    start: NDArray[np.int8] | None,
    interrupt: Callable[[], bool] | None,
    rng: np.random.Generator,
    threads: int | None,
) -> NDArray[np.int8]:
    """The final spins: of all reads at once, or of 64 at a time until `interrupt` says to stop."""
    if interrupt is None:
        return annealer.run(betas, reads, rng, start=start, threads=threads)
    if not callable(interrupt):
        raise Error(f"interrupt_function must be a function, not {interrupt!r}")
    batches = []
    for first in range(0, reads, LANES):
        some = None if start is None else start[first : first + LANES]
        batches.append(annealer.run(betas, min(LANES, reads - first), rng, start=some))
        if interrupt():
            break
    return np.concatenate(batches)


class BoltzmannSampler(dimod.Sampler):
    """Reads of equal weight from exp(-beta E) / Z, by any method of `spinmill.sample`.

    Parameters
    ----------
    method
        A method with its options, or its name.

    Examples
    --------
    >>> import spinmill
    >>> sampler = spinmill.BoltzmannSampler(spinmill.Exact())
    >>> sampler.sample_ising({}, {("a", "b"): -1}, beta=0.5).info["status"]
    'exact'
    """

    def __init__(self, method: MethodChoice = "auto") -> None:
        method_name("sample", method)  # refuses a method that cannot sample
        self._method = method

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keywords of `sample`, the method's options among them."""
        names = ["beta", "num_reads", "chains", "seed", "clamp", "threads"]
        return {name: [] for name in names + option_names("sample", self.properties["method"])}

    @property
    def properties(self) -> dict[str, Any]:
        """The name of the method."""
        return {"method": method_name("sample", self._method)}

    def sample(
        self,
        bqm: ModelLike,
        *,
        beta: float = 1.0,
        num_reads: int = 1000,
        chains: int = 4,
        seed: Seed = None,
        **options: Any,
    ) -> Any:
        """Draw Boltzmann samples, resampled to equal weight if the method weights them.

        Parameters
        ----------
        bqm
            A binary quadratic model of dimod or OpenJij, or a `Model`.
        beta
            The inverse temperature.
        num_reads
            The number of reads, over all chains.
        chains
            The number of Markov chains, for a method that runs them.
        seed
            Fixes the reads. By default a new one, which `info` records.
        **options
            `clamp`, `threads`, and the method's own.

        Returns
        -------
        dimod.SampleSet
            Its `info` holds the `status` and the diagnostics.

        Examples
        --------
        >>> import dimod, spinmill
        >>> bqm = dimod.generators.ran_r(1, 10, seed=0)
        >>> len(spinmill.BoltzmannSampler().sample(bqm, beta=0.5, num_reads=10))
        10
        """
        options = self.remove_unknown_kwargs(**options)
        model = as_model(bqm)
        reads = whole_number("num_reads", num_reads)
        draws = math.ceil(reads / whole_number("chains", chains))
        seed = resolved_seed(seed)
        drawn = sample(model, beta, self._method, draws, chains, seed, **options)
        every = to_sampleset(drawn, seed)
        # Resampled copies are adjacent, so the surplus is dropped at random, not from the end.
        kept = np.sort(np.random.default_rng([seed, 1]).permutation(len(every))[:reads])
        return dimod.SampleSet(every.record[kept], model.labels, every.info, every.vartype)
