"""What the rules for studies ask: their targets, their batches, and what each job is told."""

import json
from contextlib import suppress
from functools import cache
from typing import Any

from spinmill.api.methods import general_method, modules_unused_by
from spinmill.errors import Error
from spinmill.pipeline.pages import template_digests
from spinmill.pipeline.plan import figure_style
from spinmill.pipeline.settings import Settings
from spinmill.pipeline.specs import file_digest, spec
from spinmill.pipeline.studies.batches import Series, short_digest
from spinmill.pipeline.studies.needs import Needs
from spinmill.pipeline.studies.packing import packed
from spinmill.pipeline.studies.study import Study
from spinmill.pipeline.studies.tasks import task_of

# A row is one result at one beta. Gathering 200,000 rows took 0.9 s and 300 MB in all.
_GATHERED_BASE_MEGABYTES = 400
_GATHERED_ROW_MEGABYTES = 1e-3
_GATHERED_ROW_SECONDS = 1e-5
# The keys of a study that change neither its numbers nor its dataset.
_NOT_GATHERED = (
    "description",
    "plot",
    "transition",
    "job_seconds",
    "instance_seconds",
    "job_megabytes",
)


class StudiesPlan:
    """The jobs of the config's studies.

    A study is looked into only when one of its files is asked for, since that imports the user's
    modules, lists their files and makes trial instances.
    """

    folder = "results/studies"

    def __init__(self, settings: Settings) -> None:
        self.names = list(settings["studies"])
        # The page needs the PNG, whichever other formats are asked for.
        self.figure_suffixes = sorted({"csv", *settings["figures"]["formats"]} - {"png"})
        self._settings = settings
        self._studies: dict[str, Study] = {}
        self._series: dict[str, dict[str, Series]] = {}

    def targets(self) -> list[str]:
        """Each study's page. The batches are named too, so that a deleted one is run again."""
        if not self.names:
            raise Error("the config has no studies")
        pages = [f"{self.folder}/{name}/index.html" for name in self.names]
        return pages + [file for name in self.names for file in self.batch_files(name)]

    def record_batches(self) -> None:
        """Write down the batches that this run has planned. A dry run does not call this."""
        for of_study in self._series.values():
            for series in of_study.values():
                series.record()

    # Running the batches

    def batch_files(self, name: str) -> list[str]:
        every = self._series_of(name).values()
        return [series.file(batch) for series in every for batch in sorted(series.batches())]

    def batch_needs(self, study: str, series: str, batch: str) -> Needs:
        """The CPU time and the memory of a whole batch."""
        instances, needs = self._one_series(study, series).batch(batch)
        return Needs(len(instances) * needs.seconds, needs.megabytes)

    def batch_spec(self, study: str, series: str, batch: str) -> str:
        chosen = self._one_series(study, series)
        instances = chosen.batch(batch).instances
        fields = chosen.fields | {"instances": instances}
        if chosen.ensemble.source.generator is None:
            fields["contents"] = short_digest([_content(str(file)) for file in instances])
        common = _batch_spec(chosen.method.name, chosen.method.options.get("heuristic"))
        return json.dumps(common | {"study": packed(fields)})

    # Gathering and showing them

    def gathering_needs(self, name: str) -> Needs:
        study = self._study(name)
        rows = len(self._series_of(name)) * len(study.instances) * len(study.betas)
        megabytes = _GATHERED_BASE_MEGABYTES + _GATHERED_ROW_MEGABYTES * rows
        return Needs(_GATHERED_ROW_SECONDS * rows, megabytes)

    def gathering_spec(self, name: str) -> str:
        study = self._study(name)
        fields = {
            "name": name,
            "entry": {key: study.entry[key] for key in study.entry if key not in _NOT_GATHERED},
            "seed": self._settings["seed"],
            "temperatures": study.temperatures,
            "points": {ensemble.label: ensemble.point for ensemble in study.ensembles},
            "methods": {method.label: [method.name, method.options] for method in study.methods},
            "series": {
                key: [series.ensemble.label, series.method.label]
                for key, series in self._series_of(name).items()
            },
        }
        return spec("study", study=packed(fields))

    def figure_files(self, name: str) -> list[str]:
        """The curves, and the costs if methods are compared."""
        figures = ["curves", "costs"] if len(self._study(name).methods) > 1 else ["curves"]
        return [f"{self.folder}/{name}/{figure}.png" for figure in figures]

    def figure_spec(self, name: str) -> str:
        fields = self._shown(name) | {"style": figure_style(self._settings)}
        return spec("study_figure", study=packed(fields))

    def page_spec(self, name: str, arguments: list[str]) -> str:
        """`arguments` chose the run's config, and the page's command repeats them."""
        fields = self._shown(name) | {
            "description": self._study(name).entry.get("description", ""),
            "suffixes": ["png", *self.figure_suffixes],
            "arguments": arguments,
        }
        return spec("study_page", templates=template_digests("study"), study=packed(fields))

    def _shown(self, name: str) -> dict[str, Any]:
        study = self._study(name)
        return {
            "plot": study.entry.get("plot"),
            "transition": study.entry.get("transition"),
            "scanning": [each.label for each in study.methods if task_of(each.name) == "scan"],
        }

    def _study(self, name: str) -> Study:
        if name not in self._studies:
            entry = self._settings["studies"][name]
            self._studies[name] = Study(name, entry, self._settings["seed"])
        return self._studies[name]

    def _series_of(self, name: str) -> dict[str, Series]:
        if name not in self._series:
            study = self._study(name)
            every = [
                Series(study, ensemble, method, self.folder)
                for ensemble in study.ensembles
                for method in study.methods
            ]
            self._series[name] = {series.name: series for series in every}
        return self._series[name]

    def _one_series(self, study: str, series: str) -> Series:
        if series not in self._series_of(study):
            raise Error(f"the study {study} has changed since its jobs were planned; run it again")
        return self._series_of(study)[series]


@cache
def _batch_spec(method: str, heuristic: str | None) -> dict[str, Any]:
    """What the specs of a method's batches share. Its digest would be slow to take for each."""
    methods = ["exact", general_method("scan").name] if method == "auto" else [method]
    unused = modules_unused_by(*methods, heuristic=heuristic)
    return json.loads(spec("study_batch", without=unused))


def _content(file: str) -> str:
    """A file that cannot be read has no digest, and fails as an instance without stopping more."""
    with suppress(Error):
        return file_digest(file)
    return ""
