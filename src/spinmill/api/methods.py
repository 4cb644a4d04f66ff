"""The registry of methods. Importing it loads their declarations and none of their code."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, Literal, get_args, get_origin

from spinmill.adaptive.options import (
    CertifiedInterval,
    Kolmogorov,
    ParallelTraceGibbs,
    SuperChainTraceGibbs,
)
from spinmill.annealing.options import PopulationAnnealing
from spinmill.errors import Error, one_of
from spinmill.exact.options import Exact
from spinmill.options import MethodOptions, Option, options_of, tasks_of
from spinmill.pns.options import Metropolis, PartialNeighborSearch, RejectionFree
from spinmill.search.options import GroundStateSearch
from spinmill.sss.options import StateSpaceMCMC, StateSpaceSampling
from spinmill.tempering.options import ParallelTempering

# One line for each method. The list is a type, so that a type checker knows the names too.
MethodChoice = (
    Literal["auto"]
    | (Exact | Literal["exact"])
    | (PopulationAnnealing | Literal["population"])
    | (ParallelTempering | Literal["tempering"])
    | (StateSpaceSampling | Literal["sss"])
    | (ParallelTraceGibbs | Literal["parallel"])
    | (SuperChainTraceGibbs | Literal["superchain"])
    | (Kolmogorov | Literal["kolmogorov"])
    | (CertifiedInterval | Literal["certified"])
    | (StateSpaceMCMC | Literal["sss-mcmc"])
    | (Metropolis | Literal["metropolis"])
    | (RejectionFree | Literal["rejection-free"])
    | (PartialNeighborSearch | Literal["pns"])
    | (GroundStateSearch | Literal["search"])
)
DECLARED: dict[str, type[MethodOptions]] = {
    member.name: member for member in get_args(MethodChoice) if get_origin(member) is not Literal
}


def methods_for(*tasks: str) -> dict[str, type[MethodOptions]]:
    """Return the methods that can do any of the tasks, by name."""
    return {name: method for name, method in DECLARED.items() if {*tasks} & {*tasks_of(method)}}


def general_method(task: str) -> type[MethodOptions]:
    """Return the method that "auto" runs where an exact answer is not cheap."""
    return GroundStateSearch if task == "optimize" else PopulationAnnealing


def option_names(task: str, method: str) -> list[str]:
    """Return the names of a method's options for a task. The method may be "auto"."""
    return list(_options(task, method))


def options_schema(method: str, *tasks: str) -> dict[str, Any]:
    """Return the JSON Schema of the options that a method takes in any of the tasks."""
    properties = {
        name: option.schema for task in tasks for name, option in _options(task, method).items()
    }
    return {"type": "object", "additionalProperties": False, "properties": properties}


def modules_unused_by(*methods: str, heuristic: object = None) -> list[str]:
    """Return the modules that a digest need not enter, if its job runs only these methods.

    The public calls import every declaration, so their digest covers every method unless it stops
    at these.
    """
    from spinmill.api import heuristics

    unused = {method.__module__ for method in DECLARED.values()}
    unused -= {DECLARED[name].__module__ for name in methods}
    # Every Markov chain is checked against a short population anneal.
    if methods_for("sample").keys() & {*methods} - {Exact.name}:
        unused.discard(PopulationAnnealing.__module__)
    if heuristic not in heuristics.BORROWED_HEURISTICS:
        unused.add(heuristics.__name__)
    return sorted(unused)


def method_name(task: str, method: object) -> str:
    """Return the name of a user's `method`, having checked that it can do the task."""
    if isinstance(method, type) and issubclass(method, MethodOptions):
        raise Error(f"method must be an instance, such as spinmill.{method.__name__}()")
    name = method.name if isinstance(method, MethodOptions) else method
    return one_of("method", name, ("auto", *methods_for(task)))


def given_options(task: str, method: object, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that a user set, in the method's instance or as keywords, which win.

    A keyword of None asks for the default, unless None has a meaning of its own for that option.
    """
    name = method_name(task, method)
    known = _options(task, name)
    given = {}
    if isinstance(method, MethodOptions):
        for field in fields(method):
            value = getattr(method, field.name)
            if type(value) is not type(field.default) or value != field.default:
                given[field.name] = value
    for keyword, value in keywords.items():
        if value is not None or (keyword in known and _none_has_meaning(known[keyword])):
            given[keyword] = value
    for keyword in given:
        if keyword not in known:
            raise Error(_unknown_option(task, name, keyword))
    return given


def configured(method: str | MethodOptions, options: Mapping[str, Any]) -> MethodOptions:
    """Return the instance of a method that has these options."""
    return replace(DECLARED[method]() if isinstance(method, str) else method, **options)


def _options(task: str, method: str) -> dict[str, Option]:
    if method == "auto":
        general = options_of(general_method(task), task)
        return general | options_of(Exact, task) | general
    return options_of(DECLARED[method], task)


def _none_has_meaning(option: Option) -> bool:
    return option.default is not None and "null" in option.schema.get("type", ())


def _unknown_option(task: str, method: str, option: str) -> str:
    if method != "auto" and option in options_of(DECLARED[method]):
        tasks = " and ".join(options_of(DECLARED[method])[option].tasks)
        return f"the method {method} has no option {option!r} in {task}, only in {tasks}"
    owners = [other for other in methods_for(task) if option in _options(task, other)]
    remedy = f"Its options are: {', '.join(_options(task, method)) or 'none'}"
    if owners:
        remedy = f"It belongs to the method {' or '.join(owners)}"
    return f"the method {method} has no option {option!r}. {remedy}"
