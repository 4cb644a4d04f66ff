"""Read a user's model file."""

import json
from pathlib import Path
from typing import Any

from spinmill.api.store import model_dataset, write
from spinmill.model.clamping import clamp_array
from spinmill.model.formats.loading import load


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    model = load(**spec["options"])
    # A wrong clamp stops here, where it would otherwise pass for a refusal by every method.
    clamp_array(model, spec["clamp"])
    stored = model_dataset(model)
    write(stored.assign_attrs(parameters=json.dumps(spec["options"]), seed=""), outputs[0])
