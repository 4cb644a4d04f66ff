"""Find the set size and L0 that suit a model on a device."""

import json
import warnings
from pathlib import Path
from typing import Any

from spinmill.api.store import read_model, stamped, write
from spinmill.errors import UnreliableWarning
from spinmill.pns.advice import advise
from spinmill.pns.device import Device
from spinmill.seeds import named_seed


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    warnings.simplefilter("ignore", UnreliableWarning)  # the file holds the status
    options = dict(spec["options"])
    held = {key: options.pop(key) for key in ("lanes", "switch_cycles", "bits") if key in options}
    seed = named_seed(spec["seed"], f"models/{spec['name']}/advice")
    model = read_model(inputs[0])
    found = advise(model, Device(**held), spec["beta"], clamp=spec["clamp"], seed=seed, **options)
    record = {"seed": str(spec["seed"]), "parameters": json.dumps(spec["options"])}
    write(
        stamped(found.assign_attrs(record, clamp=json.dumps(spec["clamp"])), "advice"), outputs[0]
    )
