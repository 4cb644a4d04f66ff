"""Which text can pass through an executor's command line, and come out as the same text.

To submit a job, Snakemake writes a shell command that holds the job's wildcards, its input files
and the arguments of `--config`. It quotes them as Python would, and the Slurm executor wraps the
whole in double quotes. So the shell runs `$(...)` in a model's name. Local jobs take no such path.
"""

import re
from collections.abc import Iterable

from spinmill.errors import Error

# What a shell expands between double quotes. A dollar sign before anything else stays as it is.
_EXPANDED = re.compile(r"`|\$[A-Za-z0-9_({\[$?!#*@-]")
# Slurm replaces these in the path of a job's log, which holds the wildcards.
_SLURM_PATTERN = re.compile(r"%\d*[%AaJjNnstux]")


def check_model_name(name: str) -> None:
    """Refuse a model's name that an executor would run, change or cut."""
    if fault := _quoting_fault(name) or _wildcard_fault(name):
        raise Error(
            f"the model {name!r} cannot be submitted to a cluster, because its name {fault}. "
            "Rename it in the config, or run it without an executor"
        )


def check_arguments(config_arguments: Iterable[str], paths: Iterable[object]) -> None:
    """Refuse an argument of `--config`, a config file or a folder that a shell would run."""
    for argument in config_arguments:
        if fault := _quoting_fault(argument):
            raise Error(
                f"--config {argument} cannot be passed to a cluster's jobs, because it {fault}. "
                "Put it in a file, and give that to --configfile"
            )
    for path in paths:
        if fault := _quoting_fault(str(path)):
            raise Error(
                f"jobs cannot be submitted to a cluster with the path {path}, because it {fault}. "
                "Rename it, or run without an executor"
            )


def _quoting_fault(text: str) -> str:
    if found := _EXPANDED.search(text):
        return f"holds {found[0]}, which the shell would expand"
    if "'" in text and '"' in text:
        # Python then writes \', which to a shell ends the quotation.
        return "holds both kinds of quotation mark"
    return ""


def _wildcard_fault(name: str) -> str:
    if "," in name:
        return "holds a comma, at which Snakemake would split it"
    if name != name.strip("'\""):
        return "begins or ends with a quotation mark, which Snakemake would drop"
    if not name.isprintable():
        return "holds a character that cannot be printed"
    if found := _SLURM_PATTERN.search(name):
        return f"holds {found[0]}, which Slurm would replace"
    return ""
