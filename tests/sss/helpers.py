"""What the tests of state space sampling share: poor heuristics, and the exact audit."""

import copy

import numpy as np

from spinmill.model.model import to_spins
from spinmill.sss.growth import LEAF
from spinmill.sss.tree import ROOT
from tests import oracles

WRONG_WAY = {"heuristic_options": {"betas": [-0.1, -0.3]}}  # anneals -E
COLD_WRONG_WAY = {"heuristic_options": {"betas": [-0.5, -1.0, -1.0]}}
SMALL = {"population": 30, "theta": 0.15}


def biased_coins(model, count, rng, chance=0.8):
    return np.where(
        rng.random((count, model.size)) < chance, 1, -1 if model.vartype == "SPIN" else 0
    )


def snapshot(sampler):
    """A copy of a sampler's process. Its populations depend only on the path that it takes."""
    process = sampler._process
    shared = [
        process.model,
        process._spin_model,
        process.heuristic,
        *(part for _, part in process.region.walk()),
    ]
    return copy.deepcopy(process, {id(each): each for each in shared})


def next_probabilities(sampler):
    """The chance of each state as the sampler's next draw, each from a copy of its own."""
    states = to_spins(oracles.all_states(sampler._process.model))
    return np.exp([snapshot(sampler).score(state).log_q for state in states])


def check_structure(tree):
    """Every link, the size, and the retraction queue."""
    nodes, reached, subleaves = tree.nodes, [(ROOT, frozenset())], set()
    for number, assigned in reached:
        child, variable = int(nodes["child"][number]), int(nodes["variable"][number])
        if child == LEAF:
            assert nodes["place"][number] == nodes["arrivals"][number] == -1
            continue
        assert variable not in assigned
        assert (nodes["parent"][child : child + 2] == number).all()
        reached += [(child, assigned | {variable}), (child + 1, assigned | {variable})]
        if (nodes["child"][child : child + 2] == LEAF).all():
            subleaves.add(number)
    assert len({number for number, _ in reached}) == len(reached) == tree.size <= tree.max_nodes
    assert len(nodes) <= tree.max_nodes
    assert sorted(tree.retraction_queue) == sorted(subleaves)
    assert (nodes["place"][tree.retraction_queue] == np.arange(len(tree.retraction_queue))).all()
    masses = nodes["log_q"][tree.retraction_queue]
    assert (masses[1:] >= masses[(np.arange(1, len(masses)) - 1) // 2]).all()
