"""The commands. Each imports what it needs only when it runs, so that `--help` is quick."""

import os
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from spinmill import __version__
from spinmill.cli import launch
from spinmill.cli.flags import method_flag, parsed_value, with_method_flags
from spinmill.cli.model_file import ModelFile, with_model_file
from spinmill.cli.printing import show
from spinmill.errors import Error

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

Beta = Annotated[float, typer.Option(help="Inverse temperature.", show_default=False)]
Clamps = Annotated[
    list[str] | None, typer.Option(metavar="LABEL=VALUE", help="Hold a variable fixed. Repeatable.")
]
SeedFlag = Annotated[int, typer.Option(help="Fixes the result, unless --seconds is given.")]
Threads = Annotated[int | None, typer.Option(help="Threads to use.", show_default="every core")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def main() -> None:
    """Run the command. A refusal is one message and exit status 2."""
    # A heuristic named by its import path may lie in the working folder.
    sys.path.append(os.getcwd())
    warnings.formatwarning = lambda message, *_, **__: f"spinmill: warning: {message}\n"
    try:
        app(prog_name="spinmill")
    except (Error, MemoryError) as error:
        reason = error if isinstance(error, Error) else f"out of memory. {error}"
        print(f"spinmill: {reason}", file=sys.stderr)
        sys.exit(2)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"spinmill {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Boltzmann samples, log Z and ground states of Ising and QUBO models."""


@app.command()
@with_model_file
def info(source: ModelFile, clamp: Clamps = None, json: Json = False) -> None:
    """Say how a file is read, and what model it holds."""
    from spinmill.cli import answers

    show(answers.description(source.load(), _held_values(clamp)), json)


@app.command()
@with_model_file
@with_method_flags("log_z")
def logz(
    *,
    beta: Beta,
    method: Annotated[str, method_flag("log_z")] = "auto",
    options: dict[str, Any],
    source: ModelFile,
    clamp: Clamps = None,
    seed: SeedFlag = 0,
    threads: Threads = None,
    json: Json = False,
) -> None:
    """Compute log Z, with an interval and a status."""
    from spinmill.cli import answers

    options |= {"method": method, "clamp": _held_values(clamp), "seed": seed, "threads": threads}
    show(answers.log_z(source.load(), beta, options), json)


@app.command()
@with_model_file
@with_method_flags("sample")
def sample(
    *,
    beta: Beta,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A .nc or .csv file for the draws.")
    ] = None,
    method: Annotated[str, method_flag("sample")] = "auto",
    draws: Annotated[int, typer.Option(help="Draws in each chain.")] = 1000,
    chains: Annotated[
        int, typer.Option(help="Markov chains. Other methods only group their draws in this many.")
    ] = 4,
    options: dict[str, Any],
    source: ModelFile,
    clamp: Clamps = None,
    seed: SeedFlag = 0,
    threads: Threads = None,
    json: Json = False,
) -> None:
    """Draw Boltzmann samples, and print the marginals and diagnostics."""
    from spinmill.cli import answers, outputs

    options |= {"method": method, "clamp": _held_values(clamp), "seed": seed, "threads": threads}
    options |= {"draws": draws, "chains": chains}
    outputs.check(output, outputs.DATA_SUFFIXES, source.path)
    show(answers.draws(source.load(), beta, output, options), json)


