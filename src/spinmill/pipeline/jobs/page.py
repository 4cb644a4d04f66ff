"""One page with every figure, its caption, parameters and verdicts."""

import json
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spinmill.papers.catalogue import FigureOrTable, figure_stem, full_name, label, paper
from spinmill.papers.runs import Runs
from spinmill.papers.tables import read_table
from spinmill.pipeline.pages import ORIGINS, write_page
from spinmill.pipeline.tally import Row, tally, verdict_changes
from spinmill.stored import read


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    results = outputs[0].parent
    judged = results / "tables/claims.csv"
    claims = _rows(judged) if judged in inputs else []
    sections = [
        _Section(key, Runs.open(results, key), results, inputs, spec["arguments"])
        for key in spec["papers"]
    ]
    published = spec["published"]
    write_page(
        "papers",
        outputs[0],
        scale=spec["scale"],
        sections=[section.fields(claims) for section in sections],
        claims=claims,
        tally=tally(claims),
        changes=verdict_changes(claims, _rows(Path(published["file"]))) if published else None,
        origins=_origins(sections),
        models=spec["models"],
    )


@dataclass(frozen=True)
class _Section:
    """One paper's part of the page. `arguments` are those that chose this run's config."""

    key: str
    runs: Runs
    results: Path
    files: list[Path]
    arguments: list[str]

    def fields(self, all_claims: list[Row]) -> dict[str, Any]:
        entry = paper(self.key)
        claims = [claim for claim in all_claims if claim["paper"] == self.key]
        figures = [self._figure(figure, claims) for figure in entry.figures]
        tables = [self._table(table, claims) for table in entry.tables]
        names = {shown["name"] for shown in figures + tables}
        return vars(entry) | {
            "key": self.key,
            "figures": figures,
            "tables": tables,
            "tally": tally(claims),
            "other_claims": [claim for claim in claims if claim["figure"] not in names],
        }

    def run_names(self) -> set[str]:
        entry = paper(self.key)
        readers: tuple[Any, ...] = (*entry.figures, *entry.tables, *entry.claims)
        return {name for reader in readers for name in reader.runs}

    def _figure(self, figure: FigureOrTable, claims: list[Row]) -> dict[str, Any]:
        stem = f"figures/{figure_stem(self.key, figure)}"
        return self._shown(figure, stem, ".png", claims) | {"label": label(figure)}

    def _table(self, table: FigureOrTable, claims: list[Row]) -> dict[str, Any]:
        stem = f"tables/{table.name}"
        cells = read_table(self.results / f"{stem}.csv")
        return self._shown(table, stem, ".csv", claims) | {"label": "Table", "cells": cells}

    def _shown(
        self, entry: FigureOrTable, stem: str, suffix: str, claims: list[Row]
    ) -> dict[str, Any]:
        path = self.results / stem
        command = ["spinmill", "run", f"{path}{suffix}", "--force", "--cores", "all"]
        return vars(entry) | {
            "stem": stem,
            "suffixes": [file.suffix for file in self.files if file.with_suffix("") == path],
            "command": shlex.join([*command, *self.arguments]),
            "function": full_name(self.key, "figures", entry.function),
            "claims": [claim for claim in claims if claim["figure"] == entry.name],
            "parameters": {name: self._parameters(name) for name in entry.runs},
        }

    def _parameters(self, run_name: str) -> str:
        parameters = self.runs.parameters(run_name)
        if "repeat" in parameters:
            parameters["repeats"] = len(parameters.pop("repeat"))
        instances = parameters.pop("instance", [])
        for instance in [instances] if isinstance(instances, str) else instances:
            stored = read(self.results / f"instances/{instance}.nc", "model")
            parameters[f"instance {instance}"] = json.loads(stored.attrs["parameters"])
        settings = (f"{name} = {json.dumps(value)}" for name, value in parameters.items())
        return "; ".join(settings).replace('"', "")


def _rows(file: Path) -> list[Row]:
    return list(read_table(file).to_dict("records"))


def _origins(sections: list[_Section]) -> dict[str, list[str]]:
    """What made the runs. Those that no edit touched may be from an earlier commit than others."""
    records = [section.runs[name].attrs for section in sections for name in section.run_names()]
    return {
        title: sorted({str(record.get(attribute, "not recorded")) for record in records})
        for attribute, title in ORIGINS.items()
        if records
    }
