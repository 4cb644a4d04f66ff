"""log Z of a `Model` to a proved relative error: `parallel`, `superchain` and `kolmogorov`."""

import math
import time
from typing import Any

import numpy as np

from spinmill.adaptive.chains import GlauberChain
from spinmill.adaptive.estimators import CountedEstimate
from spinmill.adaptive.options import RelativeErrorOptions
from spinmill.adaptive.planning import UNREACHABLE_STEPS, CertificatePlan, CertificatePlanner
from spinmill.adaptive.sampling import ChainPair
from spinmill.errors import Error, positive, whole_number
from spinmill.model.model import Model
from spinmill.results import Details, LogZ, Status
from spinmill.work import Work, thread_count

_LEAST_EPSILON = 1e-9  # well above the rounding errors of the sums
_LARGEST_EPSILON = 0.5  # which keeps each factor's within the range of RelMeanEst's proof
_LEAST_DELTA = 1e-100  # far from underflow, even when shared among all factors
_ROUNDING_SHARE = 1e-3  # of epsilon, which rounding log Z itself may take
_TIMED_STEPS = 1 << 16  # about a millisecond's worth


def log_z(
    options: RelativeErrorOptions,
    model: Model,
    beta: float,
    rng: np.random.Generator,
    threads: int | None = 1,
) -> LogZ:
    """Predict the cost of the estimator that `options` declares, and run it or refuse."""
    _check(options, model)
    threads = thread_count(threads)
    spins = model.to_spin()
    if beta == 0 or not (spins.linear.any() or len(spins.pairs)):
        value = model.size * math.log(2) - beta * model.offset
        details: Details = {**_promise(options), "bound": "none", "steps": 0}
        return LogZ(
            value, value, value, "exact", options.name, "all states weigh the same", details
        )
    plan, budget = affordable_plan(options, model, beta)
    _check_rounding(beta * spins.offset, options.epsilon)
    with Work(f"{options.name}, about {plan.steps:.1e} steps", plan.steps, threads) as work:
        estimate = plan.run(rng, work, budget)
    return _result(options, estimate, plan)


def affordable_plan(
    options: RelativeErrorOptions, model: Model, beta: float
) -> tuple[CertificatePlan, float]:
    """Return the plan and its budget in steps, or refuse if it is predicted to exceed that."""
    planner = CertificatePlanner(
        model if beta > 0 else model.scaled(-1),
        options.epsilon,
        options.delta,
        options.relaxation_time,
    )
    budget = min(int(options.max_steps), UNREACHABLE_STEPS)
    limit = "max_steps"
    if options.seconds is not None:
        steps_in_time = options.seconds * _steps_per_second(planner.chain)
        if steps_in_time < budget:
            budget = steps_in_time
            limit = "seconds"
    plan = planner.plan(options.name, abs(beta), budget)
    if plan.steps > budget:
        raise Error(_refusal(planner, options.name, beta, plan.steps, budget, limit))
    return plan, budget


def check_delta(delta: Any) -> None:
    """Refuse a chance of failure that is no probability, or too small to compute with."""
    if not _LEAST_DELTA <= positive("delta", delta) < 1:
        raise Error(f"delta must be at least {_LEAST_DELTA:g} and below 1, not {delta!r}")


def _check(options: RelativeErrorOptions, model: Model) -> None:
    if not _LEAST_EPSILON <= positive("epsilon", options.epsilon) <= _LARGEST_EPSILON:
        raise Error(
            f"epsilon must be from {_LEAST_EPSILON:g} to {_LARGEST_EPSILON}, "
            f"not {options.epsilon!r}"
        )
    check_delta(options.delta)
    whole_number("max_steps", options.max_steps)
    if options.seconds is not None:
        positive("seconds", options.seconds)
    relaxation_time = options.relaxation_time
    if relaxation_time is not None and positive("relaxation_time", relaxation_time) < model.size:
        raise Error(
            f"relaxation_time counts updates of one site, so it is at least the {model.size} "
            f"variables of this model, not {relaxation_time:g}; multiply sweeps by {model.size}"
        )


def _check_rounding(shift: float, epsilon: float) -> None:
    if math.ulp(shift) > _ROUNDING_SHARE * epsilon:
        raise Error(
            f"the model's offset puts log Z near {-shift:.3g}, where a float64 is too coarse for "
            f"epsilon {epsilon:g}; drop the offset, which only adds -beta * offset to log Z"
        )


def _steps_per_second(chain: GlauberChain) -> float:
    with Work("timing", 2 * _TIMED_STEPS) as work:
        chains = ChainPair(chain, np.zeros(1), np.zeros(1), np.random.default_rng(0), work)
        chains.burn_in(1)  # so that compiling is not timed
        start = time.perf_counter()
        chains.burn_in(_TIMED_STEPS)
        return 2 * _TIMED_STEPS / (time.perf_counter() - start)


def _refusal(
    planner: CertificatePlanner, method: str, beta: float, steps: float, budget: float, limit: str
) -> str:
    allowed = f"the {budget:.2g} that {limit} allows"
    bound = planner.bound(abs(beta), abs(beta))
    if bound.steps > budget and bound.name != "user":
        cause = f"no rigorous bound proves that its chain mixes in fewer steps than {allowed}"
        remedy = "Lower beta, pass a relaxation_time of your own,"
    else:
        cost = f"about {steps:.1e}" if steps < UNREACHABLE_STEPS else "far more"
        cause = f"it would take {cost} steps, beyond {allowed}"
        remedy = f"Raise {limit} or epsilon, lower beta,"
    largest = planner.largest_beta(method, abs(beta), budget)
    within_budget = "No beta but 0 fits that budget"
    if largest is not None:
        largest = math.copysign(largest, beta)
        within_budget = f"The largest beta that it could certify is {largest:g}"
    return (
        f"{method} cannot certify this model at beta {beta:g}: {cause}. {within_budget} at epsilon "
        f"{planner.epsilon:g}. {remedy} or use the method certified for a wider interval or "
        "population for an estimate"
    )


def _promise(options: RelativeErrorOptions) -> Details:
    return {"epsilon": float(options.epsilon), "delta": float(options.delta)}


def _result(
    options: RelativeErrorOptions, estimate: CountedEstimate, plan: CertificatePlan
) -> LogZ:
    names = " and ".join(dict.fromkeys(bound.name for bound in plan.bounds))
    promise = f"epsilon {options.epsilon:g}, delta {options.delta:g}"
    status: Status
    if not estimate.complete:
        status = "unreliable"
        message = (
            f"the budget ran out after {estimate.steps:.3g} steps, short of {promise}; "
            "raise max_steps (and seconds, if given) or epsilon"
        )
    elif names == "user":
        status = "conditional"
        message = f"{promise}, if the given relaxation_time holds; {estimate.steps:.3g} steps"
    else:
        status = "certified"
        message = f"{promise}, by the bound {names}; {estimate.steps:.3g} steps"
    details: Details = {
        **_promise(options),
        "bound": names,
        "relaxation_time": float(max(bound.steps for bound in plan.bounds)),
        "steps": estimate.steps,
        "predicted_steps": plan.steps,
    }
    return LogZ(estimate.log_z, estimate.low, estimate.high, status, options.name, message, details)
