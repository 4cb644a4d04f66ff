import os
import pty
import re
import subprocess
import termios
from contextlib import suppress

import pytest

from spinmill.pipeline.progress import TrackedJob, seconds_left
from tests.workflow.driver import SMALL, command


def test_the_time_left_follows_the_work_and_not_the_count_of_jobs():
    quick = [TrackedJob("quick", 1, started=0, finished=1) for _ in range(97)]
    slow = [TrackedJob("slow", 100) for _ in range(4)]
    assert seconds_left(quick + slow, {"local": 2}, now=50) == pytest.approx(200)
    assert seconds_left(quick + slow, {"local": 64}, now=50) == pytest.approx(100)


def test_the_time_left_learns_that_a_processor_is_slow():
    finished = TrackedJob("first", 1000, started=0, finished=2000)
    left = seconds_left([finished, TrackedJob("second", 1000)], {"local": 1}, now=2000)
    assert left == pytest.approx(2000, rel=0.02)


def on_a_terminal(arguments, folder):
    """What a command writes to a terminal."""
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 120))
    written = b""
    with subprocess.Popen(arguments, cwd=folder, stdout=terminal, stderr=terminal):
        os.close(terminal)
        # Linux reports the closing of the other end as an error.
        with suppress(OSError):
            while block := os.read(screen, 4096):
                written += block
    os.close(screen)
    return written.decode()


def test_a_terminal_shows_one_line_and_ends_with_the_page(copied):
    shown = on_a_terminal(command(copied, SMALL), copied)
    assert re.search(r"\d of \d jobs, about \d+ s left\. Running \w", shown)
    assert shown.splitlines()[-1].endswith(f"Open {copied}/results/smoke/index.html")
    log = max((copied / ".snakemake/log").iterdir()).read_text()
    assert "rule page:" in log and "rule page:" not in shown
