"""No finished result is lost, and no partial file is taken for a whole one."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from spinmill import Error
from spinmill.api.store import read, stamped, write
from tests.workflow.driver import (
    FIGURE,
    ROOT,
    SMALL,
    bound_by_permissions,
    command,
    copy_checkout,
    same_numbers,
    snakemake,
)

RUN = stamped(xr.Dataset({"value": ("draw", np.random.default_rng(0).random(20_000))}), "run")
SAMPLE = [sys.executable, "-m", "spinmill", "sample", ROOT / "config/example.txt", "--beta", "1"]
needs_permissions = pytest.mark.skipif(
    os.geteuid() == 0 and not shutil.which("setpriv"), reason="root ignores read-only folders"
)


def test_a_killed_run_is_finished_by_the_documented_commands(finished, tmp_path):
    parts = tmp_path / "results/smoke/parts/comparison/log_z"
    arguments = command(tmp_path, SMALL, FIGURE, "--cores", "1")
    with subprocess.Popen(arguments, cwd=tmp_path, start_new_session=True) as run:
        while run.poll() is None and len(list(parts.glob("*.nc"))) < 2:
            time.sleep(0.02)
        os.killpg(run.pid, signal.SIGKILL)
    assert not (tmp_path / FIGURE).exists()
    first = min(parts.glob("*.nc"), key=os.path.getmtime)
    written = first.stat().st_mtime_ns

    snakemake(tmp_path, SMALL, "--unlock")
    snakemake(tmp_path, SMALL, FIGURE, "--rerun-incomplete")
    assert first.stat().st_mtime_ns == written
    assert same_numbers(finished, tmp_path)


def flip_a_byte(file):
    image = bytearray(file.read_bytes())
    image[len(image) // 2] ^= 0xFF
    file.write_bytes(image)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda file: os.truncate(file, 30_000), "cut short.*delete it"),
        (lambda file: os.truncate(file, 0), "cut short.*delete it"),
        (flip_a_byte, "damaged.*delete it"),
        (lambda file: file.write_text("a,b\n1,2\n"), "not NetCDF.*delete it"),
        (lambda file: RUN.drop_attrs().to_netcdf(file), "not written by spinmill.*delete it"),
        (lambda file: write(RUN.assign_attrs(format_version=2), file), "version 2.*Upgrade"),
        (lambda file: write(stamped(RUN, "model"), file), "holds 'model'.*delete it"),
    ],
)
def test_a_bad_file_is_named_with_its_remedy(tmp_path, spoil, message):
    write(RUN, tmp_path / "run.nc")
    assert read(tmp_path / "run.nc", "run").equals(RUN)
    spoil(tmp_path / "run.nc")
    with pytest.raises(Error, match=f"run.nc .*{message}"):
        read(tmp_path / "run.nc", "run")


def test_the_workflow_names_a_truncated_run_and_recovers(finished, copied):
    run = "results/smoke/runs/comparison/log_z.nc"
    os.truncate(copied / run, 1000)
    assert f"{run} is cut short" in snakemake(copied, SMALL, FIGURE, fails=True)
    (copied / run).unlink()
    snakemake(copied, SMALL, FIGURE)
    assert same_numbers(finished, copied)


@pytest.mark.parametrize("name", ["draws.nc", "draws.csv"])
def test_a_full_disk_keeps_the_earlier_file(tmp_path, name):
    (tmp_path / name).write_text("earlier")
    done = subprocess.run(
        [*SAMPLE, "-o", name],
        cwd=tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2
    assert f"cannot write {name}" in done.stderr and "disk has room" in done.stderr
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


@needs_permissions
def test_an_unwritable_output_folder_is_named(finished, copied):
    figures = (copied / FIGURE).parent
    shutil.rmtree(figures)
    figures.mkdir(0o555)
    arguments = [*bound_by_permissions(), *command(copied, SMALL, FIGURE)]
    done = subprocess.run(arguments, cwd=copied, capture_output=True, text=True)
    assert done.returncode
    assert f"cannot write {FIGURE}" in done.stderr and "is writable" in done.stderr
    assert same_numbers(finished, copied)


@needs_permissions
def test_a_read_only_home_and_package(tmp_path):
    frozen, work = copy_checkout(tmp_path / "frozen"), tmp_path / "work"
    work.mkdir()
    (work / "spin.txt").write_text("0 0 1\n")
    model = "{spin: {path: spin.txt, format: edges, kind: ising, beta: 1, methods: [exact]}}"
    (work / "mine.yaml").write_text(f"models: {model}")
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "SPINMILL_", "MPL"))}
    run = [sys.executable, "-m", "spinmill", "run", "results/models/spin/summary.csv", "-c1"]
    subprocess.run(["chmod", "-R", "a-w", frozen], check=True)
    try:
        subprocess.run(
            [*bound_by_permissions(), *run, "--configfile", "mine.yaml"],
            cwd=work,
            env=kept | {"HOME": str(frozen), "PYTHONPATH": str(frozen / "src")},
            check=True,
        )
    finally:
        subprocess.run(["chmod", "-R", "u+w", frozen], check=True)
    assert not (frozen / ".cache").exists()
    summary = pd.read_csv(work / "results/models/spin/summary.csv")
    assert summary["log_z"].item() == pytest.approx(1.126928)
