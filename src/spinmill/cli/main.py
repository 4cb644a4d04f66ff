"""The commands. Each imports what it needs only when it runs, so that `--help` is quick."""

import os
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from spinmill import __version__
from spinmill.cli import options as o
from spinmill.cli.printing import show
from spinmill.errors import Error

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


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


def _version(wanted: bool) -> None:
    if wanted:
        print(f"spinmill {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_version, is_eager=True)
    ] = False,
) -> None:
    """Boltzmann samples, log Z and ground states of Ising and QUBO models."""


def _model(context: typer.Context) -> Any:
    from spinmill.model.formats.loading import load

    given = context.params
    factor = -given["factor"] if given["maximize"] else given["factor"]
    how = {name: given[name] for name in ("format", "kind", "problem", "evidence")}
    model = load(given["file"], factor=factor, **how)
    if given["maximize"] and ("-cut" in model.reading or "as orlib" in model.reading):
        warnings.warn(
            "this file's objective is maximised already, so --maximize seeks its minimum",
            stacklevel=1,
        )
    return model


@app.command()
def info(
    context: typer.Context,
    file: o.File,
    format: o.Format = None,
    kind: o.Kind = None,
    problem: o.Problem = None,
    factor: o.Factor = 1.0,
    maximize: o.Maximize = False,
    evidence: o.Evidence = None,
    json: o.Json = False,
) -> None:
    """Say how a file is read, and what model it holds."""
    model = _model(context)
    from spinmill.cli.answers import description

    show(description(model), json)


@app.command()
def logz(
    context: typer.Context,
    file: o.File,
    beta: o.Beta,
    method: o.LogZMethod = "auto",
    seconds: o.Seconds = None,
    epsilon: o.Epsilon = None,
    delta: o.Delta = None,
    max_steps: o.MaxSteps = None,
    relaxation_time: o.RelaxationTime = None,
    draws: o.SssDraws = None,
    heuristic: o.Heuristic = None,
    population: o.Population = None,
    option: o.Others = None,
    format: o.Format = None,
    kind: o.Kind = None,
    problem: o.Problem = None,
    factor: o.Factor = 1.0,
    maximize: o.Maximize = False,
    evidence: o.Evidence = None,
    seed: o.Seed = 0,
    threads: o.Threads = None,
    json: o.Json = False,
) -> None:
    """Compute log Z, with an interval and a status."""
    options = o.method_options(
        option,
        seconds=seconds,
        epsilon=epsilon,
        delta=delta,
        max_steps=max_steps,
        relaxation_time=relaxation_time,
        draws=draws,
        heuristic=heuristic,
        population=population,
    )
    model = _model(context)
    from spinmill.cli.answers import log_z

    show(log_z(model, beta, method=method, seed=seed, threads=threads, **options), json)


@app.command()
def sample(
    context: typer.Context,
    file: o.File,
    beta: o.Beta,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A .nc or .csv file for the draws.")
    ] = None,
    method: o.SampleMethod = "auto",
    draws: Annotated[int, typer.Option(help="Draws in each chain.")] = 1000,
    chains: Annotated[int, typer.Option(help="Independent chains.")] = 4,
    seconds: o.Seconds = None,
    lanes: o.Lanes = None,
    thin: o.Thin = None,
    warmup: o.Warmup = None,
    heuristic: o.Heuristic = None,
    population: o.Population = None,
    option: o.Others = None,
    format: o.Format = None,
    kind: o.Kind = None,
    problem: o.Problem = None,
    factor: o.Factor = 1.0,
    maximize: o.Maximize = False,
    evidence: o.Evidence = None,
    seed: o.Seed = 0,
    threads: o.Threads = None,
    json: o.Json = False,
) -> None:
    """Draw Boltzmann samples, and print the marginals and diagnostics."""
    options = o.method_options(
        option,
        seconds=seconds,
        lanes=lanes,
        thin=thin,
        warmup=warmup,
        heuristic=heuristic,
        population=population,
    )
    options |= {"method": method, "draws": draws, "chains": chains}
    from spinmill.cli import answers

    if output:
        answers.check_output(output, file)
    show(answers.draws(_model(context), beta, output, seed=seed, threads=threads, **options), json)


@app.command()
def optimize(
    context: typer.Context,
    file: o.File,
    method: o.OptimizeMethod = "auto",
    seconds: o.Seconds = None,
    option: o.Others = None,
    format: o.Format = None,
    kind: o.Kind = None,
    problem: o.Problem = None,
    factor: o.Factor = 1.0,
    maximize: o.Maximize = False,
    evidence: o.Evidence = None,
    seed: o.Seed = 0,
    threads: o.Threads = None,
    json: o.Json = False,
) -> None:
    """Find a state of lowest energy."""
    options = o.method_options(option, seconds=seconds)
    model = _model(context)
    from spinmill.cli.answers import optimum

    show(optimum(model, method=method, seed=seed, threads=threads, **options), json)


@app.command(
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
    options_metavar="[SNAKEMAKE ARGUMENTS]",
)
def run(context: typer.Context) -> None:
    """Run the workflow in the current folder, as in: spinmill run --cores all"""
    from spinmill.cli.launch import launch

    launch(context.args)
