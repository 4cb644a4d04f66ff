"""State space sampling itself: sampleS and extendTree (Algorithms 3 and 4).

Start reading here. The loops that these two call are compiled, in `tree`, `growth`, `estimators`
and `retraction`; tests/sss/plain.py has all of Algorithms 3 to 6 in plain Python.

Why the weights are right: each spin is drawn with a probability that is fixed before its random
number is looked at, and log q is the sum of the logarithms of those probabilities. So the mean of
exp(-beta E) / q is Z, given everything that came before (Proposition 1). The heuristic, the growth
of the tree and its retraction affect only the variance.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import Error, one_of, positive, whole_number
from spinmill.exact.solve import solved
from spinmill.model.clamping import clamped_model
from spinmill.model.model import Model, adjacency, from_spins, to_spins
from spinmill.simd.streams import scalar_state
from spinmill.sss.estimators import ESTIMATORS, rao_blackwellised_counts, robust_bayes_estimator
from spinmill.sss.growth import GrowthRule, grow_subtree, recount_subtree
from spinmill.sss.heuristics import Heuristic, Spins
from spinmill.sss.kl_loss import digamma_table
from spinmill.sss.partition import Positions, Region
from spinmill.sss.tree import ROOT, EstimatedSubtree, SubcubeTree, TreeCache, sample_children

BRANCHINGS = ("neighbour", "order", "single")


@dataclass
class TreeParameters:
    """The paper's `params`, checked. The defaults are its own, and `Sampler` documents them."""

    population: int = 2000
    theta: float = 0.05
    estimator: str = "rao-blackwell"
    max_nodes: int = 100_000
    branching: str = "neighbour"
    count_threshold: int = 0
    update_every: int = 0

    def __post_init__(self) -> None:
        self.population = whole_number("population", self.population)
        self.theta = positive("theta", self.theta)
        self.max_nodes = whole_number("max_nodes", self.max_nodes)
        self.count_threshold = whole_number("count_threshold", self.count_threshold, 0)
        self.update_every = whole_number("update_every", self.update_every, 0)
        one_of("estimator", self.estimator, ESTIMATORS)
        one_of("branching", self.branching, BRANCHINGS)
        if max(self.population, self.max_nodes, self.update_every) >= 2**31:
            raise Error("population, max_nodes and update_every must each be below 2**31")


class ScoredState(NamedTuple):
    """A state as spins, its log probability, and what counts alone would make of that."""

    spins: Spins
    log_q: float
    log_q_counted: float


def forcing_uniforms(spins: Spins) -> NDArray[np.float64]:
    """Return numbers that, in place of uniform ones, make a draw end at these spins."""
    # A spin becomes +1 when its number is below P(+1), so -1 forces +1 and 2 forces -1.
    return np.where(spins > 0, -1.0, 2.0)


