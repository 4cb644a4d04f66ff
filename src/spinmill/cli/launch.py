"""Hand over to Snakemake, with the workflow that came with the package."""

import os
import sys
import tempfile
from pathlib import Path

from platformdirs import user_cache_path

from spinmill.errors import Error
from spinmill.source import workflow_root

TARGETS = {
    "all": "the three papers and the config's models (the default)",
    "sss": "the paper on state space sampling",
    "pns": "the paper on partial neighbor search",
    "adaptive": "the paper on certified log Z",
    "comparison": "all the methods on the same models",
    "claims": "the table of every paper's verdicts",
    "page": "results/<scale>/index.html and all that it shows",
    "models": "each method on each model of the config",
    "studies": "each study of the config, or else the two examples",
    "gallery": "small copies of the figures, in docs/gallery",
    "gallery_studies": "the gallery's pictures of the two example studies",
}
_USUAL_OPTIONS = {
    "--cores N": "how many jobs run at once: a number, or all",
    "--config scale=smoke": "a quick trial; the other scales are paper and full",
    "--configfile FILE": "your own settings, models and studies",
    "--directory FOLDER": "work there, and put the results there",
    "--dry-run": "only list the jobs",
    "--forceall": "run every job again",
    "--report FILE.html": "pack the figures of a finished run into one file",
    "--unlock": "free the folder after a run was killed",
    "--rerun-incomplete": "then redo the jobs that were cut short",
}
_CLUSTER_OPTIONS = {
    "--workflow-profile slurm": "submit the jobs to Slurm",
    "--default-resources KEY=VALUE": "set slurm_partition or slurm_account",
    "--set-resources RULE:KEY=VALUE": "set one rule's mem_mb or runtime",
    "--slurm-no-account": "for a cluster that has no accounts",
    "--slurm-status-command sacct": "for a cluster whose MinJobAge is under 120",
}


def _listing(title: str, meanings: dict[str, str]) -> str:
    width = max(map(len, meanings))
    rows = [f"  {name:<{width}}  {meaning}" for name, meaning in meanings.items()]
    # In a command's help, a paragraph that starts with \b keeps its line breaks.
    return "\n".join([f"\b\n{title}", *rows])


HELP = "\n\n".join(
    [
        "Run the workflow in the current folder: the papers, or your own models and studies.",
        "For example: spinmill run sss --cores all",
        _listing("A target is the path of a result, or one of these:", TARGETS),
        _listing("Every option goes to Snakemake. The usual ones are:", _USUAL_OPTIONS),
        _listing("On a cluster:", _CLUSTER_OPTIONS),
    ]
)


def launch(arguments: list[str]) -> None:
    """Replace this process with Snakemake."""
    root = workflow_root()
    arguments = with_profiles_found(arguments, root)
    if not _can_write(user_cache_path("snakemake")):
        # Snakemake stops if it cannot make its cache folder, as in a read-only home.
        os.environ["XDG_CACHE_HOME"] = str(Path(".snakemake/cache").absolute())
    snakemake = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(root / "Snakefile")]
    os.execv(sys.executable, [*snakemake, *arguments])


def with_profiles_found(arguments: list[str], root: Path) -> list[str]:
    """Return the arguments with the path of our profile in place of its name, `slurm`.

    Snakemake passes over a workflow profile that it cannot find, and would then run a cluster's
    jobs on the login node. So that is refused here.
    """
    found: list[str] = []
    for word in arguments:
        flag, equals, value = word.partition("=")
        if not (equals and _profile_flag(flag)):
            flag = found[-1] if found else ""
            value = word
        if _profile_flag(flag) and value == "slurm":
            word = word.removesuffix(value) + str(root / "workflow/profiles/slurm")
        elif _profile_flag(flag) == "--workflow-profile" and not _is_workflow_profile(value):
            raise Error(f"there is no workflow profile {value!r}. Give its folder, or slurm")
        found.append(word)
    return found


def _profile_flag(word: str) -> str:
    """The flag for a profile that a word spells, in full or shortened as Snakemake allows."""
    for flag in ("--profile", "--workflow-profile"):
        if len(word) >= len("--pro") and flag.startswith(word):
            return flag
    return ""


def _is_workflow_profile(name: str) -> bool:
    return name == "none" or Path(name).exists() or Path("profiles", name).exists()


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
