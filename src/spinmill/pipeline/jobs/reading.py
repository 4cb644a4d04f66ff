"""Read a user's model file."""

import json
from pathlib import Path
from typing import Any

from spinmill.api.store import model_dataset, write
from spinmill.model.formats.loading import load


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    stored = model_dataset(load(**spec["options"]))
    write(stored.assign_attrs(parameters=json.dumps(spec["options"]), seed=""), outputs[0])
