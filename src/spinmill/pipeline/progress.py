"""One line on a terminal, with what a run is doing and about how long is left.

It stands in for Snakemake's ten lines for each job, which still go to Snakemake's log file.
"""

import logging
import math
import os
import sys
import threading
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tqdm import tqdm

# A job whose rule gives no expected time starts Python and draws a figure, or does less.
_SMALL_JOB_SECONDS = 3.0
# Until about this much work is done, the config's times count for more than those seen so far.
_PRIOR_SECONDS = 30.0
_REFRESH_SECONDS = 1.0


@dataclass
class TrackedJob:
    """`queue` names the workers that the job waits for, and the times are in seconds."""

    name: str
    expected: float
    queue: str = "local"
    started: float | None = None
    finished: float | None = None


def seconds_left(jobs: Iterable[TrackedJob], workers: Mapping[str, int], now: float) -> float:
    """Estimate the wall time to the end, from how the finished jobs met their expected times."""
    jobs = list(jobs)
    left = 0.0
    for queue, count in workers.items():
        queued = [job for job in jobs if job.queue == queue]
        pace = _pace(queued, now)
        remaining = [
            max(pace * job.expected - _elapsed(job, now), 0)
            for job in queued
            if job.finished is None
        ]
        left = max(left, sum(remaining) / count, *remaining)
    return left


def _elapsed(job: TrackedJob, now: float) -> float:
    if job.started is None:
        return 0.0
    return (now if job.finished is None else job.finished) - job.started


def _pace(jobs: list[TrackedJob], now: float) -> float:
    """Seconds taken for each second expected. An overdue job counts like a finished one."""
    counted = [job for job in jobs if job.finished is not None or _elapsed(job, now) > job.expected]
    taken = sum(_elapsed(job, now) for job in counted)
    expected = sum(job.expected for job in counted)
    return (taken + _PRIOR_SECONDS) / (expected + _PRIOR_SECONDS)


def duration(seconds: float) -> str:
    """A time in words, no more precise than an estimate deserves."""
    if seconds <= 55:
        return f"{5 * max(math.ceil(seconds / 5), 1)} s"
    if seconds < 90 * 60:
        return f"{round(seconds / 60)} min"
    return f"{seconds / 3600:.1f} h"


class ProgressLine(logging.Filter):
    """A filter on Snakemake's console output, which turns its reports of jobs into one line."""

    def __init__(self, jobs: dict[int, TrackedJob], workers: Mapping[str, int]) -> None:
        super().__init__()
        self._jobs = jobs
        self._workers = workers
        self._line = tqdm(bar_format="{desc}", dynamic_ncols=True, leave=False)
        self._closed = threading.Event()
        self._ticker = threading.Thread(target=self._keep_drawing, daemon=True)
        self._ticker.start()

    def filter(self, record: logging.LogRecord) -> bool:
        """Note a job's start or end. Only warnings and errors reach the terminal."""
        fields = vars(record)
        event = str(fields.get("event"))
        if event == "job_info" and (job := self._jobs.get(fields["jobid"])):
            job.started = time.monotonic()
        elif event == "job_finished" and (job := self._jobs.get(fields["job_id"])):
            job.finished = time.monotonic()
        elif event == "job_error" and (job := self._jobs.get(fields["jobid"])):
            job.started = None
        if record.levelno < logging.WARNING:
            return False
        if not self._closed.is_set():
            self._line.clear()
        return True

    def close(self) -> None:
        self._closed.set()
        self._ticker.join()
        self._line.close()

    def _keep_drawing(self) -> None:
        while not self._closed.wait(_REFRESH_SECONDS):
            jobs = self._jobs.values()
            done = sum(job.finished is not None for job in jobs)
            running = [job.name for job in jobs if job.started and job.finished is None]
            left = duration(seconds_left(jobs, self._workers, time.monotonic()))
            doing = f"Running {', '.join(running)}" if running else ""
            text = f"{done} of {len(jobs)} jobs, about {left} left. {doing}"
            self._line.set_description_str(text)


class RunReport:
    """What the workflow says when a run starts and ends. `workflow` is Snakemake's object."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self._line: ProgressLine | None = None
        self._start = time.monotonic()

    def start(self) -> None:
        """Show the line, unless the user asked Snakemake for more or less than it usually says."""
        workflow = self._workflow
        asked = workflow.output_settings
        if not sys.stderr.isatty() or asked.quiet or asked.verbose or asked.printshellcmds:
            return
        handlers = logging.getLogger("snakemake.logging").handlers
        consoles = [handler for handler in handlers if handler.name == "DefaultStreamHandler"]
        if not consoles:
            return
        jobs = {job.jobid: _tracked(job) for job in workflow.dag.needrun_jobs()}
        if workflow.local_exec:
            workers = {"local": workflow.cores}
        else:
            workers = {"local": workflow.resource_settings.local_cores, "remote": workflow.nodes}
        self._line = ProgressLine(jobs, workers)
        consoles[0].addFilter(self._line)

    def succeed(self, page: str) -> None:
        """Say where the results are: in `page`, if this run made or kept it up to date."""
        outputs = {str(file) for job in self._workflow.dag.jobs for file in job.output}
        pages = [page] if page in outputs else sorted(f for f in outputs if f.endswith(".html"))
        where = " and ".join(map(os.path.abspath, pages))
        ending = f"Open {where}" if pages else f"The results are in {os.path.abspath('results')}"
        self._end(f"Finished in {duration(time.monotonic() - self._start)}. {ending}")

    def fail(self, logs: list[str]) -> None:
        self._end(f"The run stopped early. Finished results are kept. Its log is {' '.join(logs)}")

    def _end(self, message: str) -> None:
        if self._line is None:
            logging.getLogger("snakemake.logging").info(message)
        else:
            self._line.close()
            print(message, file=sys.stderr)


def _tracked(job: Any) -> TrackedJob:
    # Such as "runs/sss/chain" for results/paper/runs/sss/chain.nc.
    name = "/".join(Path(job.output[0]).with_suffix("").parts[2:]) if job.output else job.rule.name
    # A rule's priority is its job's expected time, but --prioritize replaces that by a huge number.
    expected = job.priority if job.priority < job.HIGHEST_PRIORITY else 0
    queue = "local" if job.is_local else "remote"
    return TrackedJob(name, max(expected, _SMALL_JOB_SECONDS), queue)
