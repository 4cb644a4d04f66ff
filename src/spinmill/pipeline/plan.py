"""What the rules ask: which files a job reads, what it is told, and what it may use.

A job's spec is JSON that holds everything its output depends on, with a digest of the code that
it runs. Snakemake reruns a job when its spec changes.
"""

import hashlib
import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from spinmill.errors import Error
from spinmill.papers.catalogue import FigureOrTable, figure_stem, gallery_name, label, paper
from spinmill.pipeline.settings import Settings, settings
from spinmill.source import code_digest

PAGE_TEMPLATE = Path(__file__).with_name("page.html.jinja")
_PACKAGE = "spinmill.papers"
_SCHEDULING = ("jobs", "job_seconds", "job_megabytes")
_TABLE_FORMATS = ("csv", "md", "tex")


def spec(stage: str, *modules: str, **fields: Any) -> str:
    """The spec of a job of this stage, which also runs these modules."""
    code = code_digest(f"spinmill.pipeline.jobs.{stage}", *modules)
    return json.dumps({"stage": stage, "code": code, **fields})


def file_digest(path: str | Path) -> str:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError as error:
        raise Error(f"cannot read {path}: {error.strerror}") from None


def minutes(seconds: float, attempt: int) -> int:
    """A time limit with room for compiling and for a processor three times slower."""
    return attempt * math.ceil((3 * seconds + 120) / 60)


class PapersPlan:
    """The jobs that rebuild the papers at one scale."""

    def __init__(self, root: Path, config: Mapping[str, Any]) -> None:
        self.settings = settings(root, config)
        self.scale: str = self.settings["scale"]
        self.folder = f"results/{self.scale}"
        self.papers = {key: paper(key) for key in self.settings["papers"]}
        self.judged = [key for key, entry in self.papers.items() if entry.claims]
        self.figures = {
            figure_stem(key, figure): (key, figure)
            for key, entry in self.papers.items()
            for figure in entry.figures
        }
        self.tables = {
            table.name: (key, table) for key, entry in self.papers.items() for table in entry.tables
        }
        look = dict(self.settings["figures"])
        # The page needs the PNG, whichever formats are asked for.
        self.figure_formats = sorted({*look.pop("formats")} - {"png"})
        self._look = look

    def targets(self, key: str) -> list[str]:
        """Every figure and table of one paper."""
        stems = [stem for stem, (owner, _) in self.figures.items() if owner == key]
        names = [name for name, (owner, _) in self.tables.items() if owner == key]
        names += [f"{key}_claims"] * (key in self.judged)
        formats = ["png", "csv", *self.figure_formats]
        files = [f"figures/{stem}.{suffix}" for stem in stems for suffix in formats]
        files += [f"tables/{name}.{suffix}" for name in names for suffix in _TABLE_FORMATS]
        return [f"{self.folder}/{file}" for file in files]

    def experiments(self, split: bool) -> list[str]:
        """The experiments, as "paper/name", that take several jobs or that take one."""
        papers = self.settings["experiments"]
        runs = [f"{key}/{name}" for key, entries in papers.items() for name in entries]
        return [run for run in runs if (self._jobs(run) > 1) == split]

    def instance_spec(self, name: str) -> str:
        return spec("instance", parameters=self.settings["instances"][name])

    def instance_files(self, run: str) -> list[str]:
        experiment = self._experiment(run)
        names = experiment.get("over", {}).get("instance") or [experiment.get("instance")]
        return [f"{self.folder}/instances/{name}.nc" for name in names if name]

    def experiment_spec(self, run: str, part: str = "1of1") -> str:
        experiment = {k: v for k, v in self._experiment(run).items() if k not in _SCHEDULING}
        function = self._function(run.split("/")[0], "experiments", experiment.pop("function"))
        grid, repeats = experiment.pop("over", {}), experiment.pop("repeats", None)
        return spec(
            "experiment",
            _module(function),
            name=run,
            function=function,
            seed=self.settings["seed"],
            parameters=experiment,
            grid=grid | ({} if repeats is None else {"repeat": list(range(repeats))}),
            part=[int(number) for number in part.split("of")],
        )

    def part_files(self, run: str) -> list[str]:
        jobs = self._jobs(run)
        return [f"{self.folder}/parts/{run}/{job + 1}of{jobs}.nc" for job in range(jobs)]

    def gather_spec(self, run: str) -> str:
        return spec("gather", experiment=json.loads(self.experiment_spec(run)))

    def seconds(self, run: str) -> float:
        return self._experiment(run).get("job_seconds", 60)

    def megabytes(self, run: str, attempt: int) -> int:
        """The measured peak, with half as much again for the compiler and for other systems."""
        return attempt * math.ceil(1.5 * self._experiment(run).get("job_megabytes", 600))

    def run_files(self, key: str, *readers: Any) -> list[str]:
        """The runs that these exhibits or claims of a paper read."""
        names = sorted({name for reader in readers for name in reader.runs})
        return [f"{self.folder}/runs/{key}/{name}.nc" for name in names]

    def figure_spec(self, stem: str) -> str:
        return self._exhibit_spec("figure", *self.figures[stem], look=self._look)

    def table_spec(self, name: str) -> str:
        key, table = self.tables[name]
        return self._exhibit_spec("table", key, table, title=table.title)

    def claims_spec(self, key: str) -> str:
        functions = [self._function(key, "claims", c.function) for c in self.papers[key].claims]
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

    def overview_files(self) -> list[str]:
        """What the page and the gallery show."""
        files = [file for key in self.papers for file in self.targets(key)]
        merged = [f"{self.folder}/tables/claims.{suffix}" for suffix in _TABLE_FORMATS]
        return files + merged * bool(self.judged)

    def overview_spec(self, stage: str, **fields: Any) -> str:
        captions = [f"{_PACKAGE}.{key}" for key in self.papers]
        return spec(stage, *captions, papers=list(self.papers), scale=self.scale, **fields)

    def gallery_files(self) -> list[str]:
        names = [gallery_name(*entry) for entry in self.figures.values()]
        return [f"docs/gallery/{name}" for name in ("README.md", "claims.csv", "claims.md", *names)]

    def _exhibit_spec(self, stage: str, key: str, exhibit: FigureOrTable, **fields: Any) -> str:
        function = self._function(key, "figures", exhibit.function)
        return spec(stage, _module(function), function=function, scale=self.scale, **fields)

    def _experiment(self, run: str) -> Settings:
        key, name = run.split("/")
        return self.settings["experiments"][key][name]

    def _jobs(self, run: str) -> int:
        experiment = self._experiment(run)
        cells = math.prod(map(len, experiment.get("over", {}).values()))
        return min(experiment.get("jobs", 1), cells * experiment.get("repeats", 1))

    @staticmethod
    def _function(key: str, package: str, name: str) -> str:
        return f"{_PACKAGE}.{key}.{package}.{name}"


def _module(function: str) -> str:
    return function.rpartition(".")[0]
