"""What a sampler's `properties` say of a machine: whether it bills, and what it can be asked."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from spinmill.model.model import Model, coupling_matrix

Properties = list[Mapping[str, Any]]
_BILLED_CATEGORIES = ("qpu", "hybrid")
# Microseconds that we allow a quantum annealer beside the anneals, with room to spare: to read out
# and reset for each read, and to be programmed once for each call.
_READ_OUT = 500.0
_PROGRAMMING = 100_000.0
# The default chain strength of dwave-system is this times the root mean square coupling, times the
# root of the mean degree ("uniform torque compensation").
_TORQUE_FACTOR = 1.414


def all_properties(sampler: Any) -> Properties:
    """Return the properties of a sampler and, if it is a composite, of all those inside it."""
    found = []
    own = getattr(sampler, "properties", None)
    while isinstance(own, Mapping):
        found.append(own)
        own = own.get("child_properties")
    for child in getattr(sampler, "children", None) or ():
        found += all_properties(child)
    return found


def bills(properties: Properties) -> bool:
    """Return whether any of these samplers charges for its use."""
    return any(each.get("category") in _BILLED_CATEGORIES for each in properties)


def most_reads(properties: Properties, options: Mapping[str, Any]) -> float:
    """Return the most reads of one call, by the limits on their number and on a call's duration."""
    limit = math.inf
    if allowed := _first(properties, "num_reads_range"):
        limit = allowed[1]
    if duration := _first(properties, "problem_run_duration_range"):
        anneal = options.get("annealing_time") or _first(properties, "default_annealing_time") or 0
        if (schedule := options.get("anneal_schedule")) is not None:
            anneal = schedule[-1][0]
        read = anneal + (options.get("readout_thermalization") or 0) + _READ_OUT
        limit = min(limit, max(int((duration[1] - _PROGRAMMING) / read), 1))
    return limit


def fixed_scale(
    model: Model, properties: Properties, takes: Collection[str], options: Mapping[str, Any]
) -> tuple[float, dict[str, Any]]:
    """Return one factor that fits every clamped model into a machine's ranges, and its options.

    Left to `auto_scale`, each clamped model would be stretched to fill the ranges, and so be
    sampled at a temperature of its own. A user who sets `auto_scale` keeps control of the scale.
    """
    field_range = _first(properties, "h_range")
    coupling_range = _first(properties, "j_range")
    if "auto_scale" not in takes or "auto_scale" in options or not (field_range and coupling_range):
        return 1.0, {}
    spins = model.to_spin()
    touching = abs(coupling_matrix(spins)).sum(axis=1)
    chain = _chain_strength(spins, options) if "chain_strength" in takes else 0.0
    # Each pair is a largest value and its range. Clamping adds couplings to a variable's field.
    demands = [
        ((np.abs(spins.linear) + touching).max(initial=0), field_range),
        (max(np.abs(spins.couplings).max(initial=0), chain), coupling_range),
    ]
    if total_range := _first(properties, "per_qubit_coupling_range"):
        demands.append((touching.max(initial=0) + 2 * chain, total_range))
    excess = max(largest / min(-low, high) for largest, (low, high) in demands)
    # The margin keeps a value at the very end of its range from being rounded past it.
    scale = float((1 - 1e-9) / excess) if excess else 1.0
    return scale, {"auto_scale": False} | ({"chain_strength": scale * chain} if chain else {})


def _chain_strength(spins: Model, options: Mapping[str, Any]) -> float:
    """Return one strength for the chains of every clamped model, in the model's own units."""
    given = options.get("chain_strength")
    if callable(given):
        given = given(spins.to_bqm(), None)
    if isinstance(given, Mapping):
        return float(max(given.values()))
    if given is not None:
        return float(given)
    return _TORQUE_FACTOR * math.sqrt(2 * np.square(spins.couplings).sum() / max(spins.size, 1))


def _first(properties: Properties, name: str) -> Any:
    return next((each[name] for each in properties if each.get(name) is not None), None)
