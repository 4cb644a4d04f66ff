"""The statements about the worked example and the partitions."""

import math
from collections.abc import Iterator

import numpy as np

from spinmill.papers.runs import Runs
from spinmill.papers.sss.claims.rows import range_claim
from spinmill.papers.sss.experiments.sections import section
from spinmill.papers.verdicts import Claim, Verdict, mean


def _holds(condition: object) -> Verdict:
    return "reproduced" if condition else "differs"


def example(runs: Runs) -> Iterator[Claim]:
    """Judge Section 5.2, which has exact answers."""
    trees = section(runs["diagrams"], "trees")
    nodes = trees.drop_dims("limit").to_dataframe().set_index(["frame", "state"]).sort_index()
    sizes = np.unique(trees.kl_sizes).tolist()
    yield Claim(
        "Section 5.2",
        "In Fig 3, the KL limit is what keeps node D from branching.",
        "7 nodes",
        f"{', '.join(map(str, sizes))} nodes, as the limit goes from 0.01 to 1",
        _holds(7 in sizes),
        "Some KL limit gives that tree when only empty nodes are barred from branching.",
        "fig03",
        "Splitting D, which has one member, leaves the worst-case loss of equation 15 at 0.2105,"
        " so a limit that admits the split of C admits it too. A count threshold of 1, which"
        " Algorithm 4 allows, gives the figure's tree; the method is unaffected. We had the"
        " text but not the picture of Fig 3, and took its counts from Fig 6.",
        rests_on="mathematics",
    )
    split = [[nodes.variable[frame, at] > 0 for at in ("-*+", "+*+")] for frame in ("6b", "7a")]
    counts = [len(nodes.loc[frame]) for frame in ("4b", "6b", "7a")]
    in_order = split == [[False, True], [False, False]]
    yield Claim(
        "Figs 6 and 7",
        "Refreshing B retracts D and then C, and the tree stays at its cap.",
        "D, then C; 9 nodes",
        f"{'D, then C' if in_order else 'another order'}; {', '.join(map(str, counts))} nodes",
        _holds(in_order and set(counts) == {9}),
        "The tree, given the example's populations, does just that.",
        "fig06",
        rests_on="mathematics",
    )


def partitions(runs: Runs) -> Iterator[Claim]:
    """Judge the counts of Figs 12 and 13."""
    run = section(runs["diagrams"], "blocks")
    exact = run.exact.values.astype(bool)
    blocks = np.unique(run.region.values[exact], return_counts=True)[1]
    yield Claim(
        "Fig 12",
        "Exact blocks of 4 x 4 x 14 leave 728 of the 2744 spins to state space sampling.",
        "728",
        f"{np.sum(~exact)} of {exact.size}, with {len(blocks)} blocks of {blocks.max(initial=0)}",
        _holds(np.sum(~exact) == 728 and set(blocks) == {4 * 4 * 14}),
        "Cutting the open lattice in thirds until the pieces are narrow enough gives those counts.",
        "fig12",
        "We had the caption but not the picture, and took the boundaries to be open.",
        rests_on="mathematics",
    )
    depth = section(runs["diagrams"], "depth").depth
    relative = (depth / (depth.side * np.log2(depth.side))).values
    pairs = zip(depth.values, depth.side.values, strict=True)
    yield Claim(
        "Appendix 9.1",
        "Recursive bisection of an L x L grid cuts the sequential steps to O(L log L).",
        "O(L log L)",
        ", ".join(f"{steps} steps at L = {side}" for steps, side in pairs),
        _holds((np.diff(relative) <= 0).all()),
        "The steps over L log L do not grow with L.",
        "fig13",
        rests_on="counted work",
    )


def sampled_blocks(runs: Runs) -> Iterator[Claim]:
    """Judge draws on the partition of Fig 12."""
    run = runs["sampled_blocks"]
    reference = float(run.reference_log_z)
    beta = runs.parameters("sampled_blocks")["beta"]
    yield range_claim(
        "Section 7, Fig 12",
        "A sample's probability is that of the black spins times that of the exact blocks.",
        paper_value="0",
        measured=mean(run.log_weight - reference),
        unit=f" nats from population annealing's log Z of {reference:.1f}",
        at_least=-math.log(10),
        at_most=math.log(10),
        test=f"On a Gaussian glass at beta {beta:g}, with {int(run.sampled_variables)} spins left"
        f" to state space sampling, the mean log weight of {run.sizes['draw']} draws is within 2.3"
        " nats of log Z, a factor of 10.",
        figure="fig12",
    )
