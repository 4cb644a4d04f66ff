"""The compiled growth rule, estimators and tree, against plain versions of each."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from spinmill.model.generators import spin_glass
from spinmill.model.model import Model
from spinmill.papers.sss.experiments import toy
from spinmill.sss import Sampler
from spinmill.sss.basic import sequential_constraining_process
from spinmill.sss.growth import LEAF
from spinmill.sss.heuristics import Heuristic
from spinmill.sss.kl_loss import kl_cost_of_counts
from spinmill.sss.tree import SubcubeTree
from tests import oracles
from tests.sss import plain
from tests.sss.helpers import biased_coins, check_structure


@pytest.mark.parametrize(
    ("counts", "loss"),
    [
        ((5, 5), 0.047512),
        ((10, 0), 0.095310),
        ((0, 1, 4, 5), 0.210530),
        ((0, 0, 1, 4, 5), 0.210530),  # splitting node D of Fig 3 costs nothing
        ((0, 0, 3, 7), 0.147792),
        ((1000, 1000), 0.000249938),
    ],
)
def test_known_losses(counts, loss):
    assert kl_cost_of_counts(np.array(counts)) == pytest.approx(loss, rel=1e-5)


@given(st.lists(st.integers(0, 40), min_size=2, max_size=12).filter(sum))
def test_the_closed_form_is_the_worst_vertex(counts):
    assert kl_cost_of_counts(np.array(counts)) == pytest.approx(
        plain.eval_kl_cost(counts), abs=1e-12
    )


def grown(model, population, clamp=None, room=10_000, beta=0.7, **options):
    clamp = np.zeros(model.size, np.int8) if clamp is None else clamp
    process = Sampler(model, beta, seed=0, population=len(population), **options)._process
    return process.estimated_subtree(
        population.astype(np.int8), clamp, np.flatnonzero(clamp == 0), room
    )


@given(
    st.integers(1, 9),
    st.integers(1, 80),
    st.floats(0.01, 0.6),
    st.integers(0, 3),
    st.floats(0.5, 1),
)
def test_growth_follows_the_kl_rule(size, count, theta, threshold, chance):
    model = Model(np.zeros(size))
    population = biased_coins(model, count, np.random.default_rng(count), chance)
    nodes, _, _ = grown(
        model, population, theta=theta, count_threshold=threshold, branching="order"
    )
    expected = plain.grow_subtree(plain.Node({}), population, theta, threshold)
    assert nodes["count"].tolist() == [len(node.members) for node in expected]


def clamps(nodes, root):
    """Each node's partial state."""
    found = {0: root}
    for number, node in enumerate(nodes):
        for side in range(2 * (node["child"] != LEAF)):
            found[node["child"] + side] = found[number].copy()
            found[node["child"] + side][node["variable"]] = 2 * side - 1
    return [found[number] for number in range(len(nodes))]


@pytest.mark.parametrize(("size", "density"), [(5, 1), (16, 1), (37, 1), (70, 0.05), (70, 0.5)])
def test_rao_blackwellised_weights(size, density):
    model, rng = oracles.random_model(size, 1, density=density, scale=0.5), np.random.default_rng(0)
    population = biased_coins(model, 200, rng)
    nodes, weights, counted = grown(model, population, theta=0.2)
    states = clamps(nodes, np.zeros(size))
    inside = [(population * state >= 0).all(axis=1) for state in states]
    assert nodes["count"].tolist() == [members.sum() for members in inside]
    prior, leaves = counted - nodes["count"], nodes["child"] == LEAF
    emptiest = nodes["count"][leaves] == nodes["count"][leaves].min()
    np.testing.assert_allclose(prior[leaves], emptiest / emptiest.sum(), atol=1e-12)
    for number in np.flatnonzero(~leaves):
        child, variable = nodes["child"][number], nodes["variable"][number]
        assert prior[number] == pytest.approx(prior[child] + prior[child + 1])
        for side, spin in enumerate((-1, 1)):
            members = population[inside[number]]
            expected = plain.rao_blackwellised_count(model, 0.7, members, variable, spin)
            # Dense rows are summed in float32.
            assert weights[child + side] == pytest.approx(expected + prior[child + side], rel=1e-5)


def test_branching_stays_next_to_assigned_variables():
    model, clamp = spin_glass((150,), seed=0), np.zeros(150, np.int8)
    clamp[63] = 1
    population = biased_coins(model, 500, np.random.default_rng(0), 0.5)
    population[:, 63] = 1
    nodes, _, _ = grown(model, population, clamp)
    for node, state in zip(nodes, clamps(nodes, clamp), strict=True):
        if node["child"] != LEAF:
            assert state[node["variable"]] == 0
            assert state[node["variable"] - 1] or state[node["variable"] + 1]


def test_with_no_edges_any_free_variable_is_equally_likely():
    model = Model(np.zeros(130))
    process = Sampler(model, 1.0, seed=0)._process
    population, clamp = np.ones((4, 130), np.int8), np.zeros(130, np.int8)
    variables = np.array([0, 1, 62, 63, 64, 65, 128, 129])
    roots = [
        process.estimated_subtree(population, clamp, variables, 1)[0]["variable"][0]
        for _ in range(800)
    ]
    bits = np.searchsorted(variables, roots)[:, None] >> np.arange(3) & 1
    assert set(roots) == set(variables)
    assert oracles.chi_square_p(bits, np.full(8, 1 / 8)) > oracles.SIGNIFICANCE


