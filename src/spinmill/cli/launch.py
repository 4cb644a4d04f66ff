"""Hand over to Snakemake, with the workflow that came with the package."""

import os
import sys
import tempfile
from pathlib import Path

from platformdirs import user_cache_path

from spinmill.source import workflow_root


def launch(arguments: list[str]) -> None:
    """Replace this process with Snakemake. The profile `slurm` names the one that we ship."""
    root = workflow_root()
    arguments = [
        str(root / "workflow/profiles/slurm")
        if before in ("--profile", "--workflow-profile") and word == "slurm"
        else word
        for before, word in zip(["", *arguments], arguments, strict=False)
    ]
    if not _can_write(user_cache_path("snakemake")):
        # Snakemake stops if it cannot make its cache folder, as in a read-only home.
        os.environ["XDG_CACHE_HOME"] = str(Path(".snakemake/cache").absolute())
    snakemake = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(root / "Snakefile")]
    os.execv(sys.executable, [*snakemake, *arguments])


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
