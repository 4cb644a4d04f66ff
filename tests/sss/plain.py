"""Algorithms 3 to 6 in plain Python, close to the paper's pseudocode: the compiled code's twin.

Variables are branched on in their order, and the errata of docs/theory/sss.md are mended.
"""

import math

import numpy as np
from scipy import special

from spinmill.model.model import coupling_matrix


class Node:
    """A partial state, as {variable: spin}. `children` maps the next variable's spin to a node."""

    def __init__(self, state, members=None):
        self.state = state
        self.members = members
        self.children = {}
        self.log_q = 0.0

    def subtree(self):
        return [self, *(node for child in self.children.values() for node in child.subtree())]

    def leaves(self):
        return [node for node in self.subtree() if not node.children]

    def is_subleaf(self):
        return bool(self.children) and not any(child.children for child in self.children.values())


def robust_bayes_estimator(counts):
    """Algorithm 5 and equation 20: the least populated leaves share one pseudocount."""
    lowest = np.array(counts) == min(counts)
    return lowest / lowest.sum()


def eval_kl_cost(counts):
    """Equation 13, by trying equation 15 with the true prior's pseudocount on each leaf in turn."""
    total = sum(counts) + 1
    estimate = (counts + robust_bayes_estimator(counts)) / total
    losses = []
    for true in counts + np.eye(len(counts)):
        logs = special.digamma(true + 1) - special.digamma(total + 1) - np.log(estimate)
        losses.append(true @ logs / total)
    return max(losses)


def rao_blackwellised_count(model, beta, members, variable, spin):
    """Equations 17 and 19: the members' summed probability of this spin, given their others."""
    fields = model.linear + members @ coupling_matrix(model).toarray()
    return special.expit(-2 * beta * spin * fields[:, variable]).sum()


def grow_subtree(root, population, theta, count_threshold=0, max_splits=math.inf):
    """The while loop of Algorithm 4. It returns the subtree's nodes in the order made."""
    root.members = population
    nodes = [root]
    expansion_queue = [root]
    while expansion_queue and len(nodes) // 2 < max_splits:
        node = max(expansion_queue, key=lambda each: len(each.members))
        expansion_queue.remove(node)
        variable = len(node.state)
        for spin in (-1, 1):
            members = node.members[node.members[:, variable] == spin]
            node.children[spin] = Node(node.state | {variable: spin}, members)
        if node is not root and eval_kl_cost([len(leaf.members) for leaf in root.leaves()]) > theta:
            node.children = {}
            break
        for child in node.children.values():
            nodes.append(child)
            if len(child.state) < population.shape[1] and len(child.members) > count_threshold:
                expansion_queue.append(child)
    return nodes


class PlainSampler:
    """State space sampling with the Rao-Blackwellised estimator. `heuristic` takes a clamp."""

    def __init__(self, model, beta, heuristic, theta, max_nodes):
        self.model = model
        self.beta = beta
        self.heuristic = heuristic
        self.theta = theta
        self.max_nodes = max_nodes
        self.root = Node({})

    def sample_s(self, node, uniforms):
        """Algorithm 3. It returns the node of a full state."""
        if len(node.state) == self.model.size:
            return node
        if not node.children:
            self.extend_tree(node)
        chance_up = math.exp(node.children[1].log_q - node.log_q)  # sampleChild
        spin = 1 if uniforms[len(node.state)] < chance_up else -1
        return self.sample_s(node.children[spin], uniforms)

    def extend_tree(self, node):
        """Algorithms 4 and 5."""
        clamp = np.array([node.state.get(variable, 0) for variable in range(self.model.size)])
        max_splits = (self.max_nodes - 1) // 2 - len(node.state)
        grow_subtree(node, self.heuristic(clamp), self.theta, max_splits=max_splits)
        leaves = node.leaves()
        alpha = robust_bayes_estimator([len(leaf.members) for leaf in leaves])
        self.set_tree_ps(node, dict(zip(leaves, alpha, strict=True)))
        while len(self.root.subtree()) > self.max_nodes:
            self.retract_worst_subleaf(protected=node.subtree())

    def set_tree_ps(self, node, alpha):
        """setTreePs of Algorithm 3, with equation 19 for each branch."""
        weights = {
            spin: sum(alpha[leaf] for leaf in child.leaves())
            + rao_blackwellised_count(self.model, self.beta, node.members, len(node.state), spin)
            for spin, child in node.children.items()
        }
        for spin, child in node.children.items():
            child.log_q = node.log_q + math.log(weights[spin] / sum(weights.values()))
            self.set_tree_ps(child, alpha)

    def retract_worst_subleaf(self, protected):
        """Algorithm 6, with a search of the whole tree in place of the retraction queue."""
        subleaves = [each for each in self.root.subtree() if each.is_subleaf()]
        retractable = [each for each in subleaves if each not in protected]
        min(retractable, key=lambda each: each.log_q).children = {}
