"""Boltzmann samples and log Z for Ising and QUBO models."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from spinmill.api.calls import anneal, log_z, optimize, sample
    from spinmill.api.conversions import to_arviz, to_sampleset
    from spinmill.api.samplers import AnnealingSampler, BoltzmannSampler
    from spinmill.errors import Error, UnreliableWarning
    from spinmill.labels import labels_of
    from spinmill.model.formats.loading import load
    from spinmill.model.model import Model
    from spinmill.results import LogZ, Optimum
del TYPE_CHECKING

__version__ = "0.1.0"
__all__ = [
    "AnnealingSampler",
    "BoltzmannSampler",
    "Error",
    "LogZ",
    "Model",
    "Optimum",
    "UnreliableWarning",
    "anneal",
    "labels_of",
    "load",
    "log_z",
    "optimize",
    "sample",
    "to_arviz",
    "to_sampleset",
]

# Names load on first use, so that `spinmill --help` does not wait for numba or xarray.
_HOMES = {
    "api.calls": ("anneal", "log_z", "optimize", "sample"),
    "api.conversions": ("to_arviz", "to_sampleset"),
    "api.samplers": ("AnnealingSampler", "BoltzmannSampler"),
    "errors": ("Error", "UnreliableWarning"),
    "labels": ("labels_of",),
    "model.model": ("Model",),
    "model.formats.loading": ("load",),
    "results": ("LogZ", "Optimum"),
}


def __getattr__(name: str) -> object:
    if name in ("sss", "pns", "adaptive"):
        return _import_module(f"spinmill.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(_import_module(f"spinmill.{module}"), name)
    raise AttributeError(f"module 'spinmill' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
