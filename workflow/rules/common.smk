import os
import re
import sys
from pathlib import Path

from spinmill.errors import Error
from spinmill.pipeline.own_models import OwnModels
from spinmill.pipeline.plan import PAGE_TEMPLATE, PapersPlan, minutes, spec

ROOT = Path(workflow.current_basedir.get_path_or_uri(secret_free=True)).absolute().parents[1]
ENVIRONMENT = str(ROOT / "environment.yml")

try:
    plan = PapersPlan(ROOT, config)
    own = OwnModels(plan.settings)
except Error as error:
    print(f"spinmill: {error}", file=sys.stderr)
    sys.exit(2)

RESULTS = plan.folder

# The environment may not be activated. Spelling its path out in the command would rerun
# every job when it moves.
os.environ.update(SPINMILL_PYTHON=sys.executable)
JOB = (
    '"$SPINMILL_PYTHON" -P -m spinmill.pipeline.jobs {params.spec:q} '
    "--log {log:q} --inputs {input:q} --outputs {output:q}"
)


def one_of(names):
    """A wildcard constraint. With no names it matches nothing."""
    return "|".join(map(re.escape, names)) or "(?!)"
