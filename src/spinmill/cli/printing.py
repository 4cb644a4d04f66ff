"""Results on standard output, for people or as JSON."""

import json
import math
from collections.abc import Mapping
from typing import Any

_SHOWN = 40  # values of a list that a person sees
_PRECISE = ("log_z", "low", "high", "energy", "energies", "offset")  # shown to six decimals


def show(fields: Mapping[str, Any], as_json: bool) -> None:
    """Print one JSON object, or else a line for each field that is not empty."""
    plain = _plain(fields)
    if as_json:
        print(json.dumps(_finite(plain), allow_nan=False))
        return
    plain |= {name: value for name, value in plain.pop("details", {}).items() if name not in plain}
    width = max(map(len, plain))
    for name, value in plain.items():
        if value != "":
            text = _text(name, value).replace("\n", "\n" + " " * (width + 2))
            print(f"{name:<{width}}  {text}")


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _plain(part) for name, part in value.items()}
    return value.tolist() if hasattr(value, "tolist") else value


def _finite(value: Any) -> Any:
    """JSON has no infinity and no NaN, so these become null."""
    if isinstance(value, dict):
        return {name: _finite(part) for name, part in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _text(name: str, value: Any) -> str:
    if isinstance(value, list):
        rest = f" ... ({len(value)} in all; --json gives them)" if len(value) > _SHOWN else ""
        separator = "\n" if value and name == "states" and isinstance(value[0], list) else " "
        return separator.join(_text(name, part) for part in value[:_SHOWN]) + rest
    if isinstance(value, float):
        precise = name in _PRECISE
        if precise and abs(value) >= 1:
            return repr(round(value, 6))
        return f"{value:.6g}" if precise or abs(value) >= 1000 else f"{value:.4g}"
    # A label from a file must not steer the terminal.
    return str(value) if str(value).isprintable() else ascii(value)
