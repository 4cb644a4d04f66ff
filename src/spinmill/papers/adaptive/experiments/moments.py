"""Exact moments of a factor of the paired product, from the spectra of small chains."""

import math

import numpy as np
from scipy.special import expit, softmax

from spinmill.adaptive.chains import Floats
from spinmill.adaptive.estimators import Factor

_MEMORY = 37  # relaxation times, after which a correlation is lost in the rounding of float64


def trace_moments(factor: Factor, trace_length: int) -> tuple[float, float]:
    """Return the mean and variance of a factor's average over a stationary trace."""
    slowest = max(relaxation_time(factor.chain.terms, beta) for beta in factor.betas)
    lags = min(trace_length, math.ceil(_MEMORY * len(factor.betas) * slowest))
    mean, products = lagged_products(factor, lags)
    products = np.pad(products, (0, trace_length - lags), constant_values=mean**2)
    return mean, trace_variance(mean, products)


def trace_variance(mean: float, products: Floats) -> float:
    """Return the variance of the average over a trace as long as these lagged products."""
    length = len(products)
    lags = np.arange(length)
    pairs_at_lag = np.where(lags == 0, 1, 2) * (length - lags)
    return float(pairs_at_lag @ (products - mean**2)) / length**2


def lagged_products(factor: Factor, lags: int) -> tuple[float, Floats]:
    """Return E f, and E f(X_0) f(X_lag) at each lag, for a factor on its product chain."""
    mean = 1.0
    products = np.ones(lags)
    components = zip(factor.betas, factor.exponents, strict=True)
    for count, (beta, exponent) in enumerate(components, start=1):
        own_mean, own_products = _component_products(factor.chain.terms, beta, exponent, lags)
        mean *= own_mean
        products = _with_component(products, own_products, count) if count > 1 else own_products
    return mean, products


def relaxation_time(energies: Floats, beta: float) -> float:
    """Return the true relaxation time of the Glauber chain on a table of energies."""
    eigenvalues, _ = _glauber_spectrum(energies, beta)
    return float(1 / (1 - eigenvalues[-2]))


def _glauber_spectrum(energies: Floats, beta: float) -> tuple[Floats, Floats]:
    """Return the eigenvalues, ascending, and eigenvectors of the symmetrised transition matrix."""
    states = np.arange(len(energies))
    flipped = states ^ (1 << np.arange(len(energies).bit_length() - 1))[:, None]
    moves = np.zeros((len(states), len(states)))
    moves[states, flipped] = expit(beta * (energies - energies[flipped])) / len(flipped)
    return np.linalg.eigh(np.sqrt(moves * moves.T) + np.diag(1 - moves.sum(axis=1)))


def _with_component(products: Floats, own_products: Floats, count: int) -> Floats:
    """Add one more component to a product chain, which then has `count` of them."""
    combined = np.empty(len(products))
    chances = np.ones(1)
    for lag in range(len(products)):
        # Of that many steps, a binomial number fall to the new component.
        combined[lag] = chances @ (own_products[: lag + 1] * products[lag::-1])
        chances = np.convolve(chances, [1 - 1 / count, 1 / count])  # Pascal's rule
    return combined


def _component_products(
    energies: Floats, beta: float, exponent: float, lags: int
) -> tuple[float, Floats]:
    """Return the `lagged_products` of one chain, for f = exp(exponent H) scaled to (0, 1]."""
    eigenvalues, eigenvectors = _glauber_spectrum(energies, beta)
    law = softmax(-beta * energies)
    values = np.exp(exponent * energies - (exponent * energies).max())
    spectral_weights = ((np.sqrt(law) * values) @ eigenvectors) ** 2
    return float(law @ values), eigenvalues ** np.arange(lags)[:, None] @ spectral_weights
