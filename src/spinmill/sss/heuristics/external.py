"""A heuristic that sees only the model of the free variables: calling it, and checking it."""

import inspect
import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinmill.costs.sss import unknown_heuristic_nanoseconds
from spinmill.errors import Error, whole_number
from spinmill.model.clamping import clamped_model
from spinmill.model.model import Model, from_spins, to_spins
from spinmill.sss.heuristics.base import Heuristic, Spins
from spinmill.sss.heuristics.sweeping import annealing, mean_degree

# For one population, when calls return fewer states than asked. Any number of states leaves the
# weights valid, so a shortfall costs only accuracy.
_MOST_SHORT_CALLS = 8


class CallBudget:
    """The most calls and reads that a user allows a heuristic in all; infinite if not given."""

    def __init__(self, max_calls: int | None = None, max_reads: int | None = None) -> None:
        self.calls = math.inf if max_calls is None else whole_number("max_calls", max_calls)
        self.reads = math.inf if max_reads is None else whole_number("max_reads", max_reads)
        self.is_given = max_calls is not None or max_reads is not None


class ExternalHeuristic(Heuristic):
    """A heuristic that is handed the free variables' model, in which the clamp has become fields.

    It is never called beyond its budget. Stopping there would bias Z, since a draw's cost and
    weight are correlated. But the weights hold whichever heuristic makes each population, so the
    built-in annealing makes the remaining ones.

    Attributes
    ----------
    repeats
        The calls that one use of `ask` amounts to, each with the reads asked for.
    most_reads
        The most that one call may ask for.
    fixed_reads
        What every call asks for, if that is not ours to choose.
    """

    repeats = 1
    most_reads = math.inf
    fixed_reads: int | None = None

    def __init__(self, name: str, model: Model, beta: float, budget: CallBudget) -> None:
        self.name = name
        self.model = model
        self.beta = beta
        self.budget = budget
        self.nanoseconds = unknown_heuristic_nanoseconds(mean_degree(model))

    @abstractmethod
    def ask(self, free_model: Model, count: int, rng: np.random.Generator, start: Any) -> Any:
        """Make one call for `count` states, and return an array or a sample set, unchecked."""

    def reads_for(self, missing: int) -> int:
        """Return the reads to ask for when a population lacks `missing`; 0 past the budget."""
        if self.calls + self.repeats > self.budget.calls:
            return 0
        affordable = (self.budget.reads - self.reads) / self.repeats
        if self.fixed_reads is not None:
            return self.fixed_reads if self.fixed_reads <= affordable else 0
        return max(int(min(math.ceil(missing / self.repeats), self.most_reads, affordable)), 0)

    def run(self, clamp: Spins, count: int, rng: np.random.Generator, start: Spins | None) -> Spins:
        if not self.reads_for(count):
            self.populations_past_budget += 1
            return self._substitute.run(clamp, count, rng, None)
        states = self._free_states(clamp, count, rng, start)
        if len(states) > count:
            states = states[rng.choice(len(states), count, replace=False)]
        population = np.tile(clamp, (len(states), 1))
        population[:, clamp == 0] = to_spins(states)
        return population

    @cached_property
    def _substitute(self) -> Heuristic:
        return annealing(self.model, self.beta, threads=1)

    def _free_states(
        self, clamp: Spins, count: int, rng: np.random.Generator, start: Spins | None
    ) -> NDArray[Any]:
        """Call until there are `count` states of the free variables, in the model's values."""
        free_model = clamped_model(self.model, clamp)
        free_start = None if start is None else from_spins(self.model, start[clamp == 0])
        batches: list[NDArray[Any]] = []
        missing = count
        short_calls = 0
        while missing > 0 and short_calls < _MOST_SHORT_CALLS:
            if not (asked := self.reads_for(missing)):
                break
            # Counted first, since a call that fails may still be billed.
            self.calls += self.repeats
            self.reads += self.repeats * asked
            answer = self.ask(free_model, asked, rng, free_start)
            if hasattr(answer, "record"):
                answer = self._rows_of(answer, free_model, clamp)
            batches.append(self._checked(answer, free_model))
            returned = len(batches[-1])
            self.reads += max(returned - self.repeats * asked, 0)
            short_calls += returned < min(missing, self.most_reads)
            missing -= returned
        if missing == count:
            raise Error(f"the heuristic {self.name} returned no states in {len(batches)} calls")
        return np.concatenate(batches)

    def _rows_of(self, sampleset: Any, free_model: Model, clamp: Spins) -> NDArray[Any]:
        """Return the reads as rows in the free model's order, with aggregated reads repeated."""
        column = {label: at for at, label in enumerate(sampleset.variables)}
        rows = np.repeat(sampleset.record.sample, sampleset.record.num_occurrences, axis=0)
        if not len(rows):
            return np.empty((0, free_model.size))
        if absent := [label for label in free_model.labels if label not in column]:
            raise Error(
                f"the heuristic {self.name} returned no value for the variable {absent[0]!r}"
            )
        if len(column) > free_model.size:
            values = from_spins(self.model, clamp)
            for position in np.flatnonzero(clamp).tolist():
                label = self.model.labels[position]
                if label in column and (rows[:, column[label]] != values[position]).any():
                    raise Error(
                        f"the heuristic {self.name} broke the clamp: it changed the fixed variable"
                        f" {label!r}. It must sample the model that it is given"
                    )
        return rows[:, [column[label] for label in free_model.labels]]

    def _checked(self, answer: Any, free_model: Model) -> NDArray[Any]:
        try:
            states = np.asarray(answer)
        except ValueError:
            raise Error(f"the heuristic {self.name} returned states of unequal lengths") from None
        if states.ndim != 2 or states.dtype.kind not in "biuf":
            raise Error(
                f"the heuristic {self.name} must return numbers of shape"
                f" (count, {free_model.size}), not a {type(answer).__name__}"
                f" of shape {states.shape}"
            )
        if states.shape[1] != free_model.size:
            raise Error(
                f"the heuristic {self.name} broke the clamp: it returned {states.shape[1]}"
                f" variables where {free_model.size} are free. It must sample the model it is given"
            )
        low = -1 if free_model.vartype == "SPIN" else 0
        if (wrong := (states != 1) & (states != low)).any():
            raise Error(
                f"the heuristic {self.name} returned the value {states[wrong][0]};"
                f" the variables of this model take {low} and 1 only"
            )
        return states


