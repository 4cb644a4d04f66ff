"""Every command and code example in the docs runs, and every link leads somewhere."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from spinmill.model.generators import lattice_pairs
from tests.workflow.driver import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|yaml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# The same commands in a form that fits inside a test: plan the workflow, and list the tests.
SNAKEFILE = shlex.quote(str(ROOT / "Snakefile"))
PRELUDE = f"""set -eu
snakemake() {{ command snakemake "$@" --snakefile {SNAKEFILE} --dry-run --quiet all; }}
pytest() {{ command pytest "$@" --collect-only -q -n 0 {shlex.quote(__file__)} || [ $? = 5 ]; }}
spinmill() {{
    if [ "$1" = run ]; then command spinmill "$@" --dry-run --quiet all
    else command spinmill "$@"; fi
}}
"""


def name_of(page):
    return str(page.relative_to(ROOT))


def write_model(folder):
    pairs = lattice_pairs((6, 6), periodic=True) + 1
    signs = np.random.default_rng(0).choice([-1, 1], len(pairs))
    lines = [f"{i} {j} {sign}\n" for (i, j), sign in zip(pairs, signs, strict=True)]
    (folder / "model.txt").write_text(f"36 {len(pairs)}\n" + "".join(lines))


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=name_of)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    write_model(tmp_path)
    (tmp_path / "config").symlink_to(ROOT / "config")
    namespace = {}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(code, str(page), "exec"), namespace)
        elif language == "yaml":
            # A config's first line is a comment with its file's name.
            name = re.match(r"# (\S+\.yaml)\n", code)[1]
            Path(name).write_text(code)
        else:
            script = PRELUDE + code.replace("./run ", "")
            done = subprocess.run(["bash", "-c", script], capture_output=True, text=True)
            assert done.returncode == 0, f"{code}\n{done.stdout}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_files_and_headings(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", BLOCK.sub("", page.read_text())):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], link


def test_every_benchmark_runs():
    pytest.importorskip("ferrotherm")
    command = [sys.executable, "-m", "benchmarks", "--quick"]
    table = subprocess.check_output(command, cwd=ROOT, text=True)
    assert "dwave-samplers" in table
