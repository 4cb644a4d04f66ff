"""The real tree and process on the paper's scripted three-spin populations (Figs 1 to 7)."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spinmill.model.model import Model
from spinmill.sss.growth import LEAF
from spinmill.sss.heuristics import Heuristic
from spinmill.sss.partition import undivided
from spinmill.sss.process import Process, Settings
from spinmill.sss.tree import ROOT, Tree, descend

_MODEL = Model(np.zeros(3))
_SYMBOLS = "*+-"  # by spin: 0, 1, -1
# Under each clamp: the population, and the variables in the order of branching, from 0. The paper
# gives no counts for Fig 2, nor for the last split of Fig 7.
Script = dict[str, tuple[dict[str, int], list[int]]]
_EXAMPLE: Script = {"***": ({"+++": 1, "-++": 5, "--+": 3, "++-": 1}, [2, 0, 1])}
_STORY: Script = {
    "***": ({"+++": 4, "+-+": 5, "-++": 1}, [2, 0, 1]),
    "-*+": ({"-++": 6, "--+": 4}, [1]),
    "**-": ({"+--": 7, "---": 3}, [1, 0]),
}
_BASIC = {
    "***": {"+++": 4, "+-+": 3, "-++": 3},
    "+**": {"+++": 6, "+-+": 3, "+--": 1},
    "+-*": {"+-+": 8, "+--": 2},
}


def _spins(text: str) -> np.ndarray:
    return np.array([{"*": 0, "+": 1, "-": -1}[symbol] for symbol in text], np.int8)


def _text(spins: Any) -> str:
    return "".join(_SYMBOLS[spin] for spin in spins)


def _population(counts: dict[str, int]) -> np.ndarray:
    return np.repeat([_spins(state) for state in counts], list(counts.values()), axis=0)


def _process(rng: np.random.Generator, populations: dict[str, Any], **settings: Any) -> Process:
    def run(clamp: np.ndarray, *_: Any) -> np.ndarray:
        return _population(populations[_text(clamp)])

    chosen = Settings(population=10, estimator="robust", max_nodes=9, **settings)
    return Process(_MODEL, 0, Heuristic("script", run, False, 0), chosen, undivided(_MODEL), rng)


class _Story:
    """A tree that is grown from a script, and pictured on the way."""

    def __init__(
        self, rng: np.random.Generator, script: Script, theta: float, threshold: int
    ) -> None:
        self.script, self.tree = script, Tree(9)
        self._process = _process(rng, {}, theta=theta, branching="order", count_threshold=threshold)

    def reach(self, state: str) -> tuple[int, np.ndarray, float]:
        """The leaf on the way to a state, its clamp, and its log probability."""
        clamp, logs = np.zeros(3, np.int8), np.zeros(2)
        coins = np.where(_spins(state) > 0, -1.0, 2.0)
        return descend(self.tree.nodes, ROOT, coins, clamp, logs, 0), clamp, logs[0]

    def refresh(self, state: str, room: int = 4) -> "_Story":
        leaf, clamp, _ = self.reach(state)
        counts, order = self.script[_text(clamp)]
        room = min(room, self.tree.room(len(clamp) - len(order)))
        grown = self._process.grown(_population(counts), clamp, np.array(order), room)
        self.tree.graft(leaf, *grown)
        return self

    def picture(self, frame: str, towards: str = "") -> list[dict[str, Any]]:
        """A row for each node. The path is that of a draw on its way to the state `towards`."""
        rows = list(_rows(self.tree, self.script, ROOT, "***", "", "***", 1.0))
        for row in rows:
            agrees = all(
                mine in ("*", its) for mine, its in zip(row["state"], towards, strict=False)
            )
            row |= {"frame": frame, "visited": int(bool(towards) and agrees)}
        return rows


def _rows(
    tree: Tree, script: Script, number: int, state: str, parent: str, source: str, chance: float
) -> Iterator[dict[str, Any]]:
    node, clamp = tree.nodes[number], _spins(state)
    source = state if node["arrivals"] >= 0 else source
    yield {
        "state": state,
        "parent": parent,
        "variable": int(node["variable"]) + 1,
        "members": int((_population(script[source][0]) * clamp >= 0).all(axis=1).sum()),
        "conditional": chance,
        "mass": float(np.exp(node["log_mass"])),
        "refreshed": int(node["arrivals"] >= 0),
        "queued": int(number in tree.queue),
    }
    if node["child"] != LEAF:
        weights = tree.nodes["weight"][node["child"] : node["child"] + 2]
        for side in (1, 0):
            clamp[node["variable"]] = 2 * side - 1
            share = float(weights[side] / weights.sum())
            yield from _rows(tree, script, node["child"] + side, _text(clamp), state, source, share)


def trees(rng: np.random.Generator, theta: float) -> xr.Dataset:
    """The nodes of Figs 2 to 7, and the size of Fig 3's tree under the KL rule alone.

    `kl_sizes` has that size for a range of limits, when only empty nodes are barred from splitting.
    """
    rows = _Story(rng, _EXAMPLE, 1.0, 1).refresh("+++").picture("2")
    story = _Story(rng, _STORY, theta, 1).refresh("+++")
    rows += story.picture("3a") + story.picture("3b", "+++") + story.picture("4a", "-++")
    rows += story.refresh("-++").picture("4b") + story.picture("5", "-++")
    rows += story.picture("6a", "+--")
    halfway = copy.deepcopy(story).refresh("+--", room=1).picture("6b")
    # A subtree joins the retraction queue only once it is complete.
    rows += [row | {"queued": 0} if row["state"] == "**-" else row for row in halfway]
    rows += story.refresh("+--").picture("7a") + story.picture("7b", "+--")
    limits = np.geomspace(0.01, 1, 200)
    sizes = [_Story(rng, _STORY, limit, 0).refresh("+++").tree.size for limit in limits]
    return _table(rows).assign(kl_sizes=xr.DataArray(sizes, {"limit": limits}))


def stages(rng: np.random.Generator) -> xr.Dataset:
    """Algorithm 1 on its way to a state: each call's clamp, and the chance of the next spin."""
    process, state = _process(rng, _BASIC, branching="single"), "+-+"
    walk = process.score(_spins(state))
    (tree,) = process.forest.trees.values()
    script: Script = {clamp: (counts, []) for clamp, counts in _BASIC.items()}
    nodes = {row["state"]: row for row in _rows(tree, script, ROOT, "***", "", "***", 1.0)}
    path = [state[:depth].ljust(3, "*") for depth in range(1, 4)]
    rows = [{name: nodes[at][name] for name in ("parent", "state", "conditional")} for at in path]
    return _table(rows).assign(log_q=walk.log_q, calls=process.calls)


def _table(rows: list[dict[str, Any]]) -> xr.Dataset:
    frame = pd.DataFrame(rows)
    return xr.Dataset({name: ("row", np.array(frame[name].tolist())) for name in frame})
