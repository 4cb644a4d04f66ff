"""Samplers with dimod's interface as heuristics: dwave-samplers', OpenJij's, or a machine's."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from spinmill.costs.sss import SCALAR_DEFAULT_SWEEPS, SCALAR_SWEEP_NANOSECONDS
from spinmill.errors import Error, whole_number
from spinmill.model.model import Model
from spinmill.sss.heuristics import hardware
from spinmill.sss.heuristics.external import CallBudget, ExternalHeuristic, named_parameters

_SEED_LIMIT = 2**31  # dwave-samplers takes no more


def is_dimod_sampler(candidate: Any) -> bool:
    """Return whether this is a dimod sampler, or a class of them."""
    return callable(getattr(candidate, "sample", None)) and hasattr(candidate, "parameters")


class DimodHeuristic(ExternalHeuristic):
    """A dimod sampler, which is given `num_reads`, `seed` and `beta` if it takes them."""

    def __init__(
        self,
        name: str,
        model: Model,
        beta: float,
        budget: CallBudget,
        sampler: Any,
        options: Mapping[str, Any],
    ) -> None:
        super().__init__(name, model, beta, budget)
        self._sampler = _instance(sampler)
        named = named_parameters(self._sampler.sample)
        # dimod's RandomSampler takes a seed that it does not list, and OpenJij's take num_reads.
        self._takes = set(self._sampler.parameters) | (named & {"seed", "num_reads"})
        if unknown := set(options) - self._takes - named:
            raise Error(
                f"{type(self._sampler).__name__} has no parameter {', '.join(sorted(unknown))};"
                f" it takes {', '.join(sorted(self._takes)) or 'none'}"
            )
        if "num_sweeps" in named:
            sweeps = options.get("num_sweeps") or SCALAR_DEFAULT_SWEEPS
            self.nanoseconds += SCALAR_SWEEP_NANOSECONDS * sweeps
        properties = hardware.all_properties(self._sampler)
        self.bills = hardware.bills(properties)
        self.repeats = max(options.get("num_spin_reversal_transforms") or 1, 1)
        self._options = dict(options)
        self._set_reads_per_call(properties)
        self._demand_budget()
        self._scale, fixed = hardware.fixed_scale(model, properties, self._takes, options)
        self._options |= fixed
        self._is_openjij = any(
            kind.__module__.startswith("openjij.") for kind in type(self._sampler).__mro__
        )
        if self._is_openjij and not self.bills and _seeds_reads_alike(self._sampler):
            self.most_reads = 1
            self.fixed_reads = None

    def _set_reads_per_call(self, properties: list[Mapping[str, Any]]) -> None:
        self.most_reads = hardware.most_reads(properties, self._options)
        if "num_reads" not in self._takes:
            self.fixed_reads = 1
        elif (given := self._options.pop("num_reads", None)) is not None:
            self.fixed_reads = whole_number("num_reads", given)
            if self.fixed_reads > self.most_reads:
                raise Error(
                    f"{self.name} takes at most {self.most_reads} reads in a call, not {given}."
                    " Leave num_reads out, and a population is spread over several calls"
                )

    def _demand_budget(self) -> None:
        if self.bills and not self.budget.is_given:
            raise Error(
                f"{self.name} bills its use, and state space sampling calls it several times for"
                " every draw. Give max_calls or max_reads as a budget"
            )
        if self.bills and "num_reads" not in self._takes and self.budget.calls == np.inf:
            raise Error(f"{self.name} bills each call and chooses its own reads: give max_calls")
        if not self.reads_for(1):
            raise Error(f"max_calls or max_reads is too small for even one call to {self.name}")

    def ask(self, free_model: Model, count: int, rng: np.random.Generator, start: Any) -> Any:
        offered = {"num_reads": count, "seed": int(rng.integers(_SEED_LIMIT)), "beta": self.beta}
        keywords = {name: value for name, value in offered.items() if name in self._takes}
        keywords |= self._options
        bqm = free_model.to_bqm()
        if self._scale != 1:
            bqm.scale(self._scale)
        if not self._is_openjij:
            return self._sampler.sample(bqm, **keywords)
        # OpenJij sorts the labels, which fails on mixed types, so it is given positions.
        positions = {label: position for position, label in enumerate(free_model.labels)}
        answer = self._sampler.sample(bqm.relabel_variables(positions), **keywords)
        rows = np.repeat(answer.record.sample, answer.record.num_occurrences, axis=0)
        return rows[:, np.argsort(list(answer.variables))]


def _instance(sampler: Any) -> Any:
    if not isinstance(sampler, type):
        return sampler
    try:
        return sampler()
    except TypeError as error:
        raise Error(f"cannot make a {sampler.__name__} ({error}); pass an instance") from None


def _seeds_reads_alike(sampler: Any) -> bool:
    """Return whether a seed makes all of a call's reads equal, as in OpenJij's SQASampler.

    Each read then needs a call of its own. Two honest reads of 64 free spins never agree.
    """
    bqm = Model(np.full(64, 1e-9), [(0, 1)], [1.0]).to_bqm()
    first, second = sampler.sample(bqm, num_reads=2, num_sweeps=2, seed=1).record.sample
    return bool((first == second).all())
