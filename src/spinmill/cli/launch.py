"""Hand over to Snakemake, with the workflow that came with the package."""

import os
import sys
import tempfile
from pathlib import Path

from platformdirs import user_cache_path

from spinmill.errors import Error
from spinmill.source import workflow_root

TARGETS = {
    "all": "the papers and the config's models, with a page (the default)",
    "sss": "the paper on state space sampling",
    "pns": "the paper on partial neighbor search",
    "adaptive": "the paper on certified log Z",
    "comparison": "all the methods on the same models",
    "claims": "the table of every paper's verdicts",
    "page": "results/<scale>/index.html and all that it shows",
    "gallery": "small copies of the figures, in docs/gallery",
    "gallery_studies": "the gallery's pictures of the two example studies",
    "models": "each method on each model of the config",
    "studies": "each study of the config, or else the two examples",
}
_OPTIONS = {
    "--cores N": "how many jobs run at once, or all",
    "--config scale=smoke": "a quick trial; the other scales are paper and full",
    "--configfile FILE": "your own settings and models",
    "--workflow-profile slurm": "submit the jobs to a cluster",
    "--dry-run": "only list the jobs",
}
# In a command's help, a paragraph that starts with \b keeps its line breaks.
HELP = "\n".join(
    [
        "Run the workflow in the current folder, as in: spinmill run sss --cores all",
        "\n\b\nA target is the path of a result, or one of these:",
        *(f"  {name:<12}{meaning}" for name, meaning in TARGETS.items()),
        "\n\b\nAll arguments go to Snakemake. The usual ones are:",
        *(f"  {option:<26}{meaning}" for option, meaning in _OPTIONS.items()),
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
