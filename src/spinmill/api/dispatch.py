"""What every public call does: choose a method, run it, and report on it."""

import json
import time
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from spinmill.api.heuristics import with_borrowed_heuristic, with_free_reads
from spinmill.api.inputs import Clamp
from spinmill.api.methods import (
    MethodChoice,
    configured,
    general_method,
    given_options,
    method_name,
    option_names,
)
from spinmill.errors import UnreliableWarning, positive
from spinmill.results import LogZ, Optimum
from spinmill.seeds import Seed, random_stream, resolved_seed
from spinmill.work import thread_count

Result = TypeVar("Result", LogZ, Optimum)

_LONGEST_DESCRIPTION = 200  # characters


class Call:
    """One task on a model that may be clamped, with its method chosen and its options checked.

    Attributes
    ----------
    model
        The model of the free variables, which is all that the method sees.
    options
        Those that the user set.
    """

    def __init__(
        self,
        task: str,
        clamp: Clamp,
        method: MethodChoice,
        keywords: Mapping[str, Any],
        seed: Seed,
        threads: int | None,
        temperatures: int = 1,
    ) -> None:
        self._start = time.perf_counter()
        self._task = task
        self._clamp = clamp
        self.seed = resolved_seed(seed)
        self.threads = thread_count(threads)
        self.options = given_options(task, method, keywords)
        self.model = clamp.free_model()
        self._remarks = []
        if clamp.count:
            self._remarks.append(f"Clamped {clamp.count} of the {clamp.model.size} variables")
        if method_name(task, method) == "auto":
            self.method = self._automatic_method(temperatures)
        else:
            self.method = configured(method, self.options)

    def _exact_is_cheap(self, temperatures: int) -> bool:
        from spinmill.exact import solve

        if self._task != "scan":
            return solve.is_cheap(self.model, self._task)
        from spinmill.exact import scans

        return scans.is_cheap(self.model, temperatures)

    def _automatic_method(self, temperatures: int) -> Any:
        options = dict(self.options)
        if self._exact_is_cheap(temperatures):
            name = "exact"
            self._remarks.append("Chose exact, which is cheap for this model")
            # To the exact method a budget would mean a reason to refuse.
            positive("seconds", options.pop("seconds", 1))
        else:
            name = general_method(self._task).name
            self._remarks.append(f"Chose {name}, as an exact answer is not cheap")
        known = option_names(self._task, name)
        return configured(name, {key: value for key, value in options.items() if key in known})

    def run(self, *arguments: Any) -> Any:
        """Run the task. `arguments` are those between the model and the random stream."""
        method = with_free_reads(with_borrowed_heuristic(self.method), self._clamp)
        task = getattr(method, self._task)
        return task(self.model, *arguments, random_stream(self.seed), self.threads)

    def seconds(self) -> float:
        """Return the time since the call began."""
        return time.perf_counter() - self._start

    def message(self, from_method: str) -> str:
        """Return the method's message, after whatever was decided for it."""
        remarks = [remark for remark in (*self._remarks, from_method) if remark]
        return " ".join(f"{text[0].upper()}{text[1:].removesuffix('.')}." for text in remarks)

    def attributes(self, **arguments: Any) -> dict[str, Any]:
        """Return what a dataset records of the call. `arguments` join the options that were set."""
        parameters = self.options | arguments | self._clamp.record()
        return {
            "method": self.method.name,
            "seed": str(self.seed),
            "parameters": json.dumps({name: _as_json(each) for name, each in parameters.items()}),
            "seconds": self.seconds(),
        }

    def completed(self, result: Result) -> Result:
        """Return the method's result with what only the caller knows."""
        details = result.details | {"seed": self.seed}
        if self._clamp.count:
            details["clamped"] = self._clamp.count
        return replace(
            result,
            method=self.method.name,
            message=self.message(result.message),
            details=details,
            seconds=self.seconds(),
        )


def _as_json(value: object) -> object:
    """An option's value, with a description in place of whatever JSON cannot hold."""
    try:
        return json.loads(json.dumps(value, default=_described))
    except TypeError:  # a dict whose keys are labels such as tuples
        return _described(value)


def _described(value: object) -> str:
    """The text that stands in JSON for an option such as a function, or a whole sample set."""
    text = repr(value)
    return text if len(text) <= _LONGEST_DESCRIPTION else f"<{type(value).__name__}>"


def warn_if_unreliable(status: str, message: str) -> None:
    """Warn at the line that called the public function which calls this one."""
    if status == "unreliable":
        warnings.warn(message, UnreliableWarning, stacklevel=3)
