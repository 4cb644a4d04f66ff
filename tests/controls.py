"""Controls for the claims: a broken variant or a wrong value must make a row say `differs`.

    runs = stored_runs(tmp_path, "sss", {"theory": {"repeats": 8}})
    assert verdicts(proposition_2, runs)["Proposition 2"] == ["reproduced"]

For a broken variant, patch the code and call `stored_runs` again. For a wrong value, judge
`runs.with_run(name, changed_dataset)`.
"""

import json
from collections import defaultdict
from pathlib import Path

from spinmill.papers.runs import Runs
from spinmill.pipeline.jobs import experiment, instance
from spinmill.pipeline.plan import PapersPlan

ROOT = Path(__file__).parents[1]


def stored_runs(folder, paper, experiments, **config):
    """Run these experiments of a paper in this process, as the workflow would at scale smoke.

    `experiments` maps each name to its changes of config. Further keywords are the config's other
    keys, such as `scale`, `seed` or `instances`.
    """
    changes = {"scale": "smoke", "papers": [paper], "experiments": {paper: experiments}}
    plan = PapersPlan(ROOT, changes | config)
    (folder / "instances").mkdir(parents=True, exist_ok=True)
    for name in experiments:
        run = f"{paper}/{name}"
        models = [folder / "instances" / Path(file).name for file in plan.instance_files(run)]
        for file in models:
            instance.run(json.loads(plan.instance_spec(file.stem)), [], [file])
        experiment.run(json.loads(plan.experiment_spec(run)), models, [folder / f"{name}.nc"])
    return Runs([folder / f"{name}.nc" for name in experiments], plan.scale)


def verdicts(claims_function, runs):
    """The verdicts of a function's rows, listed under each row's place in the paper."""
    found = defaultdict(list)
    for claim in claims_function(runs):
        found[claim.item].append(claim.verdict)
    return dict(found)
