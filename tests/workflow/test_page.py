"""A whole paper and a model, in a folder and under names that a careless tool would trip on."""

import html
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import pandas as pd
import pytest

from spinmill.papers.catalogue import function_named
from spinmill.papers.tables import read_table, write_table
from spinmill.source import library_versions, source_commit
from tests.workflow.driver import ROOT, snakemake

NAME = """=&amp; l'été $(touch run) "$x^_$ #1 & 5%"""
PROBE = """<script>onload = () => parent.postMessage(JSON.stringify({
    images: [...document.querySelectorAll("figure img")].map(image => image.naturalWidth),
    grid: [...document.querySelectorAll(".grid img")].map(image => image.naturalWidth),
    gridTop: document.querySelector(".grid").offsetTop,
    overflows: document.documentElement.scrollWidth > innerWidth,
    tally: document.getElementById("tally").innerText,
    headings: [...document.querySelectorAll("h3")].map(heading => heading.innerText),
}), "*")</script>"""
LISTENER = """<meta charset="utf-8"><script>onmessage = e => document.title = e.data</script>"""

pytestmark = pytest.mark.xdist_group("page")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page") / """Zoë's "work" folder"""
    folder.mkdir()
    file = shutil.copy(ROOT / "config/example.txt", folder / """my "modèle" $1; it's {a} <b>.txt""")
    methods = ["exact", "population", "parallel", "pns"]
    models = {NAME: {"path": file.name, "beta": 2.0, "methods": methods}}
    config = {"scale": "smoke", "papers": ["adaptive"], "models": models}
    snakemake(folder, config)
    snakemake(folder, config, "--report", "report.html")
    return folder / "results"


def test_the_summary_has_an_honest_row_for_each_method(results):
    summary = pd.read_csv(results / "models" / NAME / "summary.csv", index_col="method")
    assert list(summary["status"]) == ["exact", "estimate", "refused", "not applicable"]
    assert abs(summary["log_z"]["population"] - summary["log_z"]["exact"]) < 0.1
    assert "cannot certify" in summary["message"]["parallel"]
    assert not (results.parent / "run").exists()


def test_every_link_leads_to_a_local_file_or_a_heading(results):
    page = (results / "smoke/index.html").read_text()
    links = [html.unescape(link) for link in re.findall(r'(?:href|src)="(?!data:)([^"]*)"', page)]
    assert len(links) > 20
    for link in links:
        found = f'id="{link[1:]}"' in page or (results / "smoke" / unquote(link)).is_file()
        assert found, link


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
@pytest.mark.parametrize("width", [1280, 375])
def test_the_page_in_a_browser_with_no_network(results, tmp_path, width):
    probed = results / "smoke/probed.html"
    probed.write_text((results / "smoke/index.html").read_text() + PROBE)
    # A window cannot be as narrow as a phone, but a frame can.
    frame = results / "smoke/frame.html"
    frame.write_text(f'{LISTENER}<iframe src="probed.html" width="{width}" height="800"></iframe>')
    flags = ["--headless", "--host-resolver-rules=MAP * ~NOTFOUND", "--dump-dom"]
    flags += ["--virtual-time-budget=10000", f"--user-data-dir={tmp_path}"]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    browser = ["chromium", *flags, frame.as_uri()]
    shown = subprocess.run(browser, capture_output=True, text=True, check=True, timeout=120).stdout
    seen = json.loads(html.unescape(re.search("<title>(.*)</title>", shown)[1]))
    bases = pd.read_csv(results / "smoke/tables/claims.csv")["rests_on"]
    assert seen["tally"].startswith(f"Of {sum(bases != 'our CPU time')} claims")
    assert len(seen["grid"]) == len(list(results.glob("smoke/figures/*/*.png")))
    assert all(seen["grid"]) and seen["gridTop"] < 800
    assert len(seen["images"]) == len(list(results.rglob("*.png")))
    assert all(seen["images"]) and not seen["overflows"]
    assert NAME in seen["headings"]


def test_a_figures_command_remakes_it_and_nothing_else(results):
    page = (results / "smoke/index.html").read_text()
    command = shlex.split(html.unescape(re.search('class="command">([^<]*)', page)[1]))
    written = {file: file.stat().st_mtime_ns for file in results.rglob("*.*")}
    subprocess.run([sys.executable, "-m", *command], cwd=results.parent, check=True)
    changed = [file for file, before in written.items() if file.stat().st_mtime_ns != before]
    assert results.parent / command[2] in changed
    assert {file.stem for file in changed} == {Path(command[2]).stem}
    assert all(map(function_named, re.findall('class="function">([^<]*)', page)))
    assert source_commit() in page and library_versions() in page


def test_the_report_is_grouped_by_paper(results):
    report = (results.parent / "report.html").read_text()
    assert "Doubly adaptive" in report and "Your models" in report


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_tables_compile_and_keep_text_as_text(results, tmp_path):
    awkward = pd.DataFrame({"name": [NAME, r"\input{absent} <b> ~ [a|b] ε ≤ 中"]})
    write_table(awkward, NAME, [tmp_path / "awkward.tex", tmp_path / "awkward.csv"])
    assert read_table(tmp_path / "awkward.csv").equals(awkward)
    assert pd.read_csv(tmp_path / "awkward.csv")["name"][0] == f"'{NAME}"
    for table in [tmp_path / "awkward.tex", *results.glob("smoke/tables/*.tex")]:
        (tmp_path / "table.tex").write_bytes(table.read_bytes())
        latex = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "table.tex"]
        done = subprocess.run(latex, cwd=tmp_path, capture_output=True, errors="replace")
        assert done.returncode == 0, done.stdout
