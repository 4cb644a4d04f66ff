"""Join the parts of an experiment into its run."""

from pathlib import Path
from typing import Any

from spinmill.api.store import write
from spinmill.errors import Error
from spinmill.pipeline.cells import fingerprint, joined, on_grid
from spinmill.stored import read


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    experiment = spec["experiment"]
    parts = [read(file, "part") for file in inputs]
    # Snakemake misses a change once it has lost its own records.
    for file, part in zip(inputs, parts, strict=True):
        if part.attrs["fingerprint"] != fingerprint(experiment):
            raise Error(
                f"{file} was made with other code, parameters or seed. "
                f"Delete the folder {file.parent} and run the command again"
            )
    run = on_grid(joined(parts), experiment["grid"]).assign_attrs(
        job_seconds=max(part.attrs["job_seconds"] for part in parts),
        processor=", ".join(sorted({part.attrs["processor"] for part in parts})),
    )
    write(run, outputs[0])
