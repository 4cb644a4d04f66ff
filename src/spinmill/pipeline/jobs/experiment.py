"""Run an experiment, or one job's share of its cells."""

import itertools
import json
import time
from pathlib import Path
from typing import Any

import numpy as np

from spinmill.api.store import read_model, write
from spinmill.papers.catalogue import function_named
from spinmill.pipeline.cells import joined, on_grid, recorded
from spinmill.seeds import named_seed


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    function = function_named(spec["function"])
    models = {file.stem: read_model(file) for file in inputs}
    grid = spec["grid"]
    part, parts = spec["part"]
    cells = list(enumerate(itertools.product(*grid.values())))
    datasets = []
    for number, values in cells[part - 1 :: parts]:
        cell = dict(zip(grid, values, strict=True))
        # A cell's stream depends on its name alone, so on neither the split nor the other cells.
        name = f"{spec['name']}/{json.dumps(cell, sort_keys=True)}"
        parameters = spec["parameters"] | cell
        parameters.pop("repeat", None)
        if "instance" in parameters:
            parameters["instance"] = models[parameters["instance"]]
        dataset = function(np.random.default_rng(named_seed(spec["seed"], name)), **parameters)
        datasets.append(dataset.expand_dims(cell=[number]))
    share = recorded(joined(datasets), spec, time.process_time())
    write(on_grid(share, grid) if parts == 1 else share, outputs[0])
