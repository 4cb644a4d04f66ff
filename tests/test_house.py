"""The rules that keep the source easy to carry on."""

import ast
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import spinmill
from spinmill.source import dependencies, imports, source_file

ROOT = Path(__file__).parents[1]
MODULES = [
    ".".join(file.relative_to(ROOT / "src").with_suffix("").parts).removesuffix(".__init__")
    for file in sorted((ROOT / "src/spinmill").rglob("*.py"))
    if file != ROOT / "src/spinmill/__init__.py"
]
# A part may import those on earlier lines, and not its neighbours on the same line.
LAYERS = [
    ["errors", "source", "results", "costs", "lazy", "former_modules"],
    ["files", "stored", "labels", "work", "seeds", "options"],
    ["simd", "spreadsheets"],
    ["model"],
    ["stats", "generators"],
    ["exact"],
    ["mcmc"],
    ["annealing"],
    ["tempering", "search"],
    ["sss", "pns", "adaptive"],
    ["api"],
    ["cli", "papers"],
    ["pipeline"],
    ["__main__"],
]
LAYER = {part: level for level, parts in enumerate(LAYERS) for part in parts}


def test_imports_point_one_way():
    for module in MODULES:
        own = module.split(".")[1]
        for other in {name.split(".")[1] for name in imports(module)} - {own}:
            assert LAYER[other] < LAYER[own], f"{module} imports {other}"


def test_imports_are_spelt_so_that_digests_find_them():
    for module in MODULES:
        for node in ast.walk(ast.parse(source_file(module).read_text())):
            if isinstance(node, ast.Import):
                assert not any(alias.name.startswith("spinmill") for alias in node.names), module
            elif isinstance(node, ast.ImportFrom) and node.module == "spinmill":
                assert [alias.name for alias in node.names] == ["__version__"], module


def test_figures_and_claims_never_sample():
    readers = [module for module in MODULES if {"figures", "claims"} & set(module.split("."))]
    assert "spinmill.simd.compiling" not in dependencies(*readers)


def test_sampling_jobs_import_no_plotting_library():
    jobs = [f"spinmill.pipeline.jobs.{stage}" for stage in ("experiment", "method", "optimum")]
    jobs += [module for module in MODULES if ".experiments." in module]
    program = f"import sys, {', '.join(jobs)}; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"


@pytest.mark.parametrize("paper", ["sss", "pns", "adaptive"])
def test_the_papers_folders_have_one_shape(paper):
    folder = ROOT / "src/spinmill/papers" / paper
    names = {entry.name for entry in folder.iterdir()} - {"__pycache__"}
    assert names == {"__init__.py", "experiments", "figures", "claims"}


@pytest.mark.parametrize(
    "package", [spinmill, spinmill.sss, spinmill.pns, spinmill.adaptive, spinmill.generators]
)
def test_public_names_are_declared_and_documented(package):
    names = [name for name in dir(package) if not name.startswith("_")]
    public = {name for name in names if not inspect.ismodule(getattr(package, name))}
    assert public == set(package.__all__)
    assert all(getattr(package, name).__doc__ for name in package.__all__)
