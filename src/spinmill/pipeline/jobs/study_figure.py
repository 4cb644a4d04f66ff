"""Draw one of a study's figures, and store the numbers that it shows."""

from pathlib import Path
from typing import Any

from spinmill.papers.style import save, styled
from spinmill.pipeline.studies.curves import chosen_curves, plotted_names
from spinmill.pipeline.studies.figures import costs_figure, curves_figure
from spinmill.pipeline.studies.packing import unpacked
from spinmill.pipeline.studies.tables import costs_table
from spinmill.spreadsheets import write_csv
from spinmill.stored import read


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    fields = unpacked(spec)
    study = read(inputs[0], "study")
    with styled(**fields["style"]):
        if outputs[0].stem == "costs":
            numbers = costs_table(study)
            figure = costs_figure(numbers)
        else:
            curves = chosen_curves(study, fields["scanning"])
            names = plotted_names(study, fields["plot"])
            figure, numbers = curves_figure(curves, names, fields["transition"])
        for file in outputs:
            if file.suffix == ".csv":
                write_csv(numbers, file)
            else:
                save(figure, file)