class ConstrainingProcess:
    """The sequential constraining process, with a tree that keeps its estimates between draws.

    Parameters
    ----------
    region
        The whole model, perhaps partitioned into regions with trees of their own (Appendix 9.1).
    rng
        For the heuristic and the choice of branch variables. Each draw is given its own.

    Attributes
    ----------
    populations, members, free_values
        The populations so far, their states, and those states' values of free variables.
    exact_variables
        Those that lie in the partition's blocks, and are sampled exactly.
    """

    def __init__(
        self,
        model: Model,
        beta: float,
        heuristic: Heuristic,
        parameters: TreeParameters,
        region: Region,
        rng: np.random.Generator,
    ) -> None:
        self.model = model
        self.beta = beta
        self.heuristic = heuristic
        self.parameters = parameters
        self.region = region
        self.populations = 0
        self.members = 0
        self.free_values = 0
        blocks = [part.variables for _, part in region.walk() if part.is_block]
        self.exact_variables = np.sort(np.concatenate([region.variables[:0], *blocks]))
        self._spin_model = model.to_spin()
        self._digamma_table = digamma_table(parameters.population)
        self._estimator = ESTIMATORS[parameters.estimator]
        self._rng = rng
        self._branching_stream = scalar_state(rng)
        # The top region's tree and the one in use must fit together.
        trees_in_use = 2 if region.parts else 1
        longest_path = max(len(part.separator) for _, part in region.walk())
        if parameters.max_nodes < (least := trees_in_use * (2 * longest_path + 1)):
            raise Error(f"max_nodes must be at least {least} to hold one state of this model")
        self._max_tree_nodes = parameters.max_nodes // trees_in_use
        self.restart(None)

    def sample_s(
        self, region: Region, uniforms: NDArray[np.float64], spins: Spins, log_q: Any
    ) -> None:
        """Walk from the root to a full state, extending the tree on the way: sampleS (Algorithm 3).

        The paper's recursion is a loop here. It returns the last node's stored log probability,
        where we sum the branches taken; the two differ only under the updating of Appendix 9.3.

        Parameters
        ----------
        region
            Its `separator` lists the variables to set: all, unless the model is partitioned.
        uniforms
            One for each variable, which decides its branch.
        spins, log_q
            The paper's status.State, with 0 for a free variable, and status.logQ. Both are filled
            in; `sample_children` describes them.
        """
        tree = self.trees.visit((region, spins[region.boundary].tobytes()))
        update_every = self.parameters.update_every
        node = ROOT
        while True:
            node = sample_children(tree.nodes, node, uniforms, spins, log_q, update_every)
            if spins[region.separator].all():  # a full state
                return
            if tree.is_leaf(node):
                self.extend_tree(tree, node, region, spins)
            else:
                self.update_subtree(tree, node, region, spins)

    def extend_tree(self, tree: SubcubeTree, leaf: int, region: Region, spins: Spins) -> None:
        """Grow a subtree at a leaf whose partial state is `spins`: extendTree (Algorithms 4 and 5).

        The paper branches, estimates and retracts in one loop. Here each is done once, in turn:

        1. Run the heuristic, with the leaf's partial state clamped.
        2. Split the most populated leaf until the KL loss would pass theta (`grow_subtree`).
           Where the paper breaks off because retraction failed, `max_splits` has set the limit.
        3. Give the final leaves their pseudocounts (`robust_bayes_estimator`).
        4. Retract subleaves to make room, set the new nodes' probabilities, and update the
           retraction queue (`attach_subtree`, by way of `trees.attach`).
        """
        population = self.simulation_process(region, spins)
        free_variables = region.separator[spins[region.separator] == 0]
        depth = len(region.separator) - len(free_variables)
        subtree = self.estimated_subtree(population, spins, free_variables, tree.max_splits(depth))
        self.trees.attach(tree, leaf, subtree)

    def simulation_process(self, region: Region, spins: Spins) -> Spins:
        """Return a population that agrees with `spins`: simulationProcess of Algorithm 4."""
        # Unset variables outside the region cannot affect it, so any fixed value will do.
        clamp = np.where(spins == 0, np.int8(1), spins)
        clamp[region.variables] = spins[region.variables]
        population = self.heuristic.run(clamp, self.parameters.population, self._rng, self._start)
        self.populations += 1
        self.members += len(population)
        self.free_values += len(population) * int(np.count_nonzero(clamp == 0))
        return np.ascontiguousarray(population)

    def estimated_subtree(
        self, population: Spins, spins: Spins, free_variables: Positions, max_splits: int
    ) -> EstimatedSubtree:
        """Return the subtree that a population pays for: steps 2 and 3 of `extend_tree`."""
        branching = self.parameters.branching
        rule = GrowthRule(
            theta=self.parameters.theta,
            count_threshold=self.parameters.count_threshold,
            max_splits=1 if branching == "single" else max_splits,
            in_order=branching != "neighbour",
        )
        nodes, members = grow_subtree(
            population,
            spins,
            free_variables,
            adjacency(self._spin_model),
            rule,
            self._digamma_table,
            self._branching_stream,
        )
        alpha = robust_bayes_estimator(nodes, self._estimator.shared, self._estimator.each)
        weights = self._counts(nodes, members, population) + alpha
        # Plain counts describe the heuristic. They need a pseudocount even if the draws have none.
        count_alpha = alpha if alpha[ROOT] else robust_bayes_estimator(nodes, 1.0, 0.0)
        return EstimatedSubtree(nodes, weights, nodes["count"] + count_alpha)

    def update_subtree(
        self, tree: SubcubeTree, refresh_point: int, region: Region, spins: Spins
    ) -> None:
        """Add a new population to the counts of a subtree: Bayesian updating (Appendix 9.3)."""
        population = self.simulation_process(region, spins)
        nodes, numbers = tree.subtree_at(refresh_point)
        members = recount_subtree(nodes, population)
        tree.add_counts(numbers, self._counts(nodes, members, population), nodes["count"])

    def _counts(self, nodes: Any, members: Any, population: Spins) -> Any:
        """Return each node's count, Rao-Blackwellised if the estimator says so."""
        if not self._estimator.rao_blackwell:
            return nodes["count"]
        graph = adjacency(self._spin_model)
        linear = self._spin_model.linear
        return rao_blackwellised_counts(nodes, members, population, graph, linear, self.beta)

    def restart(self, start: Spins | None) -> None:
        """Forget every tree. A heuristic that takes a starting state gets `start` from here on."""
        self._start = start
        self.trees = TreeCache(self.parameters.max_nodes, self._max_tree_nodes, (self.region, b""))

    def draw(self, rng: np.random.Generator) -> ScoredState:
        """Return a random state with its probability. `rng` only chooses among the branches."""
        return self.state_chosen_by(rng.random(self.model.size), rng)

    def score(self, spins: Spins) -> ScoredState:
        """Return the probability of drawing a given state, extending the tree where necessary."""
        return self.state_chosen_by(forcing_uniforms(spins), spins)

    def state_chosen_by(
        self, uniforms: NDArray[np.float64], blocks: np.random.Generator | Spins
    ) -> ScoredState:
        """Run `sample_s` on each region, parents first, and then set the exact blocks.

        `blocks` is a random stream to draw those from, or a state to copy them from.
        """
        spins = np.zeros(self.model.size, np.int8)
        log_q = np.zeros(2)
        for _, region in self.region.walk():
            if len(region.separator):
                self.sample_s(region, uniforms, spins, log_q)
        if len(self.exact_variables):
            log_q += self._set_exact_blocks(spins, blocks)
        return ScoredState(spins, log_q[0], log_q[1])

    def _set_exact_blocks(self, spins: Spins, blocks: np.random.Generator | Spins) -> float:
        """Set all the blocks, and return their exact conditional log probability (Fig 12)."""
        remaining = clamped_model(self.model, spins)
        if isinstance(blocks, np.random.Generator):
            solver = solved(remaining, self.beta, "sample")
            spins[self.exact_variables] = to_spins(solver.draw(1, blocks)[0])
        else:
            solver = solved(remaining, self.beta, "log_z")
            spins[self.exact_variables] = blocks[self.exact_variables]
        state = from_spins(remaining, spins[self.exact_variables])
        log_boltzmann_factor = float(-self.beta * remaining.energy(state))
        return log_boltzmann_factor - solver.log_z
