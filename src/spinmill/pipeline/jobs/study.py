"""Gather a study's batches into its dataset and its tables."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from spinmill.api.store import stamped, write
from spinmill.pipeline.studies.gathering import gathered
from spinmill.pipeline.studies.packing import unpacked
from spinmill.pipeline.studies.tables import averages_table, faults_table
from spinmill.spreadsheets import write_csv
from spinmill.stored import read

# The code that made the numbers is that of the batches, which may have run on other machines.
_ORIGINS = ("commit", "libraries", "processor")


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    dataset_file, averages_file, faults_file = outputs
    batches = defaultdict(list)
    for file in inputs:
        batches[file.parent.name].append(read(file, "study batch"))
    study = stamped(gathered(batches, unpacked(spec)), "study")
    for name in _ORIGINS:
        values = {batch.attrs[name] for of_series in batches.values() for batch in of_series}
        study.attrs[name] = "; ".join(sorted(values))
    write(study, dataset_file)
    write_csv(averages_table(study), averages_file)
    faults = faults_table(study)
    write_csv(faults, faults_file)
    if len(faults):
        failed = int((faults["status"] == "failed").sum())
        total = int(study["instances"].sum()) * study.sizes["method_label"]
        print(
            f"\nspinmill: of the {total} results of the study {study.attrs['name']}, {failed} "
            f"failed and {len(faults) - failed} are unreliable. {faults_file} lists them."
        )
