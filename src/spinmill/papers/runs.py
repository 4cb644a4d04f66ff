"""The stored runs of one paper, as figures and claims read them."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import xarray as xr

from spinmill.errors import Error
from spinmill.stored import read


class Runs:
    """Datasets by the name of their experiment, each read when it is first asked for."""

    def __init__(self, files: Iterable[Path], scale: str) -> None:
        self._files = {file.stem: file for file in files}
        self._datasets: dict[str, xr.Dataset] = {}
        self.scale = scale

    @classmethod
    def open(cls, results: str | Path, paper: str) -> "Runs":
        """All of a paper's runs in a folder such as `results/paper`."""
        return cls(Path(results, "runs", paper).glob("*.nc"), Path(results).name)

    def __getitem__(self, name: str) -> xr.Dataset:
        if name not in self._files:
            raise Error(f"the run {name!r} is not among {sorted(self._files)}; list it in `runs`")
        if name not in self._datasets:
            self._datasets[name] = read(self._files[name], "run")
        return self._datasets[name].copy()

    def with_run(self, name: str, run: xr.Dataset) -> "Runs":
        """The same runs with one of them replaced, to see what a claim says of other numbers."""
        changed = Runs(self._files.values(), self.scale)
        changed._datasets = self._datasets | {name: run}
        return changed

    def parameters(self, name: str) -> dict[str, Any]:
        """What the experiment ran with. Each key of its grid holds the list of its values."""
        return json.loads(self[name].attrs["parameters"])
