"""A temperature scan by the exact method.

A small model's states are all listed, which makes every quantity exact. A larger model is solved
at each beta: log Z, the energy, the entropy, the heat capacity, the marginals and the correlations
are then exact, and the rest are averages over independent Boltzmann draws.
"""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinmill.costs.scans import CHEAP_SCAN_SECONDS, DRAWN_VALUE_SECONDS, LISTED_STATE_SECONDS
from spinmill.errors import Error, positive, whole_number
from spinmill.exact import solve
from spinmill.exact.options import Exact
from spinmill.exact.state_table import MOST_VARIABLES, StateTable
from spinmill.model.model import Model, from_spins, to_spins, total_weight
from spinmill.results import Details
from spinmill.stats.observables import Curves, ScanRequest, thermodynamics, unseen_errors
from spinmill.stats.runs import jackknife, jackknife_means
from spinmill.stats.weights import Estimate
from spinmill.work import Work

_BLOCKS = 64  # of draws, for the jackknife: an error is then good to a tenth of itself
_USUAL_DRAWS = 10_240  # at each beta: an error of 1% of a quantity's spread
_MOST_VALUES = 20_000_000  # drawn at each beta by default, so that a long chain gets fewer draws
# Up to here, as on an 8x8 lattice, NumPy takes at most about twice as long as compiled code, which
# takes seconds to compile. The limit is lower than that of a single call, as a scan makes many.
_MOST_ENTRIES_IN_NUMPY = 1 << 14
# A step in beta changes the log weights by about this much. The five-point formula's relative
# error is then near 1e-9, both from the terms that it drops and from rounding.
_STEP_IN_LOG_WEIGHT = 0.02
# In a cold model, the excitations that count at all cost less than 40 / beta.
_COLD_RELATIVE_STEP = 0.005
_STEP_AGREEMENT = 1e-3  # between the three-point and five-point formulas, or the step shrinks
_STEP_SHRINKINGS = (1, 1 / 8, 1 / 64)


def is_cheap(model: Model, temperatures: int) -> bool:
    """Return whether a whole scan takes no longer than population annealing would."""
    if model.size > MOST_VARIABLES and not solve.is_cheap(model, "sample"):
        return False
    return temperatures * seconds_per_beta(model, None) <= CHEAP_SCAN_SECONDS


def scan(
    model: Model, request: ScanRequest, options: Exact, rng: np.random.Generator, threads: int
) -> Curves:
    """Return the curves of a request, each of them exact or from exact draws."""
    count = len(request.betas)
    positive("gigabytes", options.gigabytes)
    draws = None if options.draws is None else whole_number("draws", options.draws)
    _refuse_long_scan(count, seconds_per_beta(model, draws), options)
    with Work("Scanning", count) as work:
        if model.size <= MOST_VARIABLES:
            exact = StateTable(model, request).quantities(work)
            values = {name: Estimate(each, np.zeros(each.shape)) for name, each in exact.items()}
            message = f"Computed from all 2^{model.size} states."
            details: Details = {"algorithm": "enumeration"}
        else:
            draws = _draw_count(model, draws)
            values = _EachBeta(model, request, options, draws, threads).quantities(rng, work)
            algorithm = solve.plan(model, "sample").algorithm
            message = (
                f"Computed by {algorithm} at each beta. The magnetisation, susceptibility, Binder "
                f"ratio, overlaps and any observables are averages over {draws} exact draws."
            )
            details = {"algorithm": algorithm, "draws": draws}
    return Curves(values, ["exact"] * count, [message] * count, details)


