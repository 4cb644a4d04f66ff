"""Every example in the docs runs, every flag is in the help, and links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from spinmill.cli.launch import TARGETS
from spinmill.cli.main import app
from tests.workflow.driver import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|yaml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")
COMMANDS = list(typer.main.get_command(app).commands)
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


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=name_of)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    # The manual tells a reader with no model to copy this one.
    shutil.copy(ROOT / "config/example.txt", "model.txt")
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


@cache
def help_of(command):
    printed = CliRunner().invoke(app, [command, "--help"], env={"COLUMNS": "100"}).output
    return re.sub(r"\x1b\[[\d;]*m", "", printed)  # some CI services force colours on


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_flag_that_a_page_names_is_in_the_help(page):
    text = page.read_text().replace("\\\n", " ")
    command_line = rf"(?:spinmill ({'|'.join(COMMANDS)})|snakemake) ([^`#\n]*)"
    for command, arguments in re.findall(command_line, text):
        assert {*FLAG.findall(arguments)} <= {*FLAG.findall(help_of(command or "run"))}, arguments

    # A flag that stands alone may belong to any command, or to the clone's own two programs.
    helps = [*map(help_of, COMMANDS), (ROOT / "run").read_text()]
    helps.append((ROOT / "benchmarks/__main__.py").read_text())
    assert {*FLAG.findall(text)} <= {*FLAG.findall(" ".join(helps))}


def test_the_help_and_the_manual_list_every_target():
    manual = (ROOT / "docs/reproducing.md").read_text()
    for target in TARGETS:
        assert re.search(rf"^ +{target}  +\w", help_of("run"), re.MULTILINE), target
        assert f"`{target}`" in manual


@pytest.mark.parametrize("paper", ["sss", "pns", "adaptive"])
def test_the_table_of_a_papers_algorithms_names_what_exists(paper):
    files = [*(ROOT / "src/spinmill" / paper).rglob("*.py"), *(ROOT / "tests" / paper).glob("*.py")]
    known = {file.stem for file in files}
    for file in files:
        known.update(re.findall(r"^ *(?:def|class) (\w+)", file.read_text(), re.MULTILINE))
    page = (ROOT / f"docs/theory/{paper}.md").read_text()
    section = page.split("## Where the paper's algorithms are")[1].split("\n## ")[0]
    # Calls and keywords, which hold brackets or "=", are not matched.
    cited = " ".join(re.findall(r"`([\w.:]+)`", section))
    names = {*re.findall(r"\w+", cited)} - {"py"}
    assert len(names) > 20
    assert names <= known


def test_every_benchmark_runs():
    pytest.importorskip("ferrotherm")
    command = [sys.executable, "-m", "benchmarks", "--quick"]
    table = subprocess.check_output(command, cwd=ROOT, text=True)
    assert "dwave-samplers" in table
