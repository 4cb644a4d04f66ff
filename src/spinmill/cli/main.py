"""The commands. Each imports what it needs only when it runs, so that `--help` is quick."""

import os
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from spinmill import __version__
from spinmill.cli import launch, outputs
from spinmill.cli.flags import number, switch
from spinmill.cli.method_flags import Clamps, held_values, with_method_flags
from spinmill.cli.model_file import ModelFile, with_model_file
from spinmill.cli.printing import show
from spinmill.errors import Error

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

Beta = Annotated[float, number("The inverse temperature.", show_default=False)]
Json = Annotated[bool, switch("--json", "Print the result as one JSON object.")]
Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Store the result, as .nc or .csv."),
]


def main() -> None:
    """Run the command. A refusal is one message and exit status 2."""
    # A heuristic or an observable named by its import path may lie in the working folder.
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
        bool, switch("--version", "Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Boltzmann samples, log Z and ground states of Ising and QUBO models.

    Each command has a help of its own, as in: spinmill logz --help
    """


@app.command()
@with_model_file
def info(source: ModelFile, clamp: Clamps = None, json: Json = False) -> None:
    """Say how a file is read, and what model it holds.

    For example: spinmill info model.txt
    """
    from spinmill.cli import answers

    show(answers.description(source.load(), held_values(clamp)), json)


@app.command()
@with_model_file
@with_method_flags("log_z")
def logz(beta: Beta, options: dict[str, Any], source: ModelFile, json: Json = False) -> None:
    """Compute log Z, with an interval and a status that says how far to trust it.

    For example: spinmill logz model.txt --beta 1
    """
    from spinmill.cli import answers

    show(answers.log_z(source.load(), beta, options), json)


@app.command()
@with_model_file
@with_method_flags("sample")
def sample(
    *,
    beta: Beta,
    output: Output = None,
    draws: Annotated[int, number("The draws in each chain.")] = 1000,
    chains: Annotated[
        int, number("The Markov chains. A method that runs none makes this many groups of draws.")
    ] = 4,
    options: dict[str, Any],
    source: ModelFile,
    json: Json = False,
) -> None:
    """Draw Boltzmann samples, and print the marginals and diagnostics.

    For example: spinmill sample model.txt --beta 1 -o draws.nc
    """
    from spinmill.cli import answers

    outputs.check(output, outputs.DATA_SUFFIXES, source.path)
    options |= {"draws": draws, "chains": chains}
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
    output: Output = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the curves, as .png, .pdf or .svg.")
    ] = None,
    marginals: Annotated[
        bool, switch("--marginals", "Add the probability that each variable is 1.")
    ] = False,
    correlations: Annotated[
        bool, switch("--correlations", "Add the mean product of the spins of each coupled pair.")
    ] = False,
    observable: Annotated[
        list[str] | None,
        typer.Option(metavar="MODULE:FUNCTION", help="Add the mean of your function. Repeatable."),
    ] = None,
    options: dict[str, Any],
    source: ModelFile,
    json: Json = False,
) -> None:
    """Compute log Z, energy, heat capacity, magnetisation and more at many temperatures.

    For example: spinmill scan model.txt --beta 0.1:1:19 --plot scan.png

    In the table, 1.235(56) means 1.235 with a standard error of 0.056.
    """
    from spinmill.cli import scans

    options |= {"marginals": marginals, "correlations": correlations}
    options["observables"] = scans.imported_observables(observable or [])
    betas = scans.parsed_betas(beta)
    outputs.check(output, outputs.DATA_SUFFIXES, source.path)
    outputs.check(plot, outputs.FIGURE_SUFFIXES, source.path)
    scans.run(source.load(), betas, options, output, plot, json)


@app.command()
@with_model_file
@with_method_flags("optimize")
def optimize(options: dict[str, Any], source: ModelFile, json: Json = False) -> None:
    """Find a state of lowest energy.

    For example: spinmill optimize model.txt --seconds 10
    """
    from spinmill.cli import answers

    show(answers.optimum(source.load(), options), json)


@app.command()
@with_model_file
def advise(
    *,
    beta: Beta,
    lanes: Annotated[int, number("How many flips the device evaluates at once.")],
    switch_cycles: Annotated[
        int, number("The device's cycles for changing which variables it holds.")
    ] = 0,
    bits: Annotated[
        int | None, number("The width of the device's integer weights. By default they are exact.")
    ] = None,
    set_size: Annotated[
        list[int] | None, number("A number of variables in a set, to be tried. Repeatable.")
    ] = None,
    block: Annotated[
        list[int] | None,
        number("A number of steps with one set (the paper's L0), to be tried. Repeatable."),
    ] = None,
    seconds: Annotated[float, number("Simulate for about this long on a typical core.")] = 20.0,
    output: Output = None,
    source: ModelFile,
    clamp: Clamps = None,
    seed: Annotated[int, number("The random seed, which fixes the result.")] = 0,
    json: Json = False,
) -> None:
    """Find the settings of partial neighbor search that suit a device.

    For example: spinmill advise model.txt --beta 0.5 --lanes 8

    It prints the device's cycles for one effective sample, with each setting and by other methods.
    """
    from spinmill.cli import answers
    from spinmill.pns.device import Device

    outputs.check(output, outputs.DATA_SUFFIXES, source.path)
    options = {
        "device": Device(lanes, switch_cycles, bits),
        "set_sizes": set_size,
        "blocks": block,
        "clamp": held_values(clamp),
        "seconds": seconds,
        "seed": seed,
    }
    show(answers.advice(source.load(), beta, output, options), json)


@app.command(
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
    options_metavar="[TARGETS] [SNAKEMAKE OPTIONS]",
    help=launch.HELP,
)
def run(context: typer.Context) -> None:
    """Hand the arguments to Snakemake."""
    launch.launch(context.args)
