"""The options that the commands share."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from spinmill.api.methods import METHODS
from spinmill.errors import Error


def _file_option(text: str) -> Any:
    return Option(help=text, rich_help_panel="Reading the file")


def _method_option(text: str, *names: str, **settings: Any) -> Any:
    return Option(*names, help=text, rich_help_panel="Options of some methods", **settings)


def _method(task: str) -> Any:
    return Option(help=f"auto, {', '.join(METHODS[task])}.")


File = Annotated[Path, Argument(help="The model, in any usual format.", show_default=False)]
Format = Annotated[
    str | None,
    _file_option("uai, rudy, biqmac, orlib, qbsolv, coo, dimod, edges, matrix or mtx."),
]
Kind = Annotated[str | None, _file_option("ising, qubo or maxcut, if the layout does not say.")]
Problem = Annotated[int | None, _file_option("Which problem of a file with several, from 1.")]
Factor = Annotated[float, _file_option("Multiplies the energy.")]
Maximize = Annotated[
    bool, Option("--maximize", help="Negates the energy.", rich_help_panel="Reading the file")
]
Evidence = Annotated[Path | None, _file_option("A UAI evidence file.")]

Beta = Annotated[float, Option(help="Inverse temperature.", show_default=False)]
LogZMethod = Annotated[str, _method("log_z")]
SampleMethod = Annotated[str, _method("sample")]
OptimizeMethod = Annotated[str, _method("optimize")]
Seed = Annotated[int, Option(help="Fixes the result, unless --seconds is given.")]
Threads = Annotated[int | None, Option(help="Threads to use.", show_default="every core")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]

Seconds = Annotated[float | None, _method_option("A budget of time.")]
Epsilon = Annotated[float | None, _method_option("Certified methods: relative error of Z.")]
Delta = Annotated[float | None, _method_option("Certified methods: chance of a larger error.")]
MaxSteps = Annotated[float | None, _method_option("Certified methods: the step budget.")]
RelaxationTime = Annotated[float | None, _method_option("Certified methods: your own bound.")]
SssDraws = Annotated[int | None, _method_option("sss: weighted draws.")]
Heuristic = Annotated[str | None, _method_option("sss: a name, or package.module:name.")]
Population = Annotated[int | None, _method_option("sss, population: states in a population.")]
Lanes = Annotated[int | None, _method_option("pns: the device's lanes.")]
Thin = Annotated[float | None, _method_option("Markov chains: steps between draws.")]
Warmup = Annotated[float | None, _method_option("Markov chains: steps before the first draw.")]
Others = Annotated[
    list[str] | None,
    _method_option("Any other, by its Python name. Repeatable.", "--option", metavar="NAME=VALUE"),
]


def method_options(others: list[str] | None, **named: Any) -> dict[str, Any]:
    """The options that were given. The VALUE of `--option` is JSON, or else plain text."""
    options = {name: value for name, value in named.items() if value is not None}
    for assignment in others or []:
        name, equals, text = assignment.partition("=")
        name = name.replace("-", "_")
        if not equals:
            raise Error(f"--option takes NAME=VALUE, not {assignment!r}")
        if name in ("model", "beta", "method", "seed", "threads", "draws", "chains", *options):
            raise Error(f"{name} is set twice, or has an option of its own")
        try:
            options[name] = json.loads(text)
        except ValueError:
            options[name] = text
    return options
