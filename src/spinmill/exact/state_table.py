"""Every quantity of a scan exactly, from a table of all the states of a small model.

State number k has the spin +1 at each variable whose bit in k is 0. The product of the spins in a
set A is then the Walsh function (-1)^|k & A|, so one Walsh-Hadamard transform of the probabilities
gives the mean of every such product.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinmill.model.model import Model, from_spins
from spinmill.stats.observables import ScanRequest, thermodynamics
from spinmill.work import Work

MOST_VARIABLES = 20  # a million states: 8 MB for each column of the table
_STATES_AT_ONCE = 1 << 13
_BITS_AT_ONCE = 5  # of the transform, which is quickest as products with a 32 by 32 matrix


class StateTable:
    """The energy and mean spin of every state, and what the overlaps' moments need."""

    def __init__(self, model: Model, request: ScanRequest) -> None:
        self._model = model
        self._request = request
        numbers = np.arange(1 << model.size)
        self._batches = np.array_split(numbers, math.ceil(len(numbers) / _STATES_AT_ONCE))
        self._energies = np.concatenate([model.energy(self._states(s)) for s in self._batches])
        self._lowest = float(self._energies.min())
        self._highest = float(self._energies.max())

        held = request.clamped_spins
        self._size = model.size + len(held)
        spin_sums = model.size - 2.0 * np.bitwise_count(numbers)
        m = (spin_sums + held.sum()) / max(self._size, 1)
        self._powers_of_m = {"abs_m": np.abs(m), "m2": m**2, "m4": m**4}
        # States j and k have the overlap q[j ^ k]. So the mean of a function of it, over two
        # independent states, is the sum over sets A of its Walsh coefficient times <s_A>^2.
        q = (spin_sums + len(held)) / max(self._size, 1)
        self._walsh_coefficients = {f"q{k}": walsh_transform(q**k) / len(q) for k in (2, 4)}

    def quantities(self, work: Work) -> dict[str, NDArray[np.float64]]:
        """Return each quantity of the request, with a row for each beta."""
        rows = []
        for beta in self._request.betas.tolist():
            rows.append(self._at(beta))
            work.advance()
        quantities = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        log_sums = quantities.pop("log_sum")
        return quantities | self._observed(log_sums, work)

    def _at(self, beta: float) -> dict[str, Any]:
        """The quantities, and as `log_sum` the log of Z over the heaviest state's weight."""
        heaviest = self._heaviest_energy(beta)
        excess = self._energies - heaviest
        weights = np.exp(-beta * excess)
        log_sum = math.log(weights.sum())
        probabilities = weights / weights.sum()
        products = walsh_transform(probabilities)
        # Energies are measured from their mean, so that the variance loses no digits.
        mean_excess = probabilities @ excess
        means = {"E": 0.0, "E2": probabilities @ np.square(excess - mean_excess)}
        means |= {name: probabilities @ powers for name, powers in self._powers_of_m.items()}
        means |= {name: each @ products**2 for name, each in self._walsh_coefficients.items()}
        row = thermodynamics(beta, self._size, log_sum + beta * mean_excess, means)
        row["log_z"] = log_sum - beta * heaviest
        row["mean_energy"] = heaviest + mean_excess
        row["log_sum"] = log_sum
        if self._request.marginals:
            row["marginal"] = ((1 + products[1 << np.arange(self._model.size)]) / 2).clip(0, 1)
        if self._request.correlations:
            row["correlation"] = products[(1 << self._model.pairs).sum(axis=1)].clip(-1, 1)
        return row

    def _observed(self, log_sums: NDArray[np.float64], work: Work) -> dict[str, Any]:
        """The means of the user's observables. Each sees every state once, whatever the betas."""
        betas = self._request.betas
        heaviest = np.array([self._heaviest_energy(beta) for beta in betas])
        sums: dict[str, Any] = dict.fromkeys(self._request.observables, 0.0)
        for some in self._batches if sums else ():
            excess = self._energies[some] - heaviest[:, None]
            probabilities = np.exp(-betas[:, None] * excess - log_sums[:, None])
            states = self._states(some)
            for name, function in self._request.observables.items():
                sums[name] += np.tensordot(probabilities, np.asarray(function(states)), 1)
            work.advance(0)
        return sums

    def _heaviest_energy(self, beta: float) -> float:
        return self._lowest if beta >= 0 else self._highest

    def _states(self, numbers: NDArray[np.int64]) -> NDArray[np.int8]:
        bits = numbers[:, None] >> np.arange(self._model.size) & 1
        return from_spins(self._model, 1 - 2 * bits)


def walsh_transform(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return, for each A, the sum over k of values[k] (-1)^|k & A|. The length is a power of 2."""
    from scipy.linalg import hadamard

    bits_left = len(values).bit_length() - 1
    while bits_left:
        bits = min(bits_left, _BITS_AT_ONCE)
        # Transform over the lowest bits, and make them the highest, until all are back.
        values = (hadamard(1 << bits, float) @ values.reshape(-1, 1 << bits).T).ravel()
        bits_left -= bits
    return values
