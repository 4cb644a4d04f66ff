"""The names and labels in a study's dataset."""

from typing import Any

_TAKEN = (
    *("ensemble", "method_label", "instance", "beta", "temperature", "model_size", "file"),
    *("method_name", "options", "status", "message", "seconds", "reading", "seed"),
    *("averaged", "unreliable", "failed", "instances", "model_seed", "method_seed"),
    *("marginal", "variable", "label_json", "correlation", "pair", "first", "second"),
    # xarray would take an array with a coordinate of such a name for a whole dataset.
    *("variables", "data_vars", "keys"),
)


def is_taken(name: str) -> bool:
    """Return whether a study or a scan has a use of its own for a name that is no quantity."""
    return name in _TAKEN or name.startswith("instance_") or name.endswith("_error")


def value_text(value: Any) -> str:
    """Return a parameter's value for a label. The shape [8, 8] is "8x8"."""
    if isinstance(value, list) and value and all(type(side) is int for side in value):
        return "x".join(map(str, value))
    return str(value)
