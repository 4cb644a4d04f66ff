"""The paper's models, each with the paper's own bound on its relaxation time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp

from spinmill.adaptive.bounds import Bounds
from spinmill.adaptive.chains import Chain, Floats, Relaxation, model_chain
from spinmill.adaptive.estimators import PairedProduct
from spinmill.adaptive.tpa import Tpa
from spinmill.adaptive.voting import VotingModel
from spinmill.exact.solve import log_z
from spinmill.model.generators import ferromagnet
from spinmill.work import Work

ADAPTIVE = ["parallel", "superchain"]


@dataclass(frozen=True)
class Problem:
    """A chain, a bound on its relaxation time, a beta, and the exact log Z there."""

    chain: Chain
    relaxation: Relaxation
    beta: float
    log_z: float

    @property
    def tpa(self) -> Tpa:
        return Tpa(self.chain, self.relaxation, self.beta)

    def estimator(
        self, method: str, betas: Floats, epsilon: float, delta: float, trace: bool = True
    ) -> PairedProduct:
        """An adaptive estimator in the paper's mode."""
        settings = (epsilon, delta, method == "superchain", trace)
        return PairedProduct(self.chain, self.relaxation, betas, *settings, certified=False)


def problem(setup: Mapping[str, Any]) -> Problem:
    """The lattice or the voting model that an entry of the config describes."""
    if "side" not in setup:
        return voting_problem(voting_model(setup), setup["beta"])
    model, beta = ferromagnet(setup["side"]), setup["beta"]
    bound = 10 * model.size * math.log(model.size)
    chain = model_chain(model, *Bounds(model).energy_range())
    exact = log_z(model, beta, np.random.default_rng(0)).log_z
    return Problem(chain, lambda betas: np.full(len(betas), bound), beta, exact)


def voting_model(setup: Mapping[str, Any]) -> VotingModel:
    return VotingModel(setup["weight"], setup["true_weights"], setup["false_weights"])


def voting_problem(model: VotingModel, beta: float) -> Problem:
    exact = float(logsumexp(-beta * model.energies()))
    return Problem(model.chain(), model.hierarchy_bound, beta, exact)


def steps_taken() -> Work:
    """The estimators report to a `Work`. An experiment's job has no use for its progress bar."""
    return Work("steps", 1)
