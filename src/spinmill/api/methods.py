"""The methods by name. Each is imported only when it is used."""

import inspect
from collections.abc import Callable, Mapping
from pkgutil import resolve_name
from typing import Any

from spinmill.errors import Error

METHODS = {
    "log_z": {
        "exact": "spinmill.exact.solve:log_z",
        "population": "spinmill.annealing.population:log_z",
        "sss": "spinmill.sss.methods:log_z",
        "parallel": "spinmill.adaptive.methods:parallel",
        "superchain": "spinmill.adaptive.methods:superchain",
        "kolmogorov": "spinmill.adaptive.methods:kolmogorov",
    },
    "sample": {
        "exact": "spinmill.exact.solve:sample",
        "population": "spinmill.annealing.population:sample",
        "sss": "spinmill.sss.methods:sample",
        "sss-mcmc": "spinmill.sss.methods:sample_mcmc",
        "metropolis": "spinmill.pns.sampling:sample_metropolis",
        "rejection-free": "spinmill.pns.sampling:sample_rejection_free",
        "pns": "spinmill.pns.sampling:sample_pns",
    },
    "optimize": {
        "exact": "spinmill.exact.solve:optimize",
        "search": "spinmill.search.ground_state:optimize",
    },
}
# What `auto` runs when the exact answer is not cheap.
GENERAL = {"log_z": "population", "sample": "population", "optimize": "search"}
# One method's heuristic for another, which the methods themselves may not import.
BORROWED_HEURISTICS = {"opt-pns": "spinmill.pns.sampling:opt_pns_heuristic"}


def implementation(task: str, method: str) -> Callable[..., Any]:
    return resolve_name(METHODS[task][method])


def option_names(task: str, method: str) -> list[str]:
    if method == "auto":
        return list(dict.fromkeys(option_names(task, GENERAL[task]) + option_names(task, "exact")))
    parameters = inspect.signature(implementation(task, method)).parameters.values()
    return [p.name for p in parameters if p.kind is p.KEYWORD_ONLY and p.name != "threads"]


def check_names(task: str, method: str, options: Mapping[str, Any]) -> None:
    """Refuse an option that the method does not know."""
    known = option_names(task, method)
    for name in options:
        if name not in known:
            others = [other for other in METHODS[task] if name in option_names(task, other)]
            remedy = f"It belongs to the method {' or '.join(others)}" if others else ""
            remedy = remedy or f"Its options are: {', '.join(known) or 'none'}"
            raise Error(f"the method {method} has no option {name!r}. {remedy}")


def with_borrowed_heuristic(options: Mapping[str, Any]) -> dict[str, Any]:
    heuristic = options.get("heuristic")
    if isinstance(heuristic, str) and heuristic in BORROWED_HEURISTICS:
        return {**options, "heuristic": resolve_name(BORROWED_HEURISTICS[heuristic])}
    return dict(options)
