"""The CPU time and memory that a method is likely to take on one instance.

These only size the jobs and their limits, and never change a number.
"""

from typing import Any, NamedTuple

from spinmill.annealing.options import PopulationAnnealing
from spinmill.api.methods import general_method
from spinmill.costs import studies as costs
from spinmill.model.model import Model
from spinmill.pipeline.method_jobs import expected_megabytes, most_seconds, usual_seconds
from spinmill.pipeline.studies.tasks import task_of


class Needs(NamedTuple):
    """The CPU time of one instance, and the peak memory of the job that runs it."""

    seconds: float
    megabytes: float


def needs_of(model: Model, method: str, options: dict[str, Any], betas: list[float]) -> Needs:
    """Return what a method would take on this model, at all the betas."""
    # Every start of Snakemake imports this module, and these would slow it.
    from spinmill.exact import scans

    if method == "auto":
        method = "exact" if scans.is_cheap(model, len(betas)) else general_method("scan").name
    if method == "exact":
        own = _exact(model, options, len(betas))
    elif task_of(method) == "scan":
        own = _sampled_scan(model, method, options, betas)
    else:
        seconds = most_seconds(options) if "max_steps" in options else usual_seconds(options)
        own = Needs(len(betas) * seconds, expected_megabytes(method, options) - costs.JOB_MEGABYTES)
    terms = model.size + len(model.pairs)
    return Needs(
        costs.INSTANCE_SECONDS + costs.TERM_SECONDS * terms + own.seconds,
        costs.JOB_MEGABYTES + costs.TERM_MEGABYTES * terms + own.megabytes,
    )


def _exact(model: Model, options: dict[str, Any], temperatures: int) -> Needs:
    from spinmill.exact import scans, solve

    seconds = temperatures * scans.seconds_per_beta(model, options.get("draws"))
    # Work beyond the limits is refused at once, but a smaller file of the study may come near them.
    seconds = min(seconds, options.get("seconds") or costs.EXACT_LIMIT_SECONDS)
    allowed = expected_megabytes("exact", options) - costs.JOB_MEGABYTES
    tables = min(1024 * solve.plan(model, "averages").gigabytes, allowed)
    return Needs(seconds + temperatures * costs.EXACT_BETA_SECONDS, tables)


def _sampled_scan(model: Model, method: str, options: dict[str, Any], betas: list[float]) -> Needs:
    population = options.get("population")
    megabytes = costs.REPLICA_SPIN_MEGABYTES * (population or costs.USUAL_REPLICAS) * model.size
    if not population:
        megabytes = min(megabytes, costs.MOST_USUAL_MEGABYTES)
    runs = options.get("runs", PopulationAnnealing.runs)
    averaging = runs * len(betas) * costs.RUN_AT_BETA_SECONDS
    sweep = costs.SWEPT_TERM_SECONDS * (model.size + len(model.pairs))
    sweeps = options.get("sweeps")
    if options.get("seconds"):
        seconds = options["seconds"]
    elif method == "tempering" and sweeps:
        rungs = options.get("rungs") or costs.RUNGS_PER_ROOT_OF_SIZE * model.size**0.5
        seconds = costs.LADDERS * max(rungs, len(betas)) * sweeps * sweep
    elif population and sweeps:
        seconds = runs * population * sweeps * sweep
    elif given := population or sweeps:
        # The one that is not given is made to match the other, within the default work.
        seconds = min(runs * given**2 * sweep, costs.MOST_DEFAULT_SCAN_SECONDS)
    else:
        seconds = _default_scan_seconds(model, max(map(abs, betas)))
    return Needs(averaging + seconds, megabytes)


def _default_scan_seconds(model: Model, beta: float) -> float:
    spins = model.to_spin()
    # The sum over the spins of each one's mean squared field, in a random state.
    squared_fields = float(spins.linear @ spins.linear + 2 * spins.couplings @ spins.couplings)
    growth = costs.DEFAULT_SCAN_SECONDS_PER_SQUARE * model.size * beta**2 * squared_fields
    return min(costs.LEAST_DEFAULT_SCAN_SECONDS + growth, costs.MOST_DEFAULT_SCAN_SECONDS)
