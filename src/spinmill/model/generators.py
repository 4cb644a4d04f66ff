"""Families of models. A family's parameters and seed fix its member on every machine."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from spinmill.model.model import Model


def lattice_pairs(shape: Sequence[int], periodic: bool = False) -> NDArray[np.int64]:
    """The bonds of a hypercubic lattice whose sites are numbered in row-major order."""
    sites = np.arange(math.prod(shape)).reshape(shape)
    bonds = []
    for axis, side in enumerate(shape):
        # On a side of 2 the bond around the back would repeat the one in front.
        starts = np.arange(side if periodic and side > 2 else side - 1)
        ends = [sites.take(at, axis).ravel() for at in (starts, (starts + 1) % side)]
        bonds.append(np.stack(ends, axis=1))
    return np.concatenate(bonds)


def independent_spins(size: int, seed: int) -> Model:
    """Uncoupled spins in standard normal fields."""
    return Model(np.random.default_rng(seed).normal(size=size))


def spin_glass(
    shape: Sequence[int], seed: int, periodic: bool = False, field: float = 0.0
) -> Model:
    """A chain or lattice with standard normal couplings, and normal fields of deviation `field`."""
    rng = np.random.default_rng(seed)
    pairs = lattice_pairs(shape, periodic)
    couplings = rng.normal(size=len(pairs))
    return Model(rng.normal(0, field, math.prod(shape)), pairs, couplings)


def sherrington_kirkpatrick(size: int, seed: int, field: float = 0.0) -> Model:
    """All pairs coupled, normally with variance 1/size, in normal fields of deviation `field`."""
    rng = np.random.default_rng(seed)
    pairs = np.stack(np.triu_indices(size, 1), axis=1)
    couplings = rng.normal(0, size**-0.5, len(pairs))
    return Model(rng.normal(0, field, size), pairs, couplings)


def gaussian_qubo(size: int, deviation: float, seed: int) -> Model:
    """E = -x'Qx for an upper triangular normal Q, so that beta = 1 gives exp(+x'Qx)."""
    matrix = np.random.default_rng(seed).normal(0, deviation, (size, size))
    rows, columns = np.triu_indices(size)
    pairs = np.stack([rows, columns], axis=1)
    return Model(np.zeros(size), pairs, -matrix[rows, columns], vartype="BINARY")


def ferromagnet(side: int) -> Model:
    """An open square lattice whose energy is minus the number of equal neighbours."""
    pairs = lattice_pairs((side, side))
    return Model(np.zeros(side**2), pairs, np.full(len(pairs), -0.5), offset=-len(pairs) / 2)
