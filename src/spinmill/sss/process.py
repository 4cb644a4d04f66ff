"""The sequential constraining process on a cached tree (Algorithms 1 and 3)."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import Error, one_of, positive, whole_number
from spinmill.exact.solve import draw_states, log_z
from spinmill.model.model import Model, adjacency, clamped_model, from_spins, to_spins
from spinmill.simd.streams import scalar_state
from spinmill.sss.estimators import ESTIMATORS, expected_counts, pseudocounts
from spinmill.sss.growth import LEAF, Rule, grow, loss_table, route
from spinmill.sss.heuristics import Heuristic, Spins
from spinmill.sss.partition import Region
from spinmill.sss.tree import ROOT, Forest, Tree, descend

# "single" is Algorithm 1: a population for each variable, in the model's order.
BRANCHINGS = ("neighbour", "order", "single")


@dataclass
class Settings:
    """The tree's parameters, checked. `Sampler` documents them."""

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


class Walk(NamedTuple):
    """A state as spins, its log probability, and what counts alone would make of that."""

    spins: Spins
    log_q: float
    log_q_counted: float


class Process:
    """Draws states with exactly known probabilities, given everything that came before.

    Each spin is set by a coin whose bias is fixed before the toss, and log q sums the logarithms
    of those biases. The heuristic, the growth rule and retraction affect only the variance.

    Attributes
    ----------
    calls, members, terms
        The populations so far, their members, and their members times free variables.
    """

    def __init__(
        self,
        model: Model,
        beta: float,
        heuristic: Heuristic,
        settings: Settings,
        region: Region,
        rng: np.random.Generator,
    ) -> None:
        self.model, self.beta, self.heuristic = model, beta, heuristic
        self.settings, self.region = settings, region
        self.calls = self.members = self.terms = 0
        self._linear, self._graph = model.to_spin().linear, adjacency(model.to_spin())
        self._table = loss_table(settings.population)
        self._estimator = ESTIMATORS[settings.estimator]
        self._rng, self._stream = rng, scalar_state(rng)
        self._start: Spins | None = None
        blocks = [part.variables for _, part in region.walk() if part.is_block]
        self.exact_variables = np.sort(np.concatenate([region.variables[:0], *blocks]))
        # The top region's tree and the one in use must fit together.
        shares = 2 if region.parts else 1
        least = shares * (2 * max(len(part.separator) for _, part in region.walk()) + 1)
        if settings.max_nodes < least:
            raise Error(f"max_nodes must be at least {least} to hold one state of this model")
        self._tree_cap = settings.max_nodes // shares
        self.restart(None)

    def restart(self, start: Spins | None) -> None:
        """Forget every tree. From now on the heuristic is started from these spins."""
        self._start = start
        self.forest = Forest(self.settings.max_nodes, self._tree_cap, (self.region, b""))

    def draw(self, rng: np.random.Generator) -> Walk:
        """A random state. Only the coins come from `rng`."""
        return self.toss(rng.random(self.model.size), rng)

    def score(self, spins: Spins) -> Walk:
        """The probability of a given state, by coins that are sure to choose it."""
        return self.toss(np.where(spins > 0, -1.0, 2.0), spins)

    def toss(self, coins: NDArray[np.float64], blocks: np.random.Generator | Spins) -> Walk:
        """The state that these coins choose. `blocks` draws the exact blocks, or holds them."""
        spins, logs = np.zeros(self.model.size, np.int8), np.zeros(2)
        for _, region in self.region.walk():
            if len(region.separator):
                self._cross(region, coins, spins, logs)
        if len(self.exact_variables):
            logs += self._complete(spins, blocks)
        return Walk(spins, logs[0], logs[1])

    def _cross(self, region: Region, coins: Any, spins: Spins, logs: Any) -> None:
        """Set a region's separator, by the tree that belongs to its boundary's values."""
        tree = self.forest.take((region, spins[region.boundary].tobytes()))
        node = ROOT
        while True:
            node = descend(tree.nodes, node, coins, spins, logs, self.settings.update_every)
            variables = region.separator[spins[region.separator] == 0]
            if not len(variables):
                return
            population = self._populate(region, spins)
            if tree.nodes["child"][node] == LEAF:
                depth = len(region.separator) - len(variables)
                grown = self.grown(population, spins, variables, tree.room(depth))
                self.forest.graft(tree, node, *grown)
            else:
                self._update(tree, node, population)

    def _populate(self, region: Region, spins: Spins) -> Spins:
        # Unset variables outside the region cannot affect it, so any fixed value will do.
        clamp = np.where(spins == 0, np.int8(1), spins)
        clamp[region.variables] = spins[region.variables]
        population = self.heuristic.run(clamp, self.settings.population, self._rng, self._start)
        self.calls += 1
        self.members += len(population)
        self.terms += len(population) * int(np.count_nonzero(clamp == 0))
        return np.ascontiguousarray(population)

    def grown(self, population: Spins, spins: Spins, variables: Any, room: int) -> tuple[Any, ...]:
        """The arguments of `Tree.graft` for one population and at most `room` splits."""
        settings = self.settings
        splits = 1 if settings.branching == "single" else room
        in_order = settings.branching != "neighbour"
        rule = Rule(settings.theta, settings.count_threshold, splits, in_order)
        sprouts, members = grow(
            population, spins, variables, self._graph, rule, self._table, self._stream
        )
        prior = pseudocounts(sprouts, self._estimator.shared, self._estimator.each)
        counted = sprouts["count"] + (prior if prior[0] else pseudocounts(sprouts, 1.0, 0.0))
        return sprouts, self._evidence(sprouts, members, population) + prior, counted

    def _evidence(self, sprouts: Any, members: Any, population: Spins) -> Any:
        if not self._estimator.rao_blackwell:
            return sprouts["count"]
        return expected_counts(sprouts, members, population, self._graph, self._linear, self.beta)

    def _update(self, tree: Tree, point: int, population: Spins) -> None:
        sprouts, numbers = tree.subtree(point)
        members = route(sprouts, population)
        tree.reinforce(numbers, self._evidence(sprouts, members, population), sprouts["count"])

    def _complete(self, spins: Spins, blocks: np.random.Generator | Spins) -> float:
        """Set all the blocks at once, and return their exact conditional log probability."""
        folded = clamped_model(self.model, spins)
        if isinstance(blocks, np.random.Generator):
            state = draw_states(folded, self.beta, 1, blocks)[0]
        else:
            state = from_spins(folded, blocks[self.exact_variables])
        spins[self.exact_variables] = to_spins(state)
        return float(-self.beta * folded.energy(state)) - log_z(folded, self.beta, self._rng).log_z
