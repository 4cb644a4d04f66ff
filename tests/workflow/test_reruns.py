"""What is the same from run to run, and what a change reruns."""

import copy
import json
import subprocess
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from importlib.metadata import version

import pytest
import xarray as xr

from tests.workflow.driver import (
    FIGURE,
    ROOT,
    SMALL,
    copy_checkout,
    planned,
    same_numbers,
    snakemake,
)

RUNS = [f"results/smoke/runs/comparison/{name}.nc" for name in ("log_z", "marginals")]


def changed(name, **parameters):
    config = copy.deepcopy(SMALL)
    config["experiments"]["comparison"][name] |= parameters
    return config


def test_a_run_records_how_it_was_made(finished):
    record = xr.load_dataset(finished / RUNS[0]).attrs
    assert json.loads(record["parameters"])["beta"] == [0.5, 1.0]
    assert (record["seed"], record["format_version"]) == ("0", 1)
    assert record["spinmill_version"] and record["processor"]
    assert f"numba {version('numba')}, " in record["libraries"]
    if (ROOT / ".git").exists():
        head = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=ROOT, text=True).strip()
        assert record["commit"] in (head, f"{head}-modified")


def test_cores_and_the_split_into_jobs_leave_the_numbers_alone(finished, tmp_path):
    snakemake(tmp_path, changed("log_z", jobs=1), *RUNS, "--cores", "1")
    assert same_numbers(finished, tmp_path)


def test_another_root_seed_changes_the_runs_and_not_the_instances(finished, copied):
    assert "instance" not in snakemake(copied, SMALL | {"seed": 1}, *RUNS).split("Select jobs")[0]
    assert not same_numbers(finished, copied)


@pytest.mark.parametrize(
    ("config", "jobs"),
    [
        (SMALL, {}),
        (changed("log_z", job_seconds=999), {}),
        (changed("marginals", runs=3), {"run_comparison": 1, "figure": 1}),
        (SMALL | {"figures": {"font_size": 10, "width": 5}}, {"figure": 1}),
    ],
)
def test_a_change_of_config_reruns_only_what_it_feeds(copied, config, jobs):
    assert planned(copied, config, FIGURE) == jobs


@pytest.mark.parametrize(
    ("file", "addition", "jobs"),
    [
        ("annealing/annealer.py", "# a comment", {}),
        ("papers/style.py", "EDITED = 1", {"figure": 1}),
        (
            "mcmc/sweeps.py",
            "EDITED = 1",
            {"run_comparison": 3, "join_parts": 1, "figure": 1},
        ),
    ],
)
def test_a_change_of_code_reruns_only_what_used_it(copied, tmp_path, file, addition, jobs):
    root = copy_checkout(tmp_path / "checkout")
    with (root / "src/spinmill" / file).open("a") as source:
        source.write(f"{addition}\n")
    assert planned(copied, SMALL, FIGURE, root=root) == jobs


def test_parts_of_different_runs_are_never_joined(copied):
    (copied / RUNS[0]).unlink()
    arguments = (RUNS[0], "--rerun-triggers", "mtime")
    output = snakemake(copied, SMALL | {"seed": 1}, *arguments, fails=True)
    assert "1of2.nc was made with other code, parameters or seed" in output


def outer_workflow(folder, snakefile):
    folder.mkdir()
    (folder / "Snakefile").write_text(
        "module spinmill:\n"
        f"    snakefile: {str(snakefile)!r}\n"
        "    config: config['spinmill']\n"
        "    prefix: 'inner'\n"
        "use rule * from spinmill as spinmill_*\n"
    )
    # The tests' driver takes the package from beside the Snakefile.
    (folder / "src").symlink_to(ROOT / "src")
    return folder


def test_a_module_may_come_from_a_url(tmp_path):
    handler = partial(SimpleHTTPRequestHandler, directory=copy_checkout(tmp_path / "served"))
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/workflow/Snakefile"
        outer = outer_workflow(tmp_path / "outer", url)
        try:
            jobs = planned(outer, {"spinmill": SMALL}, f"inner/{FIGURE}", root=outer)
        finally:
            server.shutdown()
    assert jobs["spinmill_run_comparison"] == 3


def test_another_workflow_uses_ours_as_a_module(finished, tmp_path):
    outer = outer_workflow(tmp_path / "outer", copy_checkout(tmp_path / "spinmill") / "Snakefile")
    targets = [f"inner/{run}" for run in (*RUNS, "results/smoke/index.html")]
    snakemake(outer, {"spinmill": SMALL}, *targets, root=outer)
    # The page needs this run too, and the figure of `finished` does not.
    (outer / "inner/results/smoke/runs/comparison/hard.nc").unlink()
    assert same_numbers(finished, outer / "inner")
