"""What the papers' rules ask: which jobs there are, what each reads, and what it is told."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spinmill.api.methods import DECLARED
from spinmill.papers.catalogue import (
    ClaimGroup,
    FigureOrTable,
    figure_stem,
    full_name,
    gallery_name,
    label,
    paper,
)
from spinmill.pipeline.pages import template_digests
from spinmill.pipeline.settings import SCHEDULING_KEYS, Settings, settings
from spinmill.pipeline.specs import file_digest, spec

_TABLE_FORMATS = ("csv", "md", "tex")
# What is assumed of an experiment whose config gives no `job_seconds` or `job_megabytes`.
_USUAL_SECONDS = 60
_USUAL_MEGABYTES = 600


@dataclass(frozen=True)
class ExperimentJob:
    """Part `part` of the `parts` that make up a run, with its expected CPU time and memory."""

    run: str
    part: int
    parts: int
    seconds: float
    megabytes: float

    @property
    def name(self) -> str:
        """The job's output below the results folder, without its suffix."""
        if self.parts == 1:
            return f"runs/{self.run}"
        return f"parts/{self.run}/{self.part}of{self.parts}"


class PapersPlan:
    """The jobs that rebuild the papers at one scale.

    A paper is known by its key, such as "sss", and a run by its paper and its experiment, such as
    "sss/chain".

    Attributes
    ----------
    jobs
        The sampling jobs, by name.
    figures, tables
        The paper's key and the catalogue's entry, by the file's stem.
    judged
        The keys of the papers that have claims.
    """

    def __init__(self, root: Path, config: Mapping[str, Any]) -> None:
        self.settings = settings(root, config)
        self._published = root / "docs/gallery/claims.csv"
        self.scale: str = self.settings["scale"]
        self.folder = f"results/{self.scale}"
        self.papers = {key: paper(key) for key in self.settings["papers"]}
        self.judged = [key for key, entry in self.papers.items() if entry.claims]
        self.jobs = {job.name: job for job in _jobs(self.settings["experiments"])}
        self.figures = {
            figure_stem(key, figure): (key, figure)
            for key, entry in self.papers.items()
            for figure in entry.figures
        }
        self.tables = {
            table.name: (key, table) for key, entry in self.papers.items() for table in entry.tables
        }
        # The page needs the PNG, whichever other formats are asked for.
        self.figure_formats = sorted(set(self.settings["figures"]["formats"]) - {"png"})

    def targets(self, key: str) -> list[str]:
        """Every figure and table of one paper."""
        stems = [stem for stem, (owner, _) in self.figures.items() if owner == key]
        names = [name for name, (owner, _) in self.tables.items() if owner == key]
        if key in self.judged:
            names.append(f"{key}_claims")
        formats = ["png", "csv", *self.figure_formats]
        files = [f"figures/{stem}.{suffix}" for stem in stems for suffix in formats]
        files += [f"tables/{name}.{suffix}" for name in names for suffix in _TABLE_FORMATS]
        return [f"{self.folder}/{file}" for file in files]

    def all_targets(self) -> list[str]:
        """Every paper's figures and tables, and the table of all claims."""
        files = [file for key in self.papers for file in self.targets(key)]
        if self.judged:
            files += [f"{self.folder}/tables/claims.{suffix}" for suffix in _TABLE_FORMATS]
        return files

    # Generating instances

    def instance_spec(self, name: str) -> str:
        return spec("instance", parameters=self.settings["instances"][name])

    def instance_files(self, run: str) -> list[str]:
        """The models that an experiment runs on."""
        experiment = self._experiment(run)
        names = experiment.get("over", {}).get("instance") or [experiment.get("instance")]
        return [f"{self.folder}/instances/{name}.nc" for name in names if name]

    # Running experiments

    def experiments(self, split: bool) -> list[str]:
        """The runs that several jobs share, or those that one job makes."""
        first_jobs = [job for job in self.jobs.values() if job.part == 1]
        return [job.run for job in first_jobs if (job.parts > 1) == split]

    def job_names(self, key: str) -> list[str]:
        return [name for name, job in self.jobs.items() if job.run.startswith(f"{key}/")]

    def job_spec(self, name: str) -> str:
        job = self.jobs[name]
        return self.experiment_spec(job.run, job.part, job.parts)

    def experiment_spec(self, run: str, part: int = 1, parts: int = 1) -> str:
        entry = self._experiment(run)
        parameters = {key: value for key, value in entry.items() if key not in SCHEDULING_KEYS}
        function = full_name(run.split("/")[0], "experiments", parameters.pop("function"))
        grid = dict(parameters.pop("over", {}))
        if "repeats" in parameters:
            grid["repeat"] = list(range(parameters.pop("repeats")))
        return spec(
            "experiment",
            _module(function),
            name=run,
            function=function,
            seed=self.settings["seed"],
            parameters=parameters,
            grid=grid,
            part=[part, parts],
        )

    def part_files(self, run: str) -> list[str]:
        return [f"{self.folder}/{name}.nc" for name, job in self.jobs.items() if job.run == run]

    def join_spec(self, run: str) -> str:
        return spec("join_parts", experiment=json.loads(self.experiment_spec(run)))

    # Aggregating runs into figures, tables and claims

    def run_files(self, key: str, *readers: FigureOrTable | ClaimGroup) -> list[str]:
        """The runs that these figures, tables or claims of a paper read."""
        names = sorted({name for reader in readers for name in reader.runs})
        return [f"{self.folder}/runs/{key}/{name}.nc" for name in names]

    def figure_spec(self, stem: str) -> str:
        key, figure = self.figures[stem]
        return self._figure_or_table_spec("figure", key, figure, style=figure_style(self.settings))

    def table_spec(self, name: str) -> str:
        key, table = self.tables[name]
        return self._figure_or_table_spec("table", key, table, title=table.title)

    def claims_spec(self, key: str) -> str:
        groups = self.papers[key].claims
        functions = [full_name(key, "claims", group.function) for group in groups]
        modules = map(_module, functions)
        return spec("claims", *modules, paper=key, functions=functions, scale=self.scale)

    def report_entry(self, stem: str) -> dict[str, str]:
        """A figure's place in Snakemake's report, and its caption as reStructuredText."""
        key, figure = self.figures[stem]
        return {
            "category": self.papers[key].title,
            "figure": f"{label(figure)}. {figure.title}",
            "caption": re.sub(r"([\\*`|_])", r"\\\1", figure.caption),
        }

    def page_spec(self, arguments: list[str]) -> str:
        """`arguments` chose the run's config, and the page's commands repeat them."""
        published = None
        # No input of the rule: Snakemake would then run `gallery`, which overwrites that file.
        if self._published.is_file():
            published = {"file": str(self._published), "digest": file_digest(self._published)}
        return self._overview_spec(
            "page",
            templates=template_digests("papers"),
            models=list(self.settings["models"]),
            arguments=arguments,
            published=published,
        )

    def gallery_spec(self) -> str:
        return self._overview_spec("gallery")

    def gallery_files(self) -> list[str]:
        names = [gallery_name(key, figure) for key, figure in self.figures.values()]
        return [f"docs/gallery/{name}" for name in ("README.md", "claims.csv", "claims.md", *names)]

    def _overview_spec(self, stage: str, **fields: Any) -> str:
        captions = [f"spinmill.papers.{key}" for key in self.papers]
        return spec(stage, *captions, papers=list(self.papers), scale=self.scale, **fields)

    def _figure_or_table_spec(
        self, stage: str, key: str, entry: FigureOrTable, **fields: Any
    ) -> str:
        function = full_name(key, "figures", entry.function)
        # The digest does not see where `style` takes the methods' labels from.
        fields["labels"] = [method.label for method in DECLARED.values()]
        return spec(stage, _module(function), function=function, scale=self.scale, **fields)

    def _experiment(self, run: str) -> Settings:
        key, name = run.split("/")
        return self.settings["experiments"][key][name]


def figure_style(config: Settings) -> Settings:
    """The config's arguments for `style.styled`."""
    return {key: value for key, value in config["figures"].items() if key != "formats"}


def _jobs(experiments: Settings) -> Iterator[ExperimentJob]:
    for key, entries in experiments.items():
        for name, entry in entries.items():
            cells = math.prod(map(len, entry.get("over", {}).values())) * entry.get("repeats", 1)
            parts = min(entry.get("jobs", 1), cells)
            seconds = entry.get("job_seconds", _USUAL_SECONDS)
            megabytes = entry.get("job_megabytes", _USUAL_MEGABYTES)
            for part in range(1, parts + 1):
                yield ExperimentJob(f"{key}/{name}", part, parts, seconds, megabytes)


def _module(function: str) -> str:
    return function.rpartition(".")[0]
