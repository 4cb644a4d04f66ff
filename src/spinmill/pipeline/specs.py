"""A job's specification, or spec: JSON that holds everything its output depends on.

That includes a digest of the code that it runs. Snakemake reruns a job when its spec changes.
"""

import hashlib
import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

from spinmill.errors import Error
from spinmill.source import code_digest


def spec(stage: str, *modules: str, without: Collection[str] = (), **fields: Any) -> str:
    """Return the spec of a job that `jobs/<stage>.py` runs.

    `modules` are those that the job imports by name, and so out of the digest's sight. The
    digest does not enter the modules of `without`, which the job imports but never runs.
    """
    code = code_digest(f"spinmill.pipeline.jobs.{stage}", *modules, without=without)
    return json.dumps({"stage": stage, "code": code, **fields})


def file_digest(path: str | Path) -> str:
    """Return a digest of a file that a job reads but that is no input of its rule."""
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError as error:
        raise Error(f"cannot read {path}: {error.strerror}") from None
