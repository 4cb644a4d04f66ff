"""Families of models: lattices of any dimension, the SK model, and those of the three papers.

A family's parameters and seed fix its member on every machine.
"""

from spinmill.model.generators import (
    bimodal_spin_glass,
    gaussian_qubo,
    independent_spins,
    ising_ferromagnet,
    lattice_pairs,
    potts_ferromagnet,
    sherrington_kirkpatrick,
    spin_glass,
)

__all__ = [
    "bimodal_spin_glass",
    "gaussian_qubo",
    "independent_spins",
    "ising_ferromagnet",
    "lattice_pairs",
    "potts_ferromagnet",
    "sherrington_kirkpatrick",
    "spin_glass",
]
