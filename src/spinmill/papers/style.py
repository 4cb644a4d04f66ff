"""The style that all figures share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from pkgutil import resolve_name
from string import ascii_lowercase
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from spinmill.files import replacing

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
# Options for a band of uncertainty, and for a line that marks an exact or reference value.
BAND = {"alpha": 0.2, "linewidth": 0}
REFERENCE = {"color": "black", "linestyle": "--", "linewidth": 0.8}


class MethodStyle(NamedTuple):
    """`axes.plot(x, y, **style._asdict())` draws a method's curve."""

    label: str
    color: str
    marker: str


_COLOURS_AND_MARKERS = {
    "exact": ("#000000", "*"),
    "population": ("#0072B2", "o"),
    "tempering": ("#56B4E9", "p"),
    "sss": ("#D55E00", "s"),
    "sss-mcmc": ("#661100", "X"),
    "metropolis": ("#777777", "v"),
    "rejection-free": ("#E69F00", "^"),
    "pns": ("#009E73", "D"),
    "parallel": ("#882255", "P"),
    "superchain": ("#44AA99", "h"),
    "certified": ("#117733", "o"),
    "kolmogorov": ("#999933", ">"),
}
_UNLISTED = ("#AA4499", "H")

# An import statement would count every sampler as part of every figure's code.
METHOD_STYLES = {
    name: MethodStyle(method.label, *_COLOURS_AND_MARKERS.get(name, _UNLISTED))
    for name, method in resolve_name("spinmill.api.methods:DECLARED").items()
} | {
    # Variants that only the papers' experiments run.
    "speculative": MethodStyle("Speculative Metropolis", "#56B4E9", "<"),
    "pns-random": MethodStyle("Unbiased PNS, random sets", "#332288", "d"),
    "pns-basic": MethodStyle("Basic PNS", "#CC79A7", "x"),
}


def ordered_colours(count: int) -> list[Any]:
    """Colours for the values of a parameter, from light to dark."""
    # Importing seaborn takes as long as drawing most figures does, so only these pay for it.
    import seaborn as sns

    return list(sns.color_palette("crest", count))


@contextmanager
def styled(width: float = 7.0, font: str = "DejaVu Sans", font_size: float = 8.0) -> Iterator[None]:
    """Draw and save figures inside this. `width` is in inches and `font_size` in points."""
    settings: dict[Any, Any] = {
        "figure.figsize": (width, width),
        "figure.constrained_layout.use": True,
        "figure.dpi": 200,
        "savefig.dpi": "figure",
        "pdf.fonttype": 42,
        "ps.fonttype": 42,
        "font.family": [font, "DejaVu Sans"],
        "font.size": font_size,
        "axes.titlesize": "medium",
        "axes.titlelocation": "left",
        "axes.prop_cycle": mpl.cycler(color=PALETTE),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.linewidth": 0.6,
        "axes.axisbelow": True,
        "grid.color": "0.8",
        "patch.edgecolor": "white",
        "patch.force_edgecolor": True,
        "lines.solid_capstyle": "round",
        "figure.titlesize": "medium",
        "figure.labelsize": "medium",
        "legend.frameon": False,
        "legend.fontsize": 0.9 * font_size,
        "lines.linewidth": 1.2,
        "lines.markersize": 3.5,
    }
    inked = ("text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color")
    settings |= dict.fromkeys(inked, "0.15")
    for axis in ("xtick", "ytick"):
        settings |= {f"{axis}.labelsize": 0.9 * font_size, f"{axis}.major.width": 0.6}
    with mpl.rc_context(settings):
        yield


def panels(
    rows: int = 1, columns: int = 1, *, width: float = 1.0, aspect: float = 0.75, **options: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, as from `pyplot.subplots`.

    `width` is a share of the configured width, and `aspect` each panel's height over its width.
    """
    inches = width * mpl.rcParams["figure.figsize"][0]
    figure = Figure(figsize=(inches, inches / columns * aspect * rows))
    # With a canvas of its own, the layout and the PNG share their measurements of the text.
    FigureCanvasAgg(figure)
    return figure, figure.subplots(rows, columns, **options)


def title_panels(axes: Sequence[Any], titles: Sequence[str]) -> None:
    """Title the panels "(a) ...", "(b) ..." and so on. Those after (z) get no letter."""
    marks = (f"({letter}) " for letter in ascii_lowercase)
    for panel, title in zip(axes, titles, strict=False):
        panel.set_title(next(marks, "") + title)


def shared_legend(figure: Figure, columns: int = 4) -> None:
    """One legend below the panels, with each label once."""
    entries: dict[str, Any] = {}
    for panel in figure.axes:
        handles, labels = panel.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
        if legend := panel.get_legend():
            legend.remove()
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)


def save(figure: Figure, file: Path) -> None:
    """Write a figure in the format of the file's suffix. All its formats get the same layout."""
    # Given any layout engine, even "none", `savefig` would draw the figure an extra time.
    with mpl.rc_context({"figure.constrained_layout.use": False}):
        if figure.axes and (engine := figure.get_layout_engine()):
            engine.execute(figure)
            figure.set_layout_engine(None)
        with replacing(file) as temporary:
            figure.savefig(temporary, format=file.suffix[1:])
