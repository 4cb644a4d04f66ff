"""Find a model's lowest state."""

import json
from pathlib import Path
from typing import Any

from spinmill.api.calls import optimize
from spinmill.api.datasets import states_dataset
from spinmill.api.store import read_model, write
from spinmill.seeds import named_seed


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    model = read_model(inputs[0])
    seed = named_seed(spec["seed"], f"models/{spec['name']}/optimum")
    best = optimize(model, seed, clamp=spec["clamp"], threads=1)
    record = {name: getattr(best, name) for name in ("status", "method", "message", "seconds")}
    record |= {"seed": str(spec["seed"]), "parameters": "{}", "clamp": json.dumps(spec["clamp"])}
    write(states_dataset(model, best.state, (), "optimum").assign_attrs(record), outputs[0])
