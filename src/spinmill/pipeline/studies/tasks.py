"""Which question a study puts to each method, and the options that go with it."""

from typing import Any

from spinmill.api.methods import DECLARED, methods_for, options_schema
from spinmill.options import tasks_of
from spinmill.pipeline.method_jobs import SAMPLE_ARGUMENTS

# A method is asked for the first of these that it can do.
_TASKS = ("scan", "log_z", "sample")


def task_of(method: str) -> str:
    """Return "scan", or else the call that the study makes at each beta."""
    if method == "auto":
        return "scan"
    return next(task for task in _TASKS if task in tasks_of(DECLARED[method]))


def study_methods() -> list[str]:
    """Return the methods that a study may ask for."""
    return ["auto", *methods_for(*_TASKS)]


def study_options_schema(method: str) -> dict[str, Any]:
    """Return the JSON Schema of a method's options in a study: one set, or a list of sets."""
    one_set = options_schema(method, task_of(method))
    if task_of(method) == "sample":
        one_set["properties"] |= SAMPLE_ARGUMENTS
    several = {"items": one_set, "minItems": 1, "uniqueItems": True}
    return one_set | several | {"type": ["object", "array"]}
