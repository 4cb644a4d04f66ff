"""The real tree and process on the paper's scripted three-spin populations (Figs 1 to 7).

A partial state is written as text, such as "-*+", with a star for each free spin. These figures
look inside the tree, so they cannot use the public interface.
"""

import copy
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from spinmill.model.model import Model
from spinmill.sss.basic import sequential_constraining_process
from spinmill.sss.growth import LEAF
from spinmill.sss.process import forcing_uniforms
from spinmill.sss.sampler import Sampler
from spinmill.sss.tree import ROOT, SubcubeTree, sample_children

_SYMBOLS = "*+-"  # indexed by the spin: 0, 1, -1
_ALL_FREE = "***"
_MAX_NODES = 9  # Section 5.2
_POPULATION = 10


class ScriptedCall(NamedTuple):
    """What the heuristic returns under one clamp, and the order of branching, counted from 0."""

    counts: dict[str, int]
    branch_order: list[int]


Script = dict[str, ScriptedCall]
# The paper gives no counts for Figs 1 and 2, nor for the last split of Fig 7.
_FIGURE_1 = {
    "***": {"+++": 4, "+-+": 3, "-++": 3},
    "+**": {"+++": 6, "+-+": 3, "+--": 1},
    "+-*": {"+-+": 8, "+--": 2},
}
_FIGURE_2 = {"***": ScriptedCall({"+++": 1, "-++": 5, "--+": 3, "++-": 1}, [2, 0, 1])}
_FIGURES_3_TO_7 = {
    "***": ScriptedCall({"+++": 4, "+-+": 5, "-++": 1}, [2, 0, 1]),
    "-*+": ScriptedCall({"-++": 6, "--+": 4}, [1]),
    "**-": ScriptedCall({"+--": 7, "---": 3}, [1, 0]),
}


def stages() -> xr.Dataset:
    """Run Algorithm 1 on its way to a state: each call's clamp, and the next spin's probability."""
    state = "+-+"
    clamps = []

    def heuristic(clamp: np.ndarray) -> np.ndarray:
        clamps.append(_text(clamp))
        return _population(_FIGURE_1[clamps[-1]])

    _, conditionals = sequential_constraining_process(heuristic, forcing_uniforms(_spins(state)))
    rows = [
        {"parent": before, "state": after, "conditional": conditional}
        for before, after, conditional in zip(
            clamps, [*clamps[1:], state], conditionals, strict=True
        )
    ]
    return _table(rows).assign(log_q=np.log(conditionals).sum(), calls=len(clamps))


def trees(theta: float) -> xr.Dataset:
    """Return the nodes in each panel (`frame`) of Figs 2 to 7.

    `kl_sizes` is the size of Fig 3's tree over a range of KL limits, when only empty nodes are
    barred from splitting.
    """
    rows = _ScriptedTree(_FIGURE_2, theta=1.0, count_threshold=1).extend("+++").rows("2")

    tree = _ScriptedTree(_FIGURES_3_TO_7, theta, count_threshold=1).extend("+++")
    rows += tree.rows("3a") + tree.rows("3b", towards="+++") + tree.rows("4a", towards="-++")
    tree.extend("-++")
    rows += tree.rows("4b") + tree.rows("5", towards="-++") + tree.rows("6a", towards="+--")
    # Fig 6b stops halfway, and a subtree joins the retraction queue only once it is complete.
    halfway = copy.deepcopy(tree).extend("+--", max_splits=1).rows("6b")
    rows += [row | {"queued": 0} if row["state"] == "**-" else row for row in halfway]
    tree.extend("+--")
    rows += tree.rows("7a") + tree.rows("7b", towards="+--")

    limits = np.geomspace(0.01, 1, 200)
    sizes = [
        _ScriptedTree(_FIGURES_3_TO_7, limit, count_threshold=0).extend("+++").tree.size
        for limit in limits
    ]
    return _table(rows).assign(kl_sizes=xr.DataArray(sizes, {"limit": limits}))


class _ScriptedTree:
    """A tree that is extended from a script's populations, and can be listed on the way."""

    def __init__(self, script: Script, theta: float, count_threshold: int) -> None:
        self.script = script
        self.tree = SubcubeTree(_MAX_NODES)
        self._process = Sampler(
            Model(np.zeros(3)),
            0,
            seed=0,  # nothing here is random
            heuristic="exact",  # never called
            population=_POPULATION,
            theta=theta,
            estimator="robust",
            branching="order",
            count_threshold=count_threshold,
        )._process

    def extend(self, towards: str, max_splits: int = _MAX_NODES) -> "_ScriptedTree":
        """Extend the leaf at which a draw of the state `towards` pauses."""
        clamp = np.zeros(3, np.int8)
        uniforms = forcing_uniforms(_spins(towards))
        leaf = sample_children(self.tree.nodes, ROOT, uniforms, clamp, np.zeros(2), 0)
        counts, order = self.script[_text(clamp)]
        max_splits = min(max_splits, self.tree.max_splits(depth=len(clamp) - len(order)))
        population = _population(counts)
        subtree = self._process.estimated_subtree(population, clamp, np.array(order), max_splits)
        self.tree.attach(leaf, subtree)
        return self

    def rows(self, frame: str, towards: str = "") -> list[dict[str, Any]]:
        """Return a row for each node, marking the path of a draw of the state `towards`."""
        rows = list(self._rows_below(ROOT, _ALL_FREE, "", _ALL_FREE, 1.0))
        for row in rows:
            on_path = bool(towards) and (_spins(row["state"]) * _spins(towards) >= 0).all()
            row |= {"frame": frame, "visited": int(on_path)}
        return rows

    def _rows_below(
        self, number: int, state: str, parent: str, refresh_point: str, conditional: float
    ) -> Iterator[dict[str, Any]]:
        node = self.tree.nodes[number]
        clamp = _spins(state)
        is_refresh_point = node["arrivals"] >= 0
        refresh_point = state if is_refresh_point else refresh_point
        population = _population(self.script[refresh_point].counts)
        yield {
            "state": state,
            "parent": parent,
            "variable": int(node["variable"]) + 1,
            "members": int((population * clamp >= 0).all(axis=1).sum()),
            "conditional": conditional,
            "mass": float(np.exp(node["log_q"])),
            "refreshed": int(is_refresh_point),
            "queued": int(number in self.tree.retraction_queue),
        }
        if node["child"] == LEAF:
            return
        weights = self.tree.nodes["weight"][node["child"] : node["child"] + 2]
        for side in (1, 0):  # the paper draws +1 on the left
            clamp[node["variable"]] = 2 * side - 1
            share = float(weights[side] / weights.sum())
            child = node["child"] + side
            yield from self._rows_below(child, _text(clamp), state, refresh_point, share)


def _spins(text: str) -> np.ndarray:
    return np.array([{"*": 0, "+": 1, "-": -1}[symbol] for symbol in text], np.int8)


def _text(spins: Any) -> str:
    return "".join(_SYMBOLS[spin] for spin in spins)


def _population(counts: dict[str, int]) -> np.ndarray:
    return np.repeat([_spins(state) for state in counts], list(counts.values()), axis=0)


def _table(rows: list[dict[str, Any]]) -> xr.Dataset:
    frame = pd.DataFrame(rows)
    return xr.Dataset({name: ("row", np.array(frame[name].tolist())) for name in frame})
