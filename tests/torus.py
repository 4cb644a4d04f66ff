"""The Ising ferromagnet on a square torus, by Kaufman's formula (Physical Review 76, 1232)."""

import numpy as np

_CIRCLE = np.exp(2j * np.pi * np.arange(32) / 32)


def _log_terms(side, beta):
    """The logarithms of the four products whose sum is 2 Z. Beta may be complex."""
    angles = np.pi * np.arange(2 * side) / side
    gamma = np.arccosh(np.cosh(2 * beta) / np.tanh(2 * beta) - np.cos(angles) + 0j)
    gamma[0] = 2 * beta + np.log(np.tanh(beta))  # this one changes sign at the transition
    prefactor = side**2 / 2 * np.log(2 * np.sinh(2 * beta))
    return prefactor + np.array(
        [
            np.log(2 * function(side * half / 2)).sum()
            for half in (gamma[1::2], gamma[::2])
            for function in (np.cosh, np.sinh)
        ]
    )


def torus_curves(side, betas):
    """log Z, mean energy, entropy and heat capacity. Derivatives are by Cauchy's integral."""
    rows = []
    for beta in betas:
        scale = _log_terms(side, beta).real.max()
        radius = min(0.25 / side**2, beta / 4)
        circle = [np.exp(_log_terms(side, beta + radius * z) - scale).sum() / 2 for z in _CIRCLE]
        z, slope, half_curvature = (np.fft.fft(circle)[:3] / len(circle)).real
        log_z = scale + np.log(z)
        energy = -slope / z / radius
        variance = 2 * half_curvature / z / radius**2 - energy**2
        rows.append([log_z, energy, log_z + beta * energy, beta**2 * variance])
    names = ("log_z", "mean_energy", "entropy", "heat_capacity")
    return dict(zip(names, np.transpose(rows), strict=True))
