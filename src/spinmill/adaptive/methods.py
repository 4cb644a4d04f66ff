"""Certified log Z of a `Model`: the methods `parallel`, `superchain` and `kolmogorov`."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from spinmill.adaptive.chains import GlauberChain
from spinmill.adaptive.sampling import ChainPair
from spinmill.adaptive.estimators import CountedEstimate
from spinmill.adaptive.planning import UNREACHABLE_STEPS, CertificatePlan, CertificatePlanner
from spinmill.errors import Error, positive, whole_number
from spinmill.model.model import Model
from spinmill.results import Details, LogZ, Status
from spinmill.work import Work, thread_count

_OPTIONS = """

    The estimate is within log(1 + epsilon) of log Z with probability at least 1 - delta. The cost
    is predicted first, and a model that would take more than `max_steps` is refused.

    Parameters
    ----------
    seconds
        Lowers `max_steps` to the steps that one thread takes in this time.
    epsilon, delta
        The relative error of Z, up to 0.5, and the chance of exceeding it.
    max_steps
        The budget, in heat-bath updates of one site.
    relaxation_time
        Your own bound on the relaxation time, in such steps, for every inverse temperature from 0
        to beta. It replaces the rigorous bounds, and makes the result `conditional`.
    """
_LEAST_EPSILON = 1e-9  # well above the rounding errors of the sums
_ROUNDING_SHARE = 1e-3  # of epsilon, which rounding log Z itself may take
_LEAST_DELTA = 1e-100
_PILOT_STEPS = 1 << 16


def _method(name: str, summary: str) -> Callable[..., LogZ]:
    def log_z(
        model: Model,
        beta: float,
        rng: np.random.Generator,
        *,
        threads: int | None = 1,
        seconds: float | None = None,
        epsilon: float = 0.1,
        delta: float = 0.05,
        max_steps: float = 1e11,
        relaxation_time: float | None = None,
    ) -> LogZ:
        _check(model, epsilon, delta, relaxation_time)
        budget = min(whole_number("max_steps", max_steps), UNREACHABLE_STEPS)
        threads = thread_count(threads)
        seconds = None if seconds is None else positive("seconds", seconds)
        details: Details = {"epsilon": float(epsilon), "delta": float(delta)}
        spins = model.to_spin()
        if beta == 0 or not (spins.linear.any() or len(spins.pairs)):
            value = model.size * math.log(2) - beta * model.offset
            details |= {"bound": "none", "steps": 0}
            return LogZ(value, value, value, "exact", name, "all states weigh the same", details)
        planner = CertificatePlanner(model if beta > 0 else model.scaled(-1), epsilon, delta, relaxation_time)
        if seconds is not None:
            budget = min(budget, seconds * _steps_per_second(planner.chain))
        plan = planner.plan(name, abs(beta), budget)
        if plan.steps > budget:
            limit = "max_steps" if budget >= max_steps or seconds is None else "seconds"
            raise Error(_refusal(planner, name, beta, plan.steps, budget, limit))
        _check_rounding(beta * spins.offset, epsilon)
        with Work(f"{name}, about {plan.steps:.1e} steps", plan.steps, threads) as work:
            estimate = plan.run(rng, work, budget)
        return _result(name, estimate, plan, details)

    log_z.__name__ = log_z.__qualname__ = name
    log_z.__doc__ = summary + _OPTIONS
    return log_z


parallel = _method("parallel", "ParallelTraceGibbs: each factor of the paired product on its own.")
superchain = _method("superchain", "SuperChainTraceGibbs: all factors on two product chains.")
kolmogorov = _method("kolmogorov", "Kolmogorov's estimator, as the median of independent runs.")


def _check(model: Model, epsilon: Any, delta: Any, relaxation_time: Any) -> None:
    if not _LEAST_EPSILON <= positive("epsilon", epsilon) <= 0.5:
        raise Error(f"epsilon must be from {_LEAST_EPSILON:g} to 0.5, not {epsilon!r}")
    if not _LEAST_DELTA <= positive("delta", delta) < 1:
        raise Error(f"delta must be at least {_LEAST_DELTA:g} and below 1, not {delta!r}")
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
    with Work("timing", 2 * _PILOT_STEPS) as work:
        pair = ChainPair(chain, np.zeros(1), np.zeros(1), np.random.default_rng(0), work)
        pair.burn_in(1)
        start = time.perf_counter()
        pair.burn_in(_PILOT_STEPS)
        return 2 * _PILOT_STEPS / (time.perf_counter() - start)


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
    reach = "No beta but 0 fits that budget"
    if largest is not None:
        reach = f"The largest beta that it could certify is {math.copysign(largest, beta):g}"
    return (
        f"{method} cannot certify this model at beta {beta:g}: {cause}. {reach} at epsilon "
        f"{planner.epsilon:g}. {remedy} or use the method population for an estimate"
    )


def _result(method: str, estimate: CountedEstimate, plan: CertificatePlan, details: Details) -> LogZ:
    names = " and ".join(dict.fromkeys(bound.name for bound in plan.bounds))
    promise = f"epsilon {details['epsilon']:g}, delta {details['delta']:g}"
    status: Status = "conditional" if names == "user" else "certified"
    basis = "if the given relaxation_time holds" if names == "user" else f"by the bound {names}"
    message = f"{promise}, {basis}; {estimate.steps:.3g} steps"
    if not estimate.complete:
        status = "unreliable"
        message = (
            f"the budget ran out after {estimate.steps:.3g} steps, short of {promise}; "
            "raise max_steps (and seconds, if given) or epsilon"
        )
    details |= {
        "bound": names,
        "relaxation_time": float(max(bound.steps for bound in plan.bounds)),
        "steps": estimate.steps,
        "predicted_steps": plan.steps,
    }
    return LogZ(estimate.log_z, estimate.low, estimate.high, status, method, message, details)
