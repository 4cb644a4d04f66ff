"""Fitting the work to a budget before any draw that counts is made.

Stopping when a budget runs out would bias Z, since a draw's cost and weight are correlated. Work
is counted in nominal seconds, which depend on no clock, so a seed fixes the result.
"""

import math
import time
from typing import Any

from spinmill.errors import Error, positive, whole_number
from spinmill.model.model import Model
from spinmill.sss.heuristics import checked_options, resolve, sweeping_nanoseconds
from spinmill.sss.process import Process
from spinmill.sss.sampler import Sampler, checked_flag

# Populations and annealing sweeps, from the most thorough down.
_EFFORTS = (
    *((2000, sweeps) for sweeps in (1000, 400, 200, 100)),
    *((1024, 100), (512, 100), (512, 50), (256, 50), (256, 20), (128, 20)),
)
WANTED_DRAWS = 300
FEWEST_DRAWS = 10
_MOST_DRAWS = 4000
_MOST_STORED_VALUES = 1 << 27
_FULL_BUDGET = 12.0
_LONGEST_UNASKED = 300.0
_PILOT_SHARE = 0.1
_NEARLY_CHEAPEST = 1.25
# Nominal seconds, beside the heuristic's own.
_CALL, _MEMBER, _DRAW, _EXACT_VARIABLE = 4e-4, 3e-7, 5e-5, 1e-4


def allowance(model: Model, heuristic: Any, seconds: float | None) -> float:
    """The nominal seconds to spend: about one on a small model, unless the heuristic is slow."""
    if seconds is not None:
        return positive("seconds", seconds)
    if heuristic != "annealing":
        return _FULL_BUDGET if model.size > 16 else _FULL_BUDGET / 4
    return min(max(model.size**2 / 1000, 0.7), _FULL_BUDGET)


def fitted_sampler(
    model: Model, beta: float, draws: int, budget: float, options: dict[str, Any]
) -> tuple[Sampler, float]:
    """The most thorough sampler that can make `draws` draws, and a guess at a draw's cost.

    `options` are those of `Sampler` and `scaled`. A population or theta of None is chosen here.
    """
    options = {"population": None, "theta": None, "heuristic": "annealing"} | options
    scale = max(model.size / 100, 1) if checked_flag("scaled", options.pop("scaled", False)) else 0
    theta = positive("theta", _given(options["theta"], 0.05 / max(scale, 1)))
    fixed = _given(options["population"], round(2000 * scale) or None)
    given = checked_options(options.get("heuristic_options"))
    tunable = options["heuristic"] == "annealing" and not {"betas", "sweeps"} & set(given)
    settled = None if tunable else resolve(model, beta, options["heuristic"], given).nanoseconds
    costs = {}
    for size, sweeps in _EFFORTS:
        population = whole_number("population", _given(fixed, size))
        nanoseconds = _given(settled, sweeping_nanoseconds(model, sweeps))
        costs[population, sweeps] = _guessed_cost(model.size, population, theta, nanoseconds)
    # Small populations need more calls, so the least effort is not always the cheapest.
    most = max(budget / draws, _NEARLY_CHEAPEST * min(costs.values()))
    population, sweeps = next(effort for effort, cost in costs.items() if cost <= most)
    chosen = {"sweeps": sweeps, **given} if tunable else given
    options |= {"population": population, "theta": theta, "heuristic_options": chosen}
    return Sampler(model, beta, **options), costs[population, sweeps]


def _given(value: Any, default: Any) -> Any:
    return default if value is None else value


def _guessed_cost(size: int, population: int, theta: float, nanoseconds: float) -> float:
    """A draw's nominal seconds, if the target has half a bit of entropy for each variable."""
    bits_a_call = math.log2(max(2 * population * theta, 2))
    calls = size / 2 / bits_a_call
    return _DRAW + calls * (_CALL + population * (_MEMBER + nanoseconds * 1e-9 * size / 2))


def refuse_long_run(draws: int, cost: float, remedy: str) -> None:
    """Refuse at once what would take many minutes unasked."""
    if draws * cost > _LONGEST_UNASKED:
        raise Error(
            f"{draws} draws by state space sampling would take about {draws * cost / 60:.0f}"
            f" minutes on this model. To run it, {remedy}; population annealing is far cheaper"
        )


def _spent(process: Process, draws: int) -> float:
    overhead = process.calls * _CALL + process.members * _MEMBER
    each = _DRAW + len(process.exact_variables) * _EXACT_VARIABLE
    return overhead + draws * each + process.terms * process.heuristic.nanoseconds * 1e-9


def affordable_draws(sampler: Sampler, budget: float, timed: bool) -> int:
    """The number of draws that fits the budget, from a pilot whose own draws are thrown away."""
    process, began = sampler._process, time.perf_counter()
    most = _MOST_STORED_VALUES // (process.model.size + 32) if timed else _MOST_DRAWS
    spent = [0.0]
    while len(spent) < 3 or (spent[-1] < _PILOT_SHARE * budget and len(spent) < most // 4):
        process.draw(sampler._coins)
        spent.append(time.perf_counter() - began if timed else _spent(process, len(spent)))
    # The first draws grow the top of the tree, and may wait for the compiler.
    half = len(spent) // 2
    cost = (spent[-1] - spent[half]) / (len(spent) - 1 - half)
    fewest = 2 if timed else FEWEST_DRAWS
    return int(min(max((budget - spent[-1]) / max(cost, 1e-9), fewest), max(most, fewest)))
