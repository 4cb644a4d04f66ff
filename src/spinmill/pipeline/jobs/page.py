"""One page with every figure, its caption, parameters and verdicts."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

import jinja2

from spinmill import __version__
from spinmill.api.store import read
from spinmill.files import replacing
from spinmill.papers.catalogue import FigureOrTable, figure_stem, label, paper
from spinmill.papers.runs import Runs
from spinmill.papers.tables import read_table


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    results = outputs[0].parent
    judged = results / "tables/claims.csv"
    claims = read_table(judged).to_dict("records") if judged in inputs else []
    sections = [_section(key, results, inputs, claims) for key in spec["papers"]]
    template = jinja2.Template(
        inputs[0].read_text(encoding="utf-8"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    page = template.render(
        scale=spec["scale"],
        version=__version__,
        sections=sections,
        claims=claims,
        counts=Counter(claim["verdict"] for claim in claims),
        models=spec["models"],
    )
    with replacing(outputs[0]) as temporary:
        temporary.write_text(page, encoding="utf-8")


def _section(key: str, results: Path, inputs: list[Path], claims: list[Any]) -> dict[str, Any]:
    entry, runs = paper(key), Runs.open(results, key)
    own = [claim for claim in claims if claim["paper"] == key]

    def shown(exhibit: FigureOrTable, stem: str) -> dict[str, Any]:
        files = [file for file in inputs if file.with_suffix("") == results / stem]
        return vars(exhibit) | {
            "stem": stem,
            "suffixes": [file.suffix for file in files],
            "claims": [claim for claim in own if claim["figure"] == exhibit.name],
            "parameters": {name: _parameters(runs, name, results) for name in exhibit.runs},
        }

    figures = [
        shown(figure, f"figures/{figure_stem(key, figure)}") | {"label": label(figure)}
        for figure in entry.figures
    ]
    tables = [
        shown(table, f"tables/{table.name}")
        | {"label": "Table", "table": read_table(results / f"tables/{table.name}.csv")}
        for table in entry.tables
    ]
    placed = {exhibit["name"] for exhibit in figures + tables}
    return vars(entry) | {
        "key": key,
        "exhibits": figures + tables,
        "counts": Counter(claim["verdict"] for claim in own),
        "unplaced": [claim for claim in own if claim["figure"] not in placed],
    }


def _parameters(runs: Runs, name: str, results: Path) -> str:
    parameters = runs.parameters(name)
    if "repeat" in parameters:
        parameters["repeats"] = len(parameters.pop("repeat"))
    instances = parameters.pop("instance", [])
    for instance in [instances] if isinstance(instances, str) else instances:
        stored = read(results / f"instances/{instance}.nc", "model")
        parameters[f"instance {instance}"] = json.loads(stored.attrs["parameters"])
    parameters["root seed"] = runs[name].attrs["seed"]
    return "; ".join(f"{k} = {json.dumps(v)}".replace('"', "") for k, v in parameters.items())
