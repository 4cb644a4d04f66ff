"""One method as the heuristic of another, since the methods may not import each other."""

from dataclasses import replace
from typing import Any

BORROWED_HEURISTICS = ("opt-pns",)


def with_borrowed_heuristic(method: Any) -> Any:
    """Return the method, with a function in place of the name of a borrowed heuristic."""
    heuristic = getattr(method, "heuristic", None)
    if not (isinstance(heuristic, str) and heuristic in BORROWED_HEURISTICS):
        return method
    from spinmill.pns.sampling import opt_pns_heuristic

    return replace(method, heuristic=opt_pns_heuristic)
