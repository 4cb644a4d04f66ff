"""Growing a subtree from one population, against annealing sweeps of that population."""

from collections.abc import Iterator

import numpy as np

from benchmarks.timing import Row, Setting, interleaved
from spinmill import Model, anneal
from spinmill.model.generators import sherrington_kirkpatrick, spin_glass
from spinmill.sss import Sampler
from spinmill.sss.tree import ROOT, SubcubeTree

BETA = 1.6
POPULATION = 2000
SWEEPS = 300
COMPARED_SWEEPS = 10


def rows(setting: Setting) -> Iterator[Row]:
    yield _growth("SK 100", sherrington_kirkpatrick(100, 1), setting.quick)
    yield _growth("6x6x6 glass", spin_glass((6, 6, 6), 1, periodic=True), setting.quick)


def _growth(name: str, model: Model, quick: bool) -> Row:
    """Growth covers the KL rule, the Rao-Blackwellised estimates and attaching it to a tree."""
    betas = np.linspace(0.1, BETA, 20 if quick else SWEEPS)
    trees = 2 if quick else 100
    population = anneal(model, betas, replicas=POPULATION, seed=0, threads=1).state.values
    process = Sampler(model, BETA, seed=0)._process
    clamp = np.zeros(model.size, np.int8)
    variables = np.arange(model.size)

    def grow() -> float:
        sizes = []
        for _ in range(trees):
            tree = SubcubeTree(process.parameters.max_nodes)
            subtree = process.estimated_subtree(population, clamp, variables, tree.max_splits(0))
            tree.attach(ROOT, subtree)
            sizes.append(tree.size)
        return float(np.mean(sizes))

    grow()
    rivals = {
        "growth": grow,
        "annealing": lambda: anneal(model, betas, replicas=POPULATION, seed=0, threads=1),
    }
    timings = interleaved(rivals, 1 if quick else 5)
    growth = timings["growth"].seconds / trees
    sweep = timings["annealing"].seconds / len(betas)
    return Row(
        f"Growing an SSS subtree from {POPULATION} states, {name}",
        f"{COMPARED_SWEEPS} annealing sweeps of those states",
        COMPARED_SWEEPS * sweep / growth,
        f"{1e3 * growth:.2f} ms for {timings['growth'].result:.0f} nodes,"
        f" as long as {growth / sweep:.1f} sweeps",
    )
