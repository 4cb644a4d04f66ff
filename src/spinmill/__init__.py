"""Boltzmann samples and log Z for Ising and QUBO models."""

from typing import TYPE_CHECKING

from spinmill.former_modules import accept_former_modules
from spinmill.lazy import lazy_names

if TYPE_CHECKING:
    from spinmill import adaptive, generators, pns, sss  # noqa: F401
    from spinmill.adaptive.options import (
        CertifiedInterval,
        Kolmogorov,
        ParallelTraceGibbs,
        SuperChainTraceGibbs,
    )
    from spinmill.annealing.options import PopulationAnnealing
    from spinmill.api.calls import anneal, log_z, optimize, sample
    from spinmill.api.conversions import to_arviz, to_sampleset
    from spinmill.api.likelihood import LogLikelihood, log_likelihood
    from spinmill.api.plots import plot_scan
    from spinmill.api.samplers import AnnealingSampler, BoltzmannSampler
    from spinmill.api.scans import scan
    from spinmill.errors import Error, UnreliableWarning
    from spinmill.exact.options import Exact
    from spinmill.labels import labels_of
    from spinmill.model.formats.loading import load
    from spinmill.model.model import Model
    from spinmill.pns.options import Metropolis, PartialNeighborSearch, RejectionFree
    from spinmill.results import LogZ, Optimum
    from spinmill.search.options import GroundStateSearch
    from spinmill.sss.options import StateSpaceMCMC, StateSpaceSampling
    from spinmill.tempering.options import ParallelTempering
else:
    __getattr__, __dir__ = lazy_names(__name__)

accept_former_modules()

__version__ = "0.2.0"
__all__ = [
    "AnnealingSampler",
    "BoltzmannSampler",
    "CertifiedInterval",
    "Error",
    "Exact",
    "GroundStateSearch",
    "Kolmogorov",
    "LogLikelihood",
    "LogZ",
    "Metropolis",
    "Model",
    "Optimum",
    "ParallelTempering",
    "ParallelTraceGibbs",
    "PartialNeighborSearch",
    "PopulationAnnealing",
    "RejectionFree",
    "StateSpaceMCMC",
    "StateSpaceSampling",
    "SuperChainTraceGibbs",
    "UnreliableWarning",
    "anneal",
    "labels_of",
    "load",
    "log_likelihood",
    "log_z",
    "optimize",
    "plot_scan",
    "sample",
    "scan",
    "to_arviz",
    "to_sampleset",
]