def _draw_count(model: Model, wanted: int | None) -> int:
    """The draws at each beta: whole blocks, each of at least the two that an overlap needs."""
    draws = wanted or min(_USUAL_DRAWS, _MOST_VALUES // model.size)
    return _BLOCKS * max(2, math.ceil(draws / _BLOCKS))


def seconds_per_beta(model: Model, draws: int | None) -> float:
    """Return the predicted CPU time of one beta. `draws` is the option of that name."""
    if model.size <= MOST_VARIABLES:
        return 2**model.size * LISTED_STATE_SECONDS
    tasks = ["sample", "averages"] if _eliminates(model) else ["sample", *5 * ["log_z"]]
    solving = sum(solve.plan(model, task).seconds for task in tasks)
    return solving + _draw_count(model, draws) * model.size * DRAWN_VALUE_SECONDS


def _eliminates(model: Model) -> bool:
    """Whether elimination, which alone gives the energy's variance, suits the model."""
    return solve.plan(model, "sample").algorithm != "enumeration"


def _has_few_entries(model: Model) -> bool:
    graph = solve.plan(model, "sample").graph
    return graph is not None and graph.sizes.entries <= _MOST_ENTRIES_IN_NUMPY


def _refuse_long_scan(temperatures: int, seconds_each: float, options: Exact) -> None:
    allowed = solve.allowed_seconds(options.seconds)
    # The solver itself explains why a model is too wide.
    if math.isfinite(seconds_each) and temperatures * seconds_each > allowed:
        raise Error(
            f"an exact scan of {temperatures} betas would take about "
            f"{temperatures * seconds_each:.2g} s; raise the option seconds (now {allowed:g}), "
            "ask for fewer betas, or use the method population"
        )


class _EachBeta:
    """A scan of a model that has too many states to list."""

    def __init__(
        self, model: Model, request: ScanRequest, options: Exact, draws: int, threads: int
    ) -> None:
        self._model = model
        # A large offset would use up the digits of the entropy and the heat capacity.
        spins = model.to_spin()
        self._offset = spins.offset
        self._centred = Model(spins.linear, spins.pairs, spins.couplings)
        self._energy_range = 2 * total_weight(spins)
        self._request = request
        self._draws = draws
        self._solver_options: dict[str, Any] = {
            "threads": threads,
            "seconds": options.seconds,
            "gigabytes": options.gigabytes,
            "small_in_numpy": _has_few_entries(model),
        }

    def quantities(self, rng: np.random.Generator, work: Work) -> dict[str, Estimate]:
        """Return each quantity of the request, with a row for each beta."""
        rows = defaultdict(list)
        for beta in self._request.betas.tolist():
            for name, estimate in self._at(beta, rng).items():
                rows[name].append(estimate)
            work.advance()
        return {
            name: Estimate(*map(np.array, zip(*estimates, strict=True)))
            for name, estimates in rows.items()
        }

    def _at(self, beta: float, rng: np.random.Generator) -> dict[str, Estimate]:
        solver = solve.solved(self._centred, beta, "sample", **self._solver_options)
        blocks = to_spins(solver.draw(self._draws, rng)).reshape(_BLOCKS, -1, self._model.size)
        marginals, correlations, mean_energy = solve.term_averages(self._centred, solver)
        exact: dict[str, Any] = {
            "log_z": solver.log_z - beta * self._offset,
            "mean_energy": mean_energy + self._offset,
            "entropy": solver.log_z + beta * mean_energy,
        }
        del solver  # its tables would otherwise be held beside those for the heat capacity
        exact |= {"marginal": marginals} if self._request.marginals else {}
        exact |= {"correlation": correlations} if self._request.correlations else {}
        row = self._from_draws(beta, blocks)
        row["heat_capacity"] = self._heat_capacity(beta, row["heat_capacity"])
        return row | {
            name: Estimate(value, np.zeros(np.shape(value))) for name, value in exact.items()
        }

    def _heat_capacity(self, beta: float, from_draws: Estimate) -> Estimate:
        if _eliminates(self._model):
            # The solver keeps the digits of low energies, so a negative beta negates the model.
            model = self._centred if beta >= 0 else self._centred.scaled(-1)
            variance = solve.averages(model, abs(beta), **self._solver_options).energy_variance
            return Estimate(beta**2 * variance, 0.0)
        # Only enormous weights leave log Z so few digits that the draws know it better.
        candidates = [self._second_derivative(beta, from_draws.value), from_draws]
        return min(candidates, key=lambda estimate: estimate.error)

    def _from_draws(self, beta: float, blocks: NDArray[np.int8]) -> dict[str, Estimate]:
        """The averages over spins of shape (block, draw, variable), with jackknife errors."""
        held = self._request.clamped_spins
        size = self._model.size + len(held)
        energy = self._centred.energy(blocks)
        energy -= energy.mean()
        m = (blocks.sum(axis=-1) + held.sum()) / size
        q = ((blocks * np.roll(blocks, 1, axis=1)).sum(axis=-1) + len(held)) / size
        powers = {"E": energy, "E2": energy**2, "abs_m": abs(m), "m2": m**2, "m4": m**4}
        powers |= {"q2": q**2, "q4": q**4}
        means = {name: jackknife_means(values.mean(axis=1)) for name, values in powers.items()}
        floors = unseen_errors(beta, self._draws, self._energy_range)
        row = {}
        for name, values in thermodynamics(beta, size, 0 * means["E"], means).items():
            value, error = jackknife(values)
            row[name] = Estimate(value, math.hypot(error, floors.get(name, 0)))
        for name, function in self._request.observables.items():
            observed = (np.asarray(function(from_spins(self._model, spins))) for spins in blocks)
            block_means = np.array([values.mean(axis=0) for values in observed])
            row[name] = jackknife(jackknife_means(block_means))
        return row

    def _second_derivative(self, beta: float, roughly: float) -> Estimate:
        """beta^2 times the second derivative of the exact log Z, with its numerical error."""
        if beta * self._energy_range == 0:
            return Estimate(0.0, 0.0)
        step = max(_COLD_RELATIVE_STEP, _STEP_IN_LOG_WEIGHT / abs(beta * self._energy_range))
        if roughly > 0:
            step = min(step, _STEP_IN_LOG_WEIGHT / math.sqrt(roughly))
        for shrinking in _STEP_SHRINKINGS:
            shifts = step * shrinking * np.arange(-2, 3)
            log_z = np.array([self._log_z(beta * (1 + shift)) for shift in shifts])
            three_point = log_z @ [0, 1, -2, 1, 0] / shifts[3] ** 2
            five_point = log_z @ [-1, 16, -30, 16, -1] / (12 * shifts[3] ** 2)
            rounding = 16 * math.ulp(np.abs(log_z).max()) / shifts[3] ** 2
            gap = abs(five_point - three_point)
            # States too rare for the draws to show can still make the step too long.
            if gap <= _STEP_AGREEMENT * five_point + rounding:
                # The five-point formula's relative error is about the square of the other's.
                gap = min(gap, 100 * gap**2 / max(five_point, rounding))
                break
        return Estimate(max(five_point, 0.0), gap + rounding)

    def _log_z(self, beta: float) -> float:
        return solve.log_z(self._centred, beta, **self._solver_options).log_z
