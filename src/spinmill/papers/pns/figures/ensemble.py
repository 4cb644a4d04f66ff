"""How the comparisons of Figures 4 and 7 vary over the paper's random matrices."""

import pandas as pd
from matplotlib.figure import Figure

from spinmill.papers.pns.figures.curves import style_of
from spinmill.papers.pns.figures.measures import PNS, unit_error_costs
from spinmill.papers.runs import Runs
from spinmill.papers.style import BAND, REFERENCE, panels, title_panels

_BLOCKS = [10, 50, 100, 500, 1000]


def spread(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    run = runs["ensemble"]
    table = run.acceptance.to_dataframe()
    figure, (gains, blocks) = panels(1, 2, aspect=0.9)
    for unit, label, face in (
        ("cycles", "Per cycle", None),
        ("seconds", "Per CPU second", "white"),
    ):
        costs = unit_error_costs(run, unit)
        gain = costs.sel(chain="metropolis", drop=True) / costs.sel(chain=PNS, drop=True)
        table[f"gain_in_{unit}"] = gain.to_series()
        style = style_of("pns", label=label, linestyle="", markerfacecolor=face, markersize=3)
        gains.plot(run.acceptance, gain, markeredgewidth=0.6, **style)
    gains.axhline(1, **REFERENCE)
    gains.set(xscale="log", yscale="log", xlabel="Acceptance rate of Metropolis")
    gains.set_ylabel("Gain of PNS over Metropolis")
    gains.legend(loc="lower left")

    costs = unit_error_costs(run, "cycles")
    names = [f"steps_{block}_over_100" for block in _BLOCKS]
    for name, block in zip(names, _BLOCKS, strict=True):
        own = costs.sel(chain=f"systematic-8-{block}", drop=True)
        table[name] = (own / costs.sel(chain=PNS, drop=True)).to_series()
    relative = table[names]
    style = style_of("pns", label="Median and quartiles")
    blocks.plot(_BLOCKS, relative.values.T, color="0.8", linewidth=0.3, zorder=0)
    low, high = relative.quantile([0.25, 0.75]).values
    blocks.fill_between(_BLOCKS, low, high, color=style["color"], **BAND)
    blocks.plot(_BLOCKS, relative.median(), **style)
    blocks.set(xscale="log", yscale="log", xlabel="$L_0$", ylim=(1 / 30, 30))
    blocks.set_xticks(_BLOCKS, map(str, _BLOCKS))
    blocks.set_ylabel("Steps for equal error, relative to $L_0$ = 100")
    blocks.legend(loc="lower left")
    title_panels([gains, blocks], ["One point for each matrix", "One line for each matrix"])
    return figure, table.reset_index()
