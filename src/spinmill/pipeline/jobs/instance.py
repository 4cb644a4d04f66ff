"""Generate a model."""

import json
from pathlib import Path
from typing import Any

from spinmill.api.store import model_dataset, write
from spinmill.model import generators


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    parameters = dict(spec["parameters"])
    model = getattr(generators, parameters.pop("generator"))(**parameters)
    record = {"parameters": json.dumps(spec["parameters"]), "seed": str(parameters.get("seed", ""))}
    write(model_dataset(model).assign_attrs(record), outputs[0])
