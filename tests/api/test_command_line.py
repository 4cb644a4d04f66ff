import itertools
import json
import math
import os
import pty
import select
import signal
import subprocess
import sys
import termios
import time

import pandas as pd
import pytest
import typer
import xarray as xr

from spinmill.api.methods import methods_for
from spinmill.cli.main import app, main
from spinmill.cli.scans import with_error
from spinmill.options import options_of
from tests.workflow.driver import ROOT

COMMAND = [sys.executable, "-m", "spinmill"]


@pytest.fixture
def spinmill(tmp_path, monkeypatch, capsys):
    """Runs a command in this process, in a folder that holds a triangle as `cut.txt`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "cut.txt").write_text("3 3\n1 2 1\n2 3 1\n1 3 2\n")

    def run(line):
        monkeypatch.setattr(sys, "argv", ["spinmill", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


def answer(run, line):
    status, output, _ = run(f"{line} --json")
    assert status == 0
    return json.loads(output)


@pytest.mark.parametrize(
    "command", ["info", "logz --beta 1", "sample --beta 1", "optimize", "scan --beta 1"]
)
def test_every_command_reports_its_reading(spinmill, command):
    assert "rudy" in answer(spinmill, f"{command} cut.txt")["reading"]
    assert "rudy" in spinmill(f"{command} cut.txt")[1]


def test_logz_has_the_fields_of_the_python_result(spinmill):
    result = answer(spinmill, "logz cut.txt --beta 1")
    # The cuts weigh 0, 2, 3 and 3, and each has two states.
    expected = math.log(2 * sum(map(math.exp, [0, 2, 3, 3])))
    assert result["log_z"] == result["low"] == result["high"] == pytest.approx(expected)
    assert (result["status"], result["method"]) == ("exact", "exact")


def test_a_certificate_names_its_terms(spinmill):
    line = "logz cut.txt --beta 0.2 --method parallel --epsilon 0.2 --delta 0.01 --max-steps 1e9"
    result = answer(spinmill, line)
    assert result["status"] == "certified"
    assert (result["details"]["epsilon"], result["details"]["delta"]) == (0.2, 0.01)
    assert result["details"]["bound"] and result["details"]["steps"] > 0


def test_a_heuristic_by_import_path(spinmill):
    line = (
        "logz cut.txt --beta 0.3 --method sss --draws 200 --population 50 --heuristic "
        'dwave.samplers:SimulatedAnnealingSampler --option heuristic_options={"num_sweeps":2}'
    )
    assert "SimulatedAnnealingSampler" in answer(spinmill, line)["details"]["heuristic"]


def test_optimize_and_maximize(spinmill):
    assert answer(spinmill, "optimize cut.txt")["energy"] == -3
    with pytest.warns(UserWarning, match="maximised already"):
        worst = answer(spinmill, "optimize cut.txt --maximize")
    assert (worst["energy"], worst["labels"], len(set(worst["state"]))) == (0, [1, 2, 3], 1)


def test_optimize_keeps_several_states(spinmill):
    lowest = answer(spinmill, "optimize cut.txt --keep 5")
    assert lowest["energies"] == [-3, -3, -3, -3, -2]
    assert len({tuple(state) for state in lowest["states"]}) == 5


def test_every_command_takes_a_clamp(spinmill):
    held = "cut.txt --clamp 1=+1 --clamp 3=-1"
    # Either value of the second spin cuts the edge of weight 2 and one other.
    assert answer(spinmill, f"logz {held} --beta 1")["log_z"] == pytest.approx(3 + math.log(2))
    assert answer(spinmill, f"sample {held} --beta 1")["marginal"] == pytest.approx([1, 0.5, 0])
    assert answer(spinmill, f"optimize {held}")["state"][::2] == [1, -1]
    assert answer(spinmill, f"info {held}")["variables"] == 1


@pytest.mark.parametrize("task", ["log_z", "sample", "optimize", "scan"])
def test_every_declared_option_is_a_flag_with_help(task):
    command = typer.main.get_command(app).commands[task.replace("_", "")]
    flags = {flag.name: flag.help for flag in command.params if flag.name != "file"}
    for name, method in methods_for(task).items():
        assert name in flags["method"]
        for option in options_of(method, task):
            assert name in flags[option]


def test_flags_reach_the_method(spinmill):
    line = "sample cut.txt --beta 0.3 --method pns --lanes 2 --block 7 --thin 1e2 --sets random"
    answer(spinmill, f"{line} -o draws.nc")
    given = json.loads(xr.load_dataset("draws.nc").attrs["parameters"])
    assert given == {
        "lanes": 2,
        "block": 7,
        "thin": 100,
        "sets": "random",
        "draws": 1000,
        "chains": 4,
    }


def test_netcdf_and_csv_hold_the_same_draws(spinmill):
    for name in ("dráws.nc", "draws.csv"):
        answer(spinmill, f"sample cut.txt --beta 1 --method pns --lanes 2 --draws 300 -o {name}")
    stored, table = xr.load_dataset("dráws.nc"), pd.read_csv("draws.csv")
    assert list(table) == ["chain", "draw", "energy", "log_weight", "1", "2", "3"]
    assert (table.iloc[:, 4:].values == stored["state"].values.reshape(-1, 3)).all()
    assert stored.attrs["format_version"] == 1
    assert stored.attrs["r_hat"] < 1.05


def test_scan_prints_stores_and_draws_the_same_curves(spinmill, tmp_path):
    (tmp_path / "mine.py").write_text("def first_spin(states):\n    return states[:, 0]\n")
    line = "scan cut.txt --beta 0.1:1:19,2 --marginals --correlations --observable mine:first_spin"
    curves = answer(spinmill, f"{line} --clamp 1=1 -o scan.nc")["curves"]
    status, printed, _ = spinmill(f"{line} --clamp 1=1 -o scan.csv --plot scan.png")
    stored, table = xr.load_dataset("scan.nc"), pd.read_csv("scan.csv")
    assert status == 0
    assert curves["beta"] == [step / 20 for step in range(2, 21)] + [2]
    assert curves["log_z"][-2] == pytest.approx(math.log(sum(map(math.exp, [0, 2, 3, 3]))))
    assert curves["first_spin"] == pytest.approx([1] * 20)
    for name in ("log_z", "binder", "binder_error", "status"):
        assert curves[name] == stored[name].values.tolist() == pytest.approx(table[name].tolist())
    assert table["marginal[3]"].values == pytest.approx(stored["marginal"].sel(variable=3).values)
    assert table["correlation[2, 3]"].values == pytest.approx(stored["correlation"].values[:, 2])
    header, first_row = (row.split() for row in printed.splitlines()[:2])
    assert float(first_row[header.index("entropy")]) == pytest.approx(curves["entropy"][0], 1e-5)
    assert (tmp_path / "scan.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(1.23456, 0.056, "1.235(56)"), (-5791.2, 340, "-5791(340)"), (0.1234567, 0, "0.123457")],
)
def test_a_table_shows_errors_in_the_last_digits(value, error, text):
    assert with_error(value, error) == text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--beta 0.1:1", "FIRST:LAST:COUNT"),
        ("--beta 0.1:1:0.1", "whole COUNT"),
        ("--beta 1 --plot scan.doc", ".png"),
        ("--beta 1 --observable nowhere:f", "cannot import"),
    ],
)
def test_scan_refuses_in_one_line(spinmill, arguments, cause):
    status, output, errors = spinmill(f"scan cut.txt {arguments}")
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert cause in errors


def test_info_names_the_constraints(spinmill, tmp_path):
    # 10 (a + b + c + d - 1)^2, and a small cost for choosing a.
    pairs = [f"{one} {other} 20" for one, other in itertools.combinations("abcd", 2)]
    fields = ["a a -9", "b b -10", "c c -10", "d d -10"]
    (tmp_path / "choice.txt").write_text("\n".join(pairs + fields))
    assert "one-hot" in answer(spinmill, "info choice.txt --kind qubo")["constraints"]


def test_labels_are_no_formulas_in_csv(spinmill, tmp_path):
    (tmp_path / "named.txt").write_text("=A1 @sum 1\n@sum x -1\n")
    answer(spinmill, "sample named.txt --format edges --kind ising --beta 1 -o draws.csv")
    header = (tmp_path / "draws.csv").read_text().splitlines()[0]
    assert header == "chain,draw,energy,log_weight,'=A1,'@sum,x"
    (tmp_path / "named.txt").write_text("energy x 1\n")
    answer(spinmill, "sample named.txt --format edges --kind ising --beta 1 -o draws.csv")
    assert list(pd.read_csv("draws.csv"))[4:] == ["variable energy", "variable x"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("missing.txt --beta 1 -o kept.csv", "missing.txt"),
        ("cut.txt --beta nan -o kept.csv", "beta"),
        ("cut.txt --beta 1 --method gibbs -o kept.csv", "method must be one of"),
        ("cut.txt --beta 1 --lanes 4 -o kept.csv", "belongs to the method"),
        ("cut.txt --beta 1 --option thin -o kept.csv", "NAME=VALUE"),
        ("cut.txt --beta 1 --method pns --thin often -o kept.csv", "thin must be"),
        ("cut.txt --beta 1 --clamp 4=1 -o kept.csv", "no variable"),
        ("cut.txt --beta 1 --clamp 1 -o kept.csv", "LABEL=VALUE"),
        ("cut.txt --beta 1 -o kept.txt", ".nc or .csv"),
        ("cut.txt --beta 1 -o nowhere/draws.nc", "nowhere"),
        ("kept.csv --beta 1 -o kept.csv", "model's own file"),
    ],
)
def test_a_refusal_is_one_line_and_touches_nothing(spinmill, tmp_path, arguments, cause):
    (tmp_path / "kept.csv").write_text("kept")
    status, output, errors = spinmill(f"sample {arguments}")
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert cause in errors
    assert sorted(os.listdir()) == ["cut.txt", "kept.csv"]
    assert (tmp_path / "kept.csv").read_text() == "kept"


@pytest.mark.parametrize(
    "line", ["--help", "info config/example.txt", "logz config/example.txt --beta 1"]
)
def test_a_first_answer_waits_for_no_compiler_and_no_large_library(line):
    command = [sys.executable, "-X", "importtime", "-m", "spinmill", *line.split()]
    report = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stderr
    imported = {row.rpartition("|")[2].strip() for row in report.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "llvmlite", "xarray", "pandas", "dimod", "scipy.stats"}


@pytest.mark.parametrize(
    "work",
    [
        "sample --beta 1 --method metropolis --thin 1000000000 -o out.nc",
        "sample --beta 1 --method population --option sweeps=1000000 --population 9999 -o out.nc",
        "logz --beta 0.2 --method parallel --epsilon 0.003 --max-steps 1e14",
        "logz --beta 1 --method sss --draws 1000000 --population 2000",
        "optimize --method search --seconds 9999",
    ],
)
def test_long_work_shows_progress_and_stops_on_ctrl_c(tmp_path, work):
    ring = "".join(f"{site} {site % 100 + 1} 1\n" for site in range(1, 101))
    (tmp_path / "ring.txt").write_text(f"100 100\n{ring}")
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with subprocess.Popen(
        [*COMMAND, *work.split(), "ring.txt"],
        cwd=tmp_path,
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            shown, patience = b"", time.monotonic() + 120
            while b"%|" not in shown and process.poll() is None and time.monotonic() < patience:
                if select.select([screen], [], [], 1)[0]:
                    shown += os.read(screen, 4096)
            assert b"%|" in shown
            process.send_signal(signal.SIGINT)
            # The work would take hours; this limit only keeps a failure from hanging the suite.
            assert process.wait(60) == 130
        finally:
            process.kill()
            os.close(screen)
            os.close(terminal)
    assert os.listdir(tmp_path) == ["ring.txt"]
