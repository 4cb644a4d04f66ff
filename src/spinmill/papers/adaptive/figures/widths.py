"""How much further the method `certified` reaches than the paper's estimator."""

import pandas as pd
from matplotlib.figure import Figure

from spinmill.papers.adaptive.figures.curves import OPEN_MARKERS
from spinmill.papers.runs import Runs
from spinmill.papers.style import METHOD_STYLES, panels, shared_legend, title_panels

_TITLES = {
    "adaptive_square": "Square glass",
    "adaptive_cubic": "Cubic glass",
    "adaptive_dense": "SK model",
}


def widths(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    """The width of each method's interval against beta, with a panel for each model."""
    run = runs["widths"].sortby("beta")
    table = run.to_dataframe().reset_index()
    names = run["instance"].values.tolist()
    figure, grid = panels(1, len(names), aspect=0.37 * len(names), sharey=True, squeeze=False)
    axes = grid[0]
    for panel, name in zip(axes, names, strict=True):
        rows = table[table["instance"] == name]
        ours = rows[rows["method"] == "certified"]
        papers = rows[rows["method"] == "parallel"]
        style = METHOD_STYLES["certified"]
        panel.plot(ours["beta"], ours["width"], **style._asdict())
        by_traces = ours[ours["high_proof"].str.startswith("heating")]
        marks = style._replace(label="Upper end from heating traces")._asdict()
        panel.plot(by_traces["beta"], by_traces["width"], linestyle="", **marks, **OPEN_MARKERS)
        style = METHOD_STYLES["parallel"]
        panel.plot(papers["beta"], papers["width"], **style._asdict())
        refused = papers["beta"][papers["width"].isna()]
        at_top = {"transform": panel.get_xaxis_transform(), "color": style.color}
        panel.plot(refused, [0.97] * len(refused), "x", label="Parallel refuses", **at_top)
        panel.set(xscale="log", yscale="log", xlabel="Inverse temperature, β")
        panel.margins(y=0.1)
    axes[0].set_ylabel("Width of the interval for log Z")
    sizes = run["size"].isel(beta=0).values
    titles = [f"{_TITLES.get(name, name)}, N = {n}" for name, n in zip(names, sizes, strict=True)]
    title_panels(axes, titles)
    shared_legend(figure)
    return figure, table
