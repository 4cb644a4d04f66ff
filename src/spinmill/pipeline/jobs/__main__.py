"""Run one job of the workflow. The rules call this."""

import argparse
import gc
import io
import json
import resource
import sys
import traceback
from contextlib import redirect_stderr, suppress
from importlib import import_module
from pathlib import Path
from types import ModuleType

from spinmill.errors import Error


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("spec", type=json.loads)
    parser.add_argument("--log", type=Path, required=True)
    parser.add_argument("--inputs", type=Path, nargs="*", default=[])
    parser.add_argument("--outputs", type=Path, nargs="+", required=True)
    job = parser.parse_args()
    failure = ""
    # Warnings go to the log, and only a failure to the terminal that all jobs share.
    with redirect_stderr(io.StringIO()) as remarks:
        try:
            stage = _imported(job.spec["stage"])
            stage.run(job.spec, job.inputs, job.outputs)
        except Error as error:
            failure = f"spinmill: {error}\n"
        except Exception:
            failure = traceback.format_exc()
    if failure:
        sys.stderr.write(f"\n{failure}")
    log = f"{json.dumps(job.spec)}\n{remarks.getvalue()}{failure}{_usage()}\n"
    # A full disk must not hide the message above behind a second error.
    with suppress(OSError):
        job.log.write_text(log, encoding="utf-8")
    return 1 if failure else 0


def _imported(stage: str) -> ModuleType:
    """The stage's module. Imports leave no garbage, and looking for it would slow a short job."""
    gc.disable()
    module = import_module(f"spinmill.pipeline.jobs.{stage}")
    gc.freeze()
    # Nor does drawing leave enough garbage to be worth a search among matplotlib's many objects.
    if stage != "figure":
        gc.enable()
    return module


def _usage() -> str:
    """The time and memory of the job, with those of any process that it started."""
    usages = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    seconds = sum(usage.ru_utime + usage.ru_stime for usage in usages)
    peak = max(usage.ru_maxrss for usage in usages)
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    return f"{seconds:.1f} CPU seconds, {megabytes:.0f} MB"


if __name__ == "__main__":
    sys.exit(main())
