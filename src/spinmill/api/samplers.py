"""The annealer and the samplers as `dimod.Sampler`s."""

import math
from typing import Any

import dimod
import numpy as np
from numpy.typing import ArrayLike

from spinmill.annealing.cooling import default_betas
from spinmill.api.calls import anneal, sample
from spinmill.api.conversions import to_sampleset
from spinmill.api.methods import MethodChoice, method_name, option_names
from spinmill.errors import whole_number
from spinmill.model.model import Model


class AnnealingSampler(dimod.Sampler):
    """Simulated annealing. Its reads are low in energy, and are not Boltzmann samples."""

    @property
    def parameters(self) -> dict[str, list[str]]:
        names = ("num_reads", "num_sweeps", "beta_schedule", "rule", "seed", "threads")
        return {name: [] for name in names}

    @property
    def properties(self) -> dict[str, Any]:
        return {}

    def sample(
        self,
        bqm: Any,
        *,
        num_reads: int = 64,
        num_sweeps: int = 1000,
        beta_schedule: ArrayLike | None = None,
        rule: str = "metropolis",
        seed: int | None = None,
        threads: int | None = None,
        **unknown: Any,
    ) -> Any:
        """Sweep once at each beta of `beta_schedule`, or cool over `num_sweeps` sweeps."""
        self.remove_unknown_kwargs(**unknown)
        model = Model.from_bqm(bqm)
        if beta_schedule is None:
            beta_schedule = default_betas(model, whole_number("num_sweeps", num_sweeps))
        reads = whole_number("num_reads", num_reads)
        ends = to_sampleset(anneal(model, beta_schedule, reads, seed, rule=rule, threads=threads))
        return dimod.SampleSet(ends.record, model.labels, ends.info, ends.vartype)


class BoltzmannSampler(dimod.Sampler):
    """Reads of equal weight from exp(-beta E) / Z, by any method of `spinmill.sample`.

    The sample set's `info` holds the status and diagnostics.
    """

    def __init__(self, method: MethodChoice = "auto") -> None:
        self._name = method_name("sample", method)
        self._method = method

    @property
    def parameters(self) -> dict[str, list[str]]:
        names = ["beta", "num_reads", "seed", "threads", *option_names("sample", self._name)]
        return {name: [] for name in names if name != "draws"}

    @property
    def properties(self) -> dict[str, Any]:
        return {"method": self._name}

    def sample(
        self,
        bqm: Any,
        *,
        beta: float = 1.0,
        num_reads: int = 1000,
        chains: int = 4,
        seed: int | None = None,
        **options: Any,
    ) -> Any:
        """`options` are `threads` and the method's own."""
        options = self.remove_unknown_kwargs(**options)
        reads = whole_number("num_reads", num_reads)
        draws = math.ceil(reads / whole_number("chains", chains))
        drawn = sample(Model.from_bqm(bqm), beta, self._method, draws, chains, seed, **options)
        used = int(drawn.attrs["seed"])
        every = to_sampleset(drawn, used)
        # Resampled copies are adjacent, so the surplus is dropped at random, not from the end.
        kept = np.sort(np.random.default_rng([used, 1]).permutation(len(every))[:reads])
        return dimod.SampleSet(every.record[kept], list(bqm.variables), every.info, every.vartype)
