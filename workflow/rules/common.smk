# What all rules share: the checked config, and the one command that runs a job.

import os
import re
import sys
from pathlib import Path

from spinmill.errors import Error
from spinmill.pipeline.limits import megabytes, minutes
from spinmill.pipeline.own_models import OwnModels
from spinmill.pipeline.plan import PapersPlan
from spinmill.pipeline.progress import RunReport
from spinmill.pipeline.specs import spec
from spinmill.pipeline.studies.plan import StudiesPlan
from spinmill.pipeline.submitting import check_arguments, check_model_name
from spinmill.source import workflow_root


def root_folder():
    """The folder that holds config/. Rules that come from a URL use the installed package's."""
    rules_folder = Path(workflow.current_basedir.get_path_or_uri(secret_free=True))
    return rules_folder.absolute().parents[1] if rules_folder.is_dir() else workflow_root()


def one_of(names):
    """A wildcard constraint. With no names it matches nothing."""
    return "|".join(map(re.escape, names)) or "(?!)"


def config_arguments():
    """The arguments that chose this run's config, as a user would type them again."""
    files = [os.path.relpath(file) for file in workflow.overwrite_configfiles]
    values = list(workflow.config_settings.config_args or [])
    return (["--configfile", *files] if files else []) + (["--config", *values] if values else [])


def stop(error):
    """End the run with a message, where Snakemake would print a traceback."""
    print(f"spinmill: {error}", file=sys.stderr)
    sys.exit(2)


def asking(question, /, *arguments, **keywords):
    """The answer of a plan that checks the config only when it is asked."""
    try:
        return question(*arguments, **keywords)
    except Error as error:
        stop(error)


ROOT = root_folder()
try:
    plan = PapersPlan(ROOT, config)
    own = OwnModels(plan.settings)
    studies = StudiesPlan(plan.settings)
except Error as error:
    stop(error)

RESULTS = plan.folder

# The environment may not be activated. Spelling its path out in the command would rerun
# every job when it moves.
os.environ.update(SPINMILL_PYTHON=sys.executable)
JOB = (
    '"$SPINMILL_PYTHON" -P -m spinmill.pipeline.jobs {params.spec:q} '
    "--log {log:q} --inputs {input:q} --outputs {output:q}"
)


def submitted(files, model=None):
    """The input files of a job that an executor may submit, once that is known to be safe.

    Snakemake chooses the executor only after it has read the rules, so an input function must ask.
    """
    if workflow.non_local_exec and workflow.is_main_process:
        try:
            paths = [os.getcwd(), *workflow.overwrite_configfiles]
            check_arguments(workflow.config_settings.config_args or [], paths)
            if model is not None:
                check_model_name(model)
        except Error as error:
            stop(error)
    return files


def stored_model(wildcards):
    return submitted(f"{own.folder}/{wildcards.model}/model.nc", model=wildcards.model)


run_report = RunReport(workflow)


onstart:
    asking(studies.record_batches)
    run_report.start()


onsuccess:
    run_report.succeed(f"{RESULTS}/index.html")


onerror:
    run_report.fail(log)
