"""Exact moments of a factor of the paired product, from the spectra of small chains."""

import numpy as np
from scipy.special import expit, softmax
from scipy.stats import binom

from spinmill.adaptive.chains import Floats
from spinmill.adaptive.estimators import Factor


def trace_moments(factor: Factor, trace_length: int) -> tuple[float, float]:
    """Return the mean and variance of a factor's average over a stationary trace."""
    lags = np.arange(trace_length)
    mean = 1.0
    products = np.ones(trace_length)
    components = zip(factor.betas, factor.exponents, strict=True)
    for count, (beta, exponent) in enumerate(components, start=1):
        own_mean, own_products = _lagged_products(factor.chain.terms, beta, exponent, trace_length)
        mean *= own_mean
        products = _with_component(products, own_products, count) if count > 1 else own_products
    pairs_at_lag = np.where(lags == 0, 1, 2) * (trace_length - lags)
    return mean, float(pairs_at_lag @ (products - mean**2)) / trace_length**2


def glauber_spectrum(energies: Floats, beta: float) -> tuple[Floats, Floats]:
    """Return the eigenvalues, ascending, and eigenvectors of the symmetrised transition matrix."""
    states = np.arange(len(energies))
    flipped = states ^ (1 << np.arange(len(energies).bit_length() - 1))[:, None]
    moves = np.zeros((len(states), len(states)))
    moves[states, flipped] = expit(beta * (energies - energies[flipped])) / len(flipped)
    return np.linalg.eigh(np.sqrt(moves * moves.T) + np.diag(1 - moves.sum(axis=1)))


def _with_component(products: Floats, own_products: Floats, count: int) -> Floats:
    """Add one more component to a product chain, which then has `count` of them."""
    combined = np.empty(len(products))
    for lag in range(len(products)):
        # Of that many steps, a binomial number fall to the new component.
        chances = binom.pmf(np.arange(lag + 1), lag, 1 / count)
        combined[lag] = chances @ (own_products[: lag + 1] * products[lag::-1])
    return combined


def _lagged_products(
    energies: Floats, beta: float, exponent: float, lags: int
) -> tuple[float, Floats]:
    """Return E f, and E f(X_0) f(X_lag) at each lag, for f = exp(exponent H) scaled to (0, 1]."""
    eigenvalues, eigenvectors = glauber_spectrum(energies, beta)
    law = softmax(-beta * energies)
    values = np.exp(exponent * energies - (exponent * energies).max())
    spectral_weights = ((np.sqrt(law) * values) @ eigenvectors) ** 2
    return float(law @ values), eigenvalues ** np.arange(lags)[:, None] @ spectral_weights
