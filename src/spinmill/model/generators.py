"""Families of models. A family's parameters and seed fix its member on every machine."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import Error, finite, whole_number
from spinmill.model.model import Model
from spinmill.seeds import Seed, random_stream


def lattice_pairs(shape: Sequence[int], periodic: bool = False) -> NDArray[np.int64]:
    """List the bonds of a hypercubic lattice, for a lattice model with couplings of your own.

    Parameters
    ----------
    shape
        The number of sites along each axis: `(100,)` is a chain and `(8, 8, 8)` a cube. Sites are
        numbered in row-major order, so `state.reshape(shape)` is a picture of a state.
    periodic
        Whether each axis closes into a ring. A side of 2 has one bond either way.

    Returns
    -------
    numpy.ndarray
        Pairs of sites, of shape (bonds, 2), one axis after another.

    Examples
    --------
    >>> import spinmill
    >>> spinmill.generators.lattice_pairs((2, 2)).tolist()
    [[0, 2], [1, 3], [0, 1], [2, 3]]
    """
    if np.ndim(shape) != 1 or not len(shape):
        raise Error(f"shape must list the side along each axis, such as (8, 8), not {shape!r}")
    sides = [whole_number("each side in shape", side) for side in shape]
    sites = np.arange(math.prod(sides)).reshape(sides)
    bonds = []
    for axis, side in enumerate(sides):
        # On a side of 2 the bond around the back would repeat the one in front.
        starts = np.arange(side if periodic and side > 2 else side - 1)
        heads = sites.take(starts, axis).ravel()
        tails = sites.take((starts + 1) % side, axis).ravel()
        bonds.append(np.stack([heads, tails], axis=1))
    return np.concatenate(bonds)


def ising_ferromagnet(
    shape: Sequence[int], periodic: bool = False, coupling: float = 1.0, field: float = 0.0
) -> Model:
    """Make the Ising model of a lattice, E = -coupling sum_<ij> s_i s_j - field sum_i s_i.

    Parameters
    ----------
    shape
        The number of sites along each axis, in any number of dimensions.
    periodic
        Whether each axis closes into a ring.
    coupling
        The strength of each bond. A negative one gives an antiferromagnet.
    field
        A uniform field. A positive one favours +1.

    Returns
    -------
    Model
        Spins numbered in row-major order.

    Examples
    --------
    >>> import spinmill
    >>> torus = spinmill.generators.ising_ferromagnet((4, 4), periodic=True)
    >>> float(torus.energy([1] * 16))
    -32.0
    """
    pairs = lattice_pairs(shape, periodic)
    linear = np.zeros(_sites(shape)) - finite("field", field)
    return Model(linear, pairs, np.full(len(pairs), -finite("coupling", coupling)))


def potts_ferromagnet(side: int) -> Model:
    """Make an open square lattice whose energy is minus the number of equal neighbours.

    This is the Ising model as the adaptive paper writes it: the two-state Potts model, whose
    couplings are half those of `ising_ferromagnet`.

    Parameters
    ----------
    side
        The number of sites along each of the two axes.

    Returns
    -------
    Model
        Spins numbered in row-major order.

    Examples
    --------
    >>> import spinmill
    >>> spinmill.generators.potts_ferromagnet(2).energy([[1, 1, 1, 1], [1, -1, -1, 1]])
    array([-4.,  0.])
    """
    shape = (whole_number("side", side),) * 2
    pairs = lattice_pairs(shape)
    return Model(np.zeros(_sites(shape)), pairs, np.full(len(pairs), -0.5), offset=-len(pairs) / 2)


# The name under which config/adaptive.yaml and stored instances know this family.
ferromagnet = potts_ferromagnet


def spin_glass(
    shape: Sequence[int], seed: Seed, periodic: bool = False, field: float = 0.0
) -> Model:
    """Make the Edwards-Anderson model of a lattice, with standard normal couplings.

    Parameters
    ----------
    shape
        The number of sites along each axis, in any number of dimensions.
    seed
        Chooses the instance.
    periodic
        Whether each axis closes into a ring.
    field
        The standard deviation of normal random fields.

    Returns
    -------
    Model
        Spins numbered in row-major order.

    Examples
    --------
    >>> import spinmill
    >>> spinmill.generators.spin_glass((4, 4, 4), seed=1, periodic=True)
    <Model: 64 spin variables, 192 pairs>
    """
    rng = random_stream(seed)
    pairs = lattice_pairs(shape, periodic)
    couplings = rng.normal(size=len(pairs))
    return Model(rng.normal(0, _deviation("field", field), _sites(shape)), pairs, couplings)


def bimodal_spin_glass(
    shape: Sequence[int], seed: Seed, periodic: bool = False, antiferromagnetic: float = 0.5
) -> Model:
    """Make the ±J model of a lattice: each coupling is +1 or -1, independently.

    Parameters
    ----------
    shape
        The number of sites along each axis, in any number of dimensions.
    seed
        Chooses the instance.
    periodic
        Whether each axis closes into a ring.
    antiferromagnetic
        The probability that a bond favours unequal spins. At 0 the model is a ferromagnet.

    Returns
    -------
    Model
        Spins numbered in row-major order, with no fields.

    Examples
    --------
    >>> import spinmill
    >>> glass = spinmill.generators.bimodal_spin_glass((8, 8), seed=1)
    >>> sorted(set(glass.couplings.tolist()))
    [-1.0, 1.0]
    """
    if not 0 <= finite("antiferromagnetic", antiferromagnetic) <= 1:
        raise Error(f"antiferromagnetic must be from 0 to 1, not {antiferromagnetic!r}")
    pairs = lattice_pairs(shape, periodic)
    couplings = np.where(random_stream(seed).random(len(pairs)) < antiferromagnetic, 1.0, -1.0)
    return Model(np.zeros(_sites(shape)), pairs, couplings)


def sherrington_kirkpatrick(size: int, seed: Seed, field: float = 0.0) -> Model:
    """Make the SK model: every pair is coupled, normally with mean 0 and variance 1/size.

    Parameters
    ----------
    size
        The number of spins.
    seed
        Chooses the instance.
    field
        The standard deviation of normal random fields.

    Returns
    -------
    Model
        A spin model, whose glass transition without fields is at beta = 1.

    Examples
    --------
    >>> import spinmill
    >>> spinmill.generators.sherrington_kirkpatrick(10, seed=1)
    <Model: 10 spin variables, 45 pairs>
    """
    size = whole_number("size", size)
    rng = random_stream(seed)
    pairs = np.stack(np.triu_indices(size, 1), axis=1)
    couplings = rng.normal(0, size**-0.5, len(pairs))
    return Model(rng.normal(0, _deviation("field", field), size), pairs, couplings)


def independent_spins(size: int, seed: Seed) -> Model:
    """Make uncoupled spins in standard normal fields, the first test of the SSS paper.

    Parameters
    ----------
    size
        The number of spins.
    seed
        Chooses the instance.

    Returns
    -------
    Model
        A spin model with log Z = sum_i log(2 cosh(beta h_i)).

    Examples
    --------
    >>> import spinmill
    >>> spinmill.generators.independent_spins(10, seed=1)
    <Model: 10 spin variables, 0 pairs>
    """
    return Model(random_stream(seed).normal(size=whole_number("size", size, minimum=0)))


def gaussian_qubo(size: int, deviation: float, seed: Seed) -> Model:
    """Make the QUBO of the PNS paper: E = -x'Qx for an upper triangular normal Q.

    Parameters
    ----------
    size
        The number of bits.
    deviation
        The standard deviation of each entry of Q on or above the diagonal.
    seed
        Chooses the instance.

    Returns
    -------
    Model
        A binary model, which at beta = 1 has the paper's distribution exp(x'Qx) / Z.

    Examples
    --------
    >>> import spinmill
    >>> spinmill.generators.gaussian_qubo(16, deviation=10, seed=1)
    <Model: 16 binary variables, 120 pairs>
    """
    size = whole_number("size", size)
    matrix = random_stream(seed).normal(0, _deviation("deviation", deviation), (size, size))
    rows, columns = np.triu_indices(size)
    pairs = np.stack([rows, columns], axis=1)
    return Model(np.zeros(size), pairs, -matrix[rows, columns], vartype="BINARY")


def _sites(shape: Sequence[int]) -> int:
    return int(math.prod(shape))


def _deviation(name: str, value: float) -> float:
    if finite(name, value) < 0:
        raise Error(f"{name} is a standard deviation, and cannot be {value!r}")
    return float(value)
