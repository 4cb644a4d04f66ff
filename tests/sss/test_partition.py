import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spinmill import Error
from spinmill.exact.solve import log_z
from spinmill.model.generators import spin_glass
from spinmill.model.model import coupling_matrix
from spinmill.sss import Sampler
from spinmill.sss.partition import dissect
from tests import oracles
from tests.sss.helpers import check_structure


def check_regions(model, top):
    coupled = coupling_matrix(model).toarray() != 0
    assert len(top.variables) == model.size
    for _, region in top.walk():
        touching = np.flatnonzero(coupled[region.variables].any(axis=0))
        assert set(region.boundary) == set(touching) - set(region.variables)
        if not region.is_block:
            pieces = [region.separator, *(part.variables for part in region.parts)]
            assert sorted(np.concatenate(pieces)) == sorted(region.variables)
        for part in region.parts:
            assert set(part.boundary) <= {*region.boundary, *region.separator}


@given(st.integers(1, 25), st.floats(0, 0.4), st.sampled_from([None, 0, 2]), st.integers(2, 3))
def test_parts_are_independent_given_the_separators(size, density, width, pieces):
    model = oracles.random_model(size, size, density=density)
    check_regions(model, dissect(model, exact_width=width, pieces=pieces, smallest=2))


def test_planes_cut_a_torus_too():
    model = spin_glass((6, 8), seed=0, periodic=True)
    top = dissect(model, exact_width=None, shape=(6, 8))
    check_regions(model, top)
    assert (len(top.separator), len(top.parts)) == (12, 2)


def test_figure_13():
    top = dissect(spin_glass((7, 7), seed=0), exact_width=None, shape=(7, 7), smallest=1)
    levels, sizes = zip(*((level, len(part.separator)) for level, part in top.walk()), strict=True)
    assert np.bincount(levels, sizes).tolist() == [7, 6, 12, 8, 16]
    assert top.depth == 15


def test_figure_12():
    shape = (14, 14, 14)
    top = dissect(spin_glass(shape, seed=0), exact_width=24, shape=shape, pieces=3)
    assert sum(len(part.separator) for _, part in top.walk()) == 728
    assert [len(part.variables) for _, part in top.walk() if part.is_block] == [224] * 9


def test_partitions_are_unbiased_and_exact_blocks_cut_the_variance():
    model, variances = spin_glass((5, 6), seed=1, field=0.3), []
    for width in (None, 3):
        options = {"partition": True, "exact_width": width, "estimator": "robust"}
        drawn = Sampler(model, 0.5, seed=0, population=128, theta=0.1, **options).draw(2000)
        weights = np.exp(drawn.log_weight - log_z(model, 0.5).log_z)
        assert abs(weights.mean() - 1) < oracles.SIGMAS * weights.std() / np.sqrt(2000)
        variances.append(drawn.log_weight.var())
    # The ratio is near a half, to about 6%. Exact blocks that did nothing would leave it at 1.
    assert variances[1] < 0.75 * variances[0]


def test_all_the_trees_together_keep_to_the_cap():
    options = {"partition": True, "exact_width": None, "population": 64, "theta": 0.2}
    sampler = Sampler(spin_glass((7, 7), seed=1), 0.5, seed=0, max_nodes=150, **options)
    cache = sampler._process.trees
    for _ in range(20):
        sampler.draw(1)
        assert cache.size == sum(tree.size for tree in cache.trees.values()) <= 150
        assert cache.top_key in cache.trees
    for tree in cache.trees.values():
        check_structure(tree)


def test_a_narrow_model_is_one_exact_block():
    model = spin_glass((40,), seed=1, field=1.0)
    drawn = Sampler(model, 1.0, seed=0, partition=True).draw(5)
    np.testing.assert_allclose(drawn.log_weight, log_z(model, 1.0).log_z)


def test_a_shape_must_fit_the_model():
    with pytest.raises(Error, match="12 sites, but the model has 9"):
        Sampler(spin_glass((3, 3), seed=0), 1.0, partition=True, shape=(3, 4))
