"""The paper's models, each with the paper's own bound on its relaxation time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp

from spinmill.adaptive.bounds import ModelBounds
from spinmill.adaptive.chains import Floats, GlauberChain, RelaxationTimes, model_chain
from spinmill.adaptive.estimators import ESTIMATORS, PairedProduct
from spinmill.adaptive.tpa import TpaInputs
from spinmill.adaptive.voting import VotingModel
from spinmill.api.calls import log_z
from spinmill.model.generators import ferromagnet
from spinmill.work import Work

ADAPTIVE = list(ESTIMATORS)
# The config's `models`: by name, an entry for `configured_problem`.
Setups = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True)
class GibbsProblem:
    """The paper's Problem 1: a chain, a bound on its relaxation time, beta, and the exact log Z."""

    chain: GlauberChain
    relaxation: RelaxationTimes
    beta: float
    log_z: float

    @property
    def tpa(self) -> TpaInputs:
        """What TPA needs to draw a schedule for this problem."""
        return TpaInputs(self.chain, self.relaxation, self.beta)

    def estimator(
        self, method: str, betas: Floats, epsilon: float, delta: float, trace_averaging: bool = True
    ) -> PairedProduct:
        """Return an adaptive estimator with the paper's own stopping rule."""
        variant = {"trace_averaging": trace_averaging, "certified": False}
        return ESTIMATORS[method](self.chain, self.relaxation, betas, epsilon, delta, **variant)


def configured_problem(setup: Mapping[str, Any]) -> GibbsProblem:
    """Return the lattice or the voting model that an entry of the config describes."""
    beta = setup["beta"]
    if "side" not in setup:
        return voting_problem(voting_model(setup), beta)
    model = ferromagnet(setup["side"])
    bound = 10 * model.size * math.log(model.size)  # that of the authors' code, at every beta
    chain = model_chain(model, *ModelBounds(model).energy_range())
    exact = log_z(model, beta, "exact", threads=1).log_z
    return GibbsProblem(chain, lambda betas: np.full(len(betas), bound), beta, exact)


def voting_model(setup: Mapping[str, Any]) -> VotingModel:
    """Return the voting model that an entry of the config describes."""
    return VotingModel(setup["weight"], setup["true_weights"], setup["false_weights"])


def voting_problem(model: VotingModel, beta: float) -> GibbsProblem:
    """Return a voting model's problem, with the paper's bound from the hierarchy width."""
    exact = float(logsumexp(-beta * model.energies()))
    return GibbsProblem(model.chain(), model.hierarchy_bound, beta, exact)


def without_progress_bar() -> Work:
    """Return the `Work` to which estimators report. A job has no terminal to show it on."""
    return Work("steps", 1)
