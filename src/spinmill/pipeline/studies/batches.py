"""Cutting a series into batches, each of which is one job.

A finished batch keeps its instances, and new instances go into new batches. So nothing is run
twice when a study grows, wherever its new files fall in the alphabet. That needs a record of which
instances each batch holds, which lies beside the batches. Losing it only costs their reuse.
"""

import hashlib
import json
import math
import warnings
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from spinmill.costs import studies as costs
from spinmill.errors import Error
from spinmill.files import replacing
from spinmill.model.model import Model
from spinmill.pipeline.studies.instances import Instance, described
from spinmill.pipeline.studies.needs import Needs, needs_of
from spinmill.pipeline.studies.study import Ensemble, StudiedMethod, Study

# Long beside the 10 to 20 s that Slurm and Snakemake take to start a job.
_JOB_SECONDS = 180
# A larger study gets longer jobs, since Snakemake takes some milliseconds to plan each one.
_MOST_JOBS = 500
# A batch's instances are in its job's command, where an argument may have 128 kB.
_MOST_INSTANCES = {"generator": 5000, "files": 500}
# A generator that fails on this many instances in a row is taken to have a wrong parameter.
_TRIALS = 3
# What is assumed of instances when none of those tried could be made.
_WITHOUT_TRIAL = Needs(
    costs.MOST_DEFAULT_SCAN_SECONDS, costs.JOB_MEGABYTES + costs.MOST_USUAL_MEGABYTES
)


class Batch(NamedTuple):
    """The instances of one job, and what each of them needs."""

    instances: list[Instance]
    needs: Needs


class Series:
    """One method on one ensemble.

    Attributes
    ----------
    fields
        All that a result depends on, besides its instance and our code.
    folder
        Where its batches lie. The name follows from `fields` alone, so it stays as it is when
        the study gains an ensemble or a method.
    """

    def __init__(self, study: Study, ensemble: Ensemble, method: StudiedMethod, top: str) -> None:
        self.study = study
        self.ensemble = ensemble
        self.method = method
        self.fields = {
            "source": vars(ensemble.source),
            "method": method.name,
            "options": method.options,
            "betas": study.betas,
            "observables": study.observables,
            "outside": [study.outside, method.outside],
        }
        self.name = f"{method.name}-{short_digest(self.fields)}"
        self.folder = f"{top}/{study.name}/batches/{self.name}"
        self._record = Path(self.folder, "batches.json")
        self._planned: dict[str, Batch] | None = None

    def batches(self) -> dict[str, Batch]:
        """Return the batches that hold each instance once, by name."""
        if self._planned is None:
            wanted = set(self.study.instances)
            finished = {
                name: batch
                for name, batch in self._recorded.items()
                if wanted.issuperset(batch.instances) and Path(self.file(name)).exists()
            }
            done = {instance for batch in finished.values() for instance in batch.instances}
            left = [instance for instance in self.study.instances if instance not in done]
            self._planned = finished | (self._cut(left, is_proven=bool(done)) if left else {})
        return self._planned

    def batch(self, name: str) -> Batch:
        """Return one batch. A cluster's job plans nothing, and finds its batch in the record."""
        found = (self._planned or self._recorded).get(name) or self.batches().get(name)
        if found is None:
            raise Error(f"{self.file(name)} is no batch of the study as the config describes it")
        return Batch(found.instances, self._as_configured(found.needs))

    def file(self, name: str) -> str:
        """Return the output of a batch's job."""
        return f"{self.folder}/{name}.nc"

    def record(self) -> None:
        """Write down the batches, if this run has planned any."""
        if self._planned is not None and self._planned != self._recorded:
            self._record.parent.mkdir(parents=True, exist_ok=True)
            with replacing(self._record) as temporary:
                temporary.write_text(json.dumps(self._planned), encoding="utf-8")

    @cached_property
    def _recorded(self) -> dict[str, Batch]:
        try:
            record = json.loads(self._record.read_bytes())
            return {name: Batch(each, Needs(*needs)) for name, (each, needs) in record.items()}
        except (OSError, ValueError, TypeError, AttributeError):
            return {}

    def _cut(self, instances: list[Instance], is_proven: bool) -> dict[str, Batch]:
        """Batches of nearly equal size. `is_proven` says that the series has run before."""
        study = self.study
        needs = _WITHOUT_TRIAL
        if (model := self._trial_model(instances, is_proven)) is not None:
            needs = needs_of(model, self.method.name, self.method.options, study.betas)
        seconds = len(instances) * self._as_configured(needs).seconds
        count = math.ceil(seconds / study.entry.get("job_seconds", _JOB_SECONDS))
        if "job_seconds" not in study.entry:
            count = min(count, _MOST_JOBS // (len(study.ensembles) * len(study.methods)))
        most = _MOST_INSTANCES["files" if "files" in study.entry else "generator"]
        count = min(max(count, math.ceil(len(instances) / most)), len(instances))
        ends = [len(instances) * part // count for part in range(count + 1)]
        parts = [instances[start:end] for start, end in pairwise(ends)]
        return {short_digest(part): Batch(part, needs) for part in parts}

    def _trial_model(self, instances: Sequence[Instance], is_proven: bool) -> Model | None:
        """An instance to size the jobs by: the largest file, or else the first."""
        source = self.ensemble.source
        if source.generator is None:
            instances = sorted(instances, key=lambda file: -Path(str(file)).stat().st_size)
        faults = []
        for instance in instances[:_TRIALS]:
            try:
                with warnings.catch_warnings(action="ignore"):
                    return source.model(instance)
            except (Exception, SystemExit) as error:
                faults.append(described(error))
        if source.generator is None or is_proven:
            return None
        with self.study.blaming():
            raise Error(f"the generator fails for {self.ensemble.label}: {faults[0]}")

    def _as_configured(self, needs: Needs) -> Needs:
        entry = self.study.entry
        return Needs(
            entry.get("instance_seconds", needs.seconds),
            entry.get("job_megabytes", needs.megabytes),
        )


def short_digest(value: Any) -> str:
    """Return twelve hexadecimal digits that stand for a value that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]
