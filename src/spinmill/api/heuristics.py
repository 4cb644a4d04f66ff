"""Options that a method cannot prepare itself: another method as its heuristic, clamped reads."""

from dataclasses import replace
from typing import Any

from spinmill.api.inputs import Clamp
from spinmill.model.model import from_spins

BORROWED_HEURISTICS = ("opt-pns",)


def with_borrowed_heuristic(method: Any) -> Any:
    """Return the method, with a function in place of the name of a borrowed heuristic."""
    heuristic = getattr(method, "heuristic", None)
    if not (isinstance(heuristic, str) and heuristic in BORROWED_HEURISTICS):
        return method
    from spinmill.pns.sampling import opt_pns_heuristic

    return replace(method, heuristic=opt_pns_heuristic)


def with_free_reads(method: Any, clamp: Clamp) -> Any:
    """Return the method with its `reads`, if it has any, cut down to the free variables."""
    if getattr(method, "reads", None) is None or not clamp.count:
        return method
    from spinmill.sss.reads.loading import reads_under_clamp

    spins = reads_under_clamp(clamp.model, method.reads, clamp.spins)
    return replace(method, reads=from_spins(clamp.model, spins))
