"""Running the real workflow from tests."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import xarray as xr
import yaml

ROOT = Path(__file__).parents[2]
FIGURE = "results/smoke/figures/extra/comparison_errors.png"
_CHEAP = {"over": {"method": ["population"], "beta": [0.5, 1.0]}}
# The least of the workflow that has an instance, a split run, a plain run and a figure.
_HARD = {"over": {"model": ["lattice"], "method": ["plain"]}}
SMALL = {
    "scale": "smoke",
    "papers": ["comparison"],
    "models": {},
    "experiments": {
        "comparison": {"log_z": _CHEAP | {"jobs": 2}, "marginals": _CHEAP, "hard": _HARD}
    },
}


def command(folder, config, *arguments, root=ROOT):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    options = ["--snakefile", root / "Snakefile", "--configfile", "config.yaml", "--cores", "2"]
    return [sys.executable, "-m", "snakemake", *options, "--scheduler", "greedy", *arguments]


def snakemake(folder, config, *arguments, root=ROOT, fails=False):
    """The output of a run in this folder, with the source and the workflow of `root`."""
    done = subprocess.run(
        command(folder, config, *arguments, root=root),
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(root / "src")},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert bool(done.returncode) == fails, done.stdout
    return done.stdout


def planned(folder, config, *arguments, root=ROOT):
    """The rules that a run would start, with the number of jobs of each."""
    output = snakemake(folder, config, "--dry-run", *arguments, root=root)
    counts = {rule: int(jobs) for rule, jobs in re.findall(r"^(\w+) +(\d+)$", output, re.M)}
    return {rule: jobs for rule, jobs in counts.items() if rule not in ("total", "all")}


def stored_numbers(folder):
    """Every run below a folder, without its timings."""
    runs = {str(file.relative_to(folder)): file for file in folder.glob("results/*/runs/*/*.nc")}
    datasets = {name: xr.load_dataset(file) for name, file in runs.items()}
    return {
        name: dataset.drop_vars([key for key in dataset.variables if "seconds" in key])
        for name, dataset in datasets.items()
    }


def same_numbers(first, second):
    one, other = stored_numbers(first), stored_numbers(second)
    assert one and one.keys() == other.keys()
    return all(one[name].equals(other[name]) for name in one)


def copy_checkout(target):
    for name in ("src", "config", "workflow"):
        shutil.copytree(ROOT / name, target / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "Snakefile", target)
    return target


def bound_by_permissions():
    """A command prefix under which even root cannot write to a read-only folder."""
    return ["setpriv", "--bounding-set=-dac_override", "--"] if os.geteuid() == 0 else []
