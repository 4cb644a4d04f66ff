"""Figs 1 to 7: the constraining process and the subcube tree, from the stored scripted runs."""

from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from spinmill.papers.runs import Runs
from spinmill.papers.sss.experiments.sections import section
from spinmill.papers.style import PALETTE, panels, title_panels

_PATH, _REFRESHED = PALETTE[:2]
_VISITED = "#D6E9F5"
_PLAIN = "#444444"
_SYMBOLS = str.maketrans({"-": "\N{MINUS SIGN}", "*": "\N{WHITE SQUARE}"})
# The paper's letters for the nodes.
_LETTERS = {"***": "Root", "**+": "A", "**-": "B", "+*+": "C", "-*+": "D", "*+-": "E", "*--": "F"}
_LETTERS |= {"+++": "G", "+-+": "H", "-++": "I", "--+": "J", "+--": "M", "---": "N"}
_FIGURE_2_LETTERS = _LETTERS | {"-++": "E", "--+": "F"}
_TITLES = {
    "3a": "The first population's subtree",
    "3b": "A draw that needs no refresh",
    "4a": "A draw pauses at D",
    "4b": "D is refreshed",
    "6a": "A draw pauses at B",
    "6b": "D is retracted to make room",
    "7a": "C is retracted, and F splits",
    "7b": "The draw goes on to M",
}


def _spelt(state: str) -> str:
    return "\N{THIN SPACE}".join(state.translate(_SYMBOLS))


def _fraction(probability: float) -> Fraction:
    return Fraction(probability).limit_denominator(10_000)


def _box(
    axes: Any, at: Any, text: str, fill: str = "white", edge: str = _PLAIN, **style: Any
) -> Any:
    frame = {"boxstyle": "round,pad=0.35", "fc": fill, "ec": edge, "lw": 0.7} | style
    return axes.text(*at, text, ha="center", va="center", bbox=frame, fontsize="small", zorder=3)


def _arrow(axes: Any, tail: Any, head: Any, colour: str = _PLAIN, width: float = 0.7) -> None:
    """An arrow between the edges of two boxes."""
    ends = {"patchA": tail.get_bbox_patch(), "patchB": head.get_bbox_patch()}
    style = {"arrowstyle": "-|>", "color": colour, "lw": width, "mutation_scale": 7} | ends
    axes.annotate("", head.get_position(), tail.get_position(), arrowprops=style, zorder=4)


def process(runs: Runs) -> tuple[Figure, pd.DataFrame]:
    stages = section(runs["diagrams"], "stages").to_dataframe()
    figure, axes = panels(width=0.8, aspect=0.42)
    drawn = None
    for at, stage in enumerate(stages.itertuples()):
        population = _box(axes, (at, 2), f"10 runs of the heuristic\nclamp {_spelt(stage.parent)}")
        spin = stage.state[at].translate(_SYMBOLS)
        chance = _fraction(stage.conditional)
        estimate = _box(axes, (at, 1), rf"Estimate $\hat q_{at + 1}$({spin}) = {chance}")
        if drawn:
            _arrow(axes, drawn, population, _PATH, 1.2)
        drawn = _box(axes, (at, 0), f"Draw the spin\n$y_{at + 1}$ = {spin}", _VISITED)
        _arrow(axes, population, estimate)
        _arrow(axes, estimate, drawn)
    factors = " \N{MULTIPLICATION SIGN} ".join(str(_fraction(p)) for p in stages.conditional)
    state = _spelt(stages.state.iloc[-1])
    product = np.exp(stages.log_q.iloc[0])
    axes.text(1, -0.7, rf"$\hat q$({state}) = {factors} = {product:.3f}", ha="center", va="center")
    axes.set(xlim=(-0.45, 2.45), ylim=(-0.9, 2.35))
    axes.set_axis_off()
    return figure, stages


def _places(nodes: pd.DataFrame) -> dict[str, tuple[float, int]]:
    """Leaves evenly spaced in their order, and each parent midway above its children."""
    leaves = nodes.state[nodes.variable == 0]
    across = dict(zip(leaves, np.linspace(0, 1, len(leaves)), strict=True))
    for state in nodes.state[nodes.variable > 0][::-1]:
        across[state] = np.mean([across[child] for child in nodes.state[nodes.parent == state]])
    return {state: (place, state.count("*")) for state, place in across.items()}


def _tree(axes: Any, nodes: pd.DataFrame, names: dict[str, str], counts: bool) -> None:
    places = _places(nodes)
    boxes = {}
    for node in nodes.itertuples():
        facts = [f"v = {node.variable}"] * bool(node.variable) + [f"# = {node.members}"] * counts
        text = f"{names[node.state]}  {_spelt(node.state)}\n{', '.join(facts) or 'leaf'}"
        style: dict[str, Any] = {"ls": (0, (3, 1.5)) if counts and node.queued else "-"}
        if counts and node.refreshed:
            style |= {"edge": _REFRESHED, "lw": 1.4}
        fill = _VISITED if node.visited else "white"
        boxes[node.state] = _box(axes, places[node.state], text, fill, **style)
        if not node.parent:
            continue
        _arrow(axes, boxes[node.parent], boxes[node.state], *((_PATH, 1.4) if node.visited else ()))
        if counts:
            middle = np.mean([places[node.parent], places[node.state]], axis=0)
            left = places[node.state][0] < places[node.parent][0]
            offset = {"xytext": (-4 if left else 4, 3), "textcoords": "offset points"}
            label = {"ha": "right" if left else "left", "va": "center", "fontsize": "small"}
            axes.annotate(str(_fraction(node.conditional)), middle, **offset, **label)
    axes.set(xlim=(-0.14, 1.14), ylim=(-0.35, 3.35))
    axes.set_axis_off()


def _frames(frames: list[str], runs: Runs) -> tuple[Figure, pd.DataFrame]:
    table = section(runs["diagrams"], "trees").drop_dims("limit").to_dataframe()
    figure, axes = panels(1, len(frames), width=len(frames) / 2, aspect=0.8, squeeze=False)
    worked_example = frames != ["2"]
    for panel, frame in zip(axes[0], frames, strict=True):
        _tree(
            panel,
            table[table.frame == frame],
            _LETTERS if worked_example else _FIGURE_2_LETTERS,
            worked_example,
        )
    if len(frames) > 1:
        title_panels(axes[0], [_TITLES[frame] for frame in frames])
    if worked_example:
        key = [
            Patch(fc="white", ec=_REFRESHED, lw=1.4, label="Refresh point"),
            Patch(fc="white", ec=_PLAIN, lw=0.7, ls=(0, (3, 1.5)), label="Retractable"),
            Line2D([], [], color=_PATH, lw=1.4, label="The draw"),
        ]
        figure.legend(handles=key, loc="outside lower center", ncols=3, columnspacing=1.2)
    return figure, table[table.frame.isin(frames)].reset_index(drop=True)


subcubes = partial(_frames, ["2"])
first_subtree = partial(_frames, ["3a", "3b"])
refresh = partial(_frames, ["4a", "4b"])
resumed = partial(_frames, ["5"])
retraction = partial(_frames, ["6a", "6b"])
second_retraction = partial(_frames, ["7a", "7b"])