def test_a_population_pays_for_about_2_n_theta_leaves():
    model = Model(np.zeros(40))
    nodes, _, _ = grown(model, biased_coins(model, 2000, np.random.default_rng(0), 0.5))
    assert 170 < np.sum(nodes["child"] == LEAF) < 230


@given(st.integers(1, 9), st.integers(0, 40), st.integers(1, 30), st.integers(0, 2))
def test_structure_holds_after_every_refresh(size, spare, population, update_every):
    attach = SubcubeTree.attach

    def checked(tree, leaf, subtree):
        path = [leaf]
        while path[-1]:
            path.append(int(tree.nodes["parent"][path[-1]]))
        before = tree.nodes[["child", "variable", "weight"]][path[1:]].copy()
        attach(tree, leaf, subtree)
        check_structure(tree)
        assert (tree.nodes[["child", "variable", "weight"]][path[1:]] == before).all()
        assert len(tree.subtree_at(leaf)[0]) == len(subtree.nodes)

    options = {"population": population, "update_every": update_every, "theta": 0.4}
    model = oracles.random_model(size, spare, scale=0.2)
    sampler = Sampler(model, 1.0, seed=spare, max_nodes=2 * size + 1 + spare, **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SubcubeTree, "attach", checked)
        assert sampler.draw(12).details["calls"] > 0


def test_the_papers_worked_example():
    nodes = toy.trees(0.25).drop_dims("limit").to_dataframe()
    frames = {name: rows.set_index("state") for name, rows in nodes.groupby("frame")}
    first = frames["3a"]
    assert dict(11 * first.mass[first.variable == 0]) == pytest.approx(
        {"+++": 4, "+-+": 5, "-*+": 1, "**-": 1}
    )
    assert frames["5"].conditional[frames["5"].visited == 1].prod() == pytest.approx(6 / 121)
    # D keeps its place in the root's subtree after its own is retracted.
    assert frames["6b"].conditional["-*+"] == pytest.approx(1 / 10)
    assert set(frames["6a"].index) - set(frames["6b"].index) == {"-++", "--+"}
    assert set(frames["7a"].query("queued == 1").index) == {"**+", "*--"}
    assert set(frames["2"].query("variable == 0").index) == {"+*+", "-++", "--+", "**-"}


def test_updating_sharpens_the_root_and_leaves_other_subtrees_alone():
    model, chance = Model([0.3, -0.2]), special.expit(-0.6)
    options = {"heuristic": "exact", "estimator": "robust", "branching": "single"}
    sampler = Sampler(model, 1.0, seed=0, population=20, update_every=1, **options)
    sampler.draw(200)
    (tree,) = sampler._process.trees.trees.values()
    top = tree.nodes[tree.nodes["child"][0] :][:2]
    assert top["weight"].sum() == pytest.approx(200 * 20 + 1)
    error = np.sqrt(chance * (1 - chance) / 4000)  # binomial, over all the root's populations
    assert abs(top["weight"][1] / top["weight"].sum() - chance) < oracles.SIGMAS * error
    # Each child's own subtree has had one population for each of its visits.
    assert tree.nodes["weight"][3:7].sum() == pytest.approx(200 * 20 + 2)


class KeyedCoins(Heuristic):
    """Biased coins, whose population depends on nothing but the clamp."""

    name = "keyed coins"

    def run(self, clamp, count=40, rng=None, start=None):
        coins = np.random.default_rng((clamp + 1).tolist()).random((count, len(clamp)))
        return np.where(clamp != 0, clamp, np.where(coins < 0.7, 1, -1)).astype(np.int8)


@pytest.mark.parametrize("max_nodes", [17, 41, 1000])
def test_the_compiled_sampler_follows_the_plain_algorithms(max_nodes):
    model = oracles.random_model(8, seed=3, scale=0.3)
    settings = {"theta": 0.15, "max_nodes": max_nodes}
    sampler = Sampler(
        model, 0.7, seed=0, heuristic=KeyedCoins(), population=40, branching="order", **settings
    )
    twin = plain.PlainSampler(model, 0.7, KeyedCoins().run, **settings)
    for uniforms in np.random.default_rng(0).random((40, model.size)):
        state = sampler._process.state_chosen_by(uniforms, None)
        node = twin.sample_s(twin.root, uniforms)
        assert dict(enumerate(state.spins)) == node.state
        assert state.log_q == pytest.approx(node.log_q)
        assert sampler._process.trees.size == len(twin.root.subtree())


def test_single_branching_is_algorithm_1():
    options = {"population": 40, "estimator": "robust", "branching": "single"}
    for uniforms in np.random.default_rng(0).random((10, 7)):
        process = Sampler(Model(np.zeros(7)), 1.0, heuristic=KeyedCoins(), **options)._process
        state = process.state_chosen_by(uniforms, None)
        spins, conditionals = sequential_constraining_process(KeyedCoins().run, uniforms)
        assert (state.spins == spins).all()
        assert state.log_q == pytest.approx(np.log(conditionals).sum())