@app.command()
@with_model_file
@with_method_flags("scan")
def scan(
    *,
    beta: Annotated[
        str,
        typer.Option(
            metavar="FIRST:LAST:COUNT",
            help="Evenly spaced inverse temperatures, or a list such as 0.2,0.5,1.",
            show_default=False,
        ),
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A .nc or .csv file for the curves.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(help="A .png, .pdf or .svg file for a figure of them.")
    ] = None,
    marginals: Annotated[
        bool, typer.Option("--marginals", help="Add P(v = 1) of each variable.")
    ] = False,
    correlations: Annotated[
        bool, typer.Option("--correlations", help="Add <s s> of each coupled pair.")
    ] = False,
    observable: Annotated[
        list[str] | None,
        typer.Option(metavar="MODULE:FUNCTION", help="Add the mean of your function. Repeatable."),
    ] = None,
    method: Annotated[str, method_flag("scan")] = "auto",
    options: dict[str, Any],
    source: ModelFile,
    clamp: Clamps = None,
    seed: SeedFlag = 0,
    threads: Threads = None,
    json: Json = False,
) -> None:
    """Compute log Z, energy, heat capacity, magnetisation and more at many temperatures."""
    from spinmill.cli import outputs, scans

    options |= {"method": method, "clamp": _held_values(clamp), "seed": seed, "threads": threads}
    options |= {"marginals": marginals, "correlations": correlations}
    options["observables"] = scans.imported_observables(observable or [])
    betas = scans.parsed_betas(beta)
    outputs.check(output, outputs.DATA_SUFFIXES, source.path)
    outputs.check(plot, outputs.FIGURE_SUFFIXES, source.path)
    scans.run(source.load(), betas, options, output, plot, json)


@app.command()
@with_model_file
@with_method_flags("optimize")
def optimize(
    *,
    method: Annotated[str, method_flag("optimize")] = "auto",
    options: dict[str, Any],
    source: ModelFile,
    clamp: Clamps = None,
    seed: SeedFlag = 0,
    threads: Threads = None,
    json: Json = False,
) -> None:
    """Find a state of lowest energy."""
    from spinmill.cli import answers

    options |= {"method": method, "clamp": _held_values(clamp), "seed": seed, "threads": threads}
    show(answers.optimum(source.load(), options), json)


@app.command()
@with_model_file
def advise(
    *,
    beta: Beta,
    lanes: Annotated[int, typer.Option(help="Variables that the device evaluates at once.")],
    switch_cycles: Annotated[int, typer.Option(help="Cycles to change those variables.")] = 0,
    bits: Annotated[int | None, typer.Option(help="Width of its integer weights.")] = None,
    set_size: Annotated[list[int] | None, typer.Option(help="A size to try. Repeatable.")] = None,
    block: Annotated[list[int] | None, typer.Option(help="An L0 to try. Repeatable.")] = None,
    seconds: Annotated[float, typer.Option(help="The budget, as counted work.")] = 20.0,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A .nc or .csv file for the table.")
    ] = None,
    source: ModelFile,
    clamp: Clamps = None,
    seed: Annotated[int, typer.Option(help="Fixes the result.")] = 0,
    json: Json = False,
) -> None:
    """Find the settings of partial neighbor search that suit a device."""
    from spinmill.cli import answers, outputs
    from spinmill.pns.device import Device

    outputs.check(output, outputs.DATA_SUFFIXES, source.path)
    options: dict[str, Any] = {
        "set_sizes": set_size,
        "blocks": block,
        "seconds": seconds,
        "seed": seed,
    }
    options |= {"device": Device(lanes, switch_cycles, bits), "clamp": _held_values(clamp)}
    show(answers.advice(source.load(), beta, output, options), json)


@app.command(
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
    options_metavar="[SNAKEMAKE ARGUMENTS]",
    help=launch.HELP,
)
def run(context: typer.Context) -> None:
    """Hand the arguments to Snakemake."""
    launch.launch(context.args)


def _held_values(assignments: list[str] | None) -> dict[str, Any]:
    """The values of `--clamp`, by the text of their labels. A label may itself hold "="."""
    values = {}
    for assignment in assignments or []:
        label, equals, value = assignment.rpartition("=")
        if not equals:
            raise Error(f"--clamp takes LABEL=VALUE, not {assignment!r}")
        if label in values:
            raise Error(f"--clamp names the variable {label!r} twice")
        values[label] = parsed_value(value.removeprefix("+"))
    return values
