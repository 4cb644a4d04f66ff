"""The Ising ferromagnet on a square torus, with the derivatives of Kaufman's formula."""

import numpy as np

from spinmill.papers.comparison.experiments.solvable import torus_log_z

_CIRCLE = np.exp(2j * np.pi * np.arange(32) / 32)


def torus_curves(side, betas):
    """log Z, mean energy, entropy and heat capacity. Derivatives are by Cauchy's integral."""
    rows = []
    for beta in betas:
        scale = torus_log_z(side, beta).real
        radius = min(0.25 / side**2, beta / 4)
        circle = [np.exp(torus_log_z(side, beta + radius * z) - scale) for z in _CIRCLE]
        z, slope, half_curvature = (np.fft.fft(circle)[:3] / len(circle)).real
        log_z = scale + np.log(z)
        energy = -slope / z / radius
        variance = 2 * half_curvature / z / radius**2 - energy**2
        rows.append([log_z, energy, log_z + beta * energy, beta**2 * variance])
    names = ("log_z", "mean_energy", "entropy", "heat_capacity")
    return dict(zip(names, np.transpose(rows), strict=True))