class FunctionHeuristic(ExternalHeuristic):
    """A function of (model, count, rng), which also gets `beta` and `start` if it names them."""

    def __init__(
        self,
        name: str,
        model: Model,
        beta: float,
        budget: CallBudget,
        function: Callable[..., Any],
        options: Mapping[str, Any],
    ) -> None:
        super().__init__(name, model, beta, budget)
        named = named_parameters(function)
        self.uses_start = "start" in named
        self._function = function
        self._options = {"beta": beta, **options} if "beta" in named else dict(options)
        check_call(name, function, self._keywords(None))

    def ask(self, free_model: Model, count: int, rng: np.random.Generator, start: Any) -> Any:
        return self._function(free_model, count, rng, **self._keywords(start))

    def _keywords(self, start: Any) -> dict[str, Any]:
        return {**self._options, "start": start} if self.uses_start else self._options


def named_parameters(function: Callable[..., Any]) -> set[str]:
    """Return the parameters that a callable names; none if it does not tell."""
    try:
        return set(inspect.signature(function).parameters)
    except ValueError:
        return set()


def check_call(name: str, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
    """Refuse now what would be a TypeError at the first call."""
    try:
        inspect.signature(function).bind(None, None, None, **options)
    except TypeError as error:
        raise Error(
            f"the heuristic {name} does not fit heuristic(model, count, rng, **heuristic_options):"
            f" {error}"
        ) from None
    except ValueError:  # a compiled function, which has no signature to check
        return
