"""What the workflow takes from a method's declaration: its schema, its code and its needs."""

import os
import sys
from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

from spinmill.api.heuristics import BORROWED_HEURISTICS
from spinmill.api.methods import DECLARED, methods_for, options_schema
from spinmill.errors import Error
from spinmill.options import options_of, tasks_of
from spinmill.pipeline.specs import file_digest

# What the workflow asks of each method for a model of the config.
MODEL_TASKS = ("log_z", "sample")
# The arguments of `sample` that the config gives among a method's options, with their schemas.
SAMPLE_ARGUMENTS = {name: {"type": "integer", "minimum": 1} for name in ("draws", "chains")}
# What a method's default effort takes on a model of ordinary size: usually, and at most.
_USUAL_SECONDS = 8
_MOST_SECONDS = 120
# Heat-bath updates in a second, at the low end of what was measured for the certified methods.
_STEPS_PER_SECOND = 3e7
# A certificate that takes longer than about a minute has to be asked for.
_DEFAULT_MAX_STEPS = 2 * 10**9
# Python with the libraries and the compiler, and a model of ordinary size with its draws.
_BASE_MEGABYTES = 500
_USUAL_MEGABYTES = 2000


def model_methods() -> list[str]:
    """The methods that a model of the config may ask for."""
    return list(methods_for(*MODEL_TASKS))


def default_methods() -> list[str]:
    """The methods that run on a model whose config lists none."""
    return [name for name in model_methods() if DECLARED[name].runs_by_default]


def model_options_schema(method: str) -> dict[str, Any]:
    """The JSON Schema of a method's options in a model's entry."""
    tasks = [task for task in MODEL_TASKS if task in tasks_of(DECLARED[method])]
    schema = options_schema(method, *tasks)
    if "sample" in tasks:
        schema["properties"] |= SAMPLE_ARGUMENTS
    return schema


def with_workflow_defaults(method: str, options: dict[str, Any]) -> dict[str, Any]:
    """The options, with a limit on the work of a method that could otherwise outlast its job."""
    has_limit = "max_steps" in options_of(DECLARED[method])
    return {"max_steps": _DEFAULT_MAX_STEPS} | options if has_limit else options


def outside_digests(where: str, method: str, options: Mapping[str, Any]) -> dict[str, str]:
    """Digests of the user's files that the options name, so that editing one reruns the job.

    `where` is the options' key in the config, for messages.
    """
    digests = {}
    for name, option in options_of(DECLARED[method]).items():
        if name == "heuristic" and name in options:
            digests[name] = _heuristic_digest(f"{where}.heuristic", options[name])
        elif option.is_file and options.get(name) is not None:
            if not os.path.isfile(options[name]):
                raise Error(f"config key {where}.{name}: there is no file {options[name]}")
            digests[name] = file_digest(options[name])
    return digests


def usual_seconds(options: Mapping[str, Any]) -> float:
    """The CPU time that a job is likely to take."""
    return _USUAL_SECONDS + (options.get("seconds") or 0)


def most_seconds(options: Mapping[str, Any]) -> float:
    """The CPU time that a job may take. Its budget serves log Z, and then the draws."""
    budget = options.get("seconds") or 0
    return _MOST_SECONDS + 2 * budget + (options.get("max_steps") or 0) / _STEPS_PER_SECOND


def expected_megabytes(method: str, options: Mapping[str, Any]) -> float:
    """The memory that a job may take: as much as its `gigabytes` allows, if it has that option."""
    declared = options_of(DECLARED[method]).get("gigabytes")
    gigabytes = options.get("gigabytes") or (declared.default if declared else None)
    return _USUAL_MEGABYTES if gigabytes is None else _BASE_MEGABYTES + 1024 * gigabytes


def _heuristic_digest(where: str, heuristic: str) -> str:
    """A digest of the module that holds a user's heuristic. Ours are in the code's digest."""
    from spinmill.sss.heuristics import BUILT_IN

    names = (*BUILT_IN, *BORROWED_HEURISTICS)
    if heuristic in names:
        return ""
    module, colon, _ = heuristic.partition(":")
    sys.path.append(os.getcwd())
    try:
        found = find_spec(module) if colon else None
    except (ImportError, ValueError):
        found = None
    finally:
        sys.path.pop()
    if found is None or not found.has_location:
        raise Error(
            f"config key {where}: {heuristic!r} is neither one of {', '.join(names)}, "
            "nor package.module:name for a module that can be found"
        )
    return file_digest(str(found.origin))
