"""Run one method on one batch of a study's instances."""

import json
import sys
from pathlib import Path
from typing import Any

from spinmill.api.store import stamped, write
from spinmill.pipeline.studies.measuring import BatchRun
from spinmill.pipeline.studies.packing import unpacked


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    fields = unpacked(spec)
    print(json.dumps(fields), file=sys.stderr)  # for the log, whose spec is packed
    write(stamped(BatchRun(fields).dataset(), "study batch"), outputs[0])
