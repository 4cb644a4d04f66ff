"""State space sampling: the paper's figures and claims."""

from spinmill.papers.catalogue import ClaimGroup, FigureOrTable, Paper

_DIAGRAMS = ("diagrams",)
_NODES = (
    " A node shows its partial state, its branch variable v and its members #;"
    " an edge shows its conditional probability."
)
_DISTANCE = " Each point is one draw of the first run; exact probabilities would lie on the line."
_LINES = (
    " The dashed line takes log Z from the longest anneal's weights, as the paper does, or from an"
    " exact computation if the model is small. The blue line is an independent estimate by"
    " population annealing. Neither is fitted."
)


def _diagram(number: int, function: str, title: str, caption: str) -> FigureOrTable:
    return FigureOrTable(f"fig{number:02}", function, _DIAGRAMS, title, caption)


_FIGURES = (
    _diagram(
        1,
        "trees.process",
        "The sequential constraining process",
        "One draw of three spins by Algorithm 1, run on scripted populations. Each spin is drawn"
        " with a probability estimated from a new population, and is clamped in all later ones."
        " The draw's probability is the product of those probabilities.",
    ),
    _diagram(
        2,
        "trees.subcubes",
        "A subcube tree",
        "A tree on three spins. Each node stands for the states that match its partial state, in"
        " which a square is a free spin, and v is the variable that it branches on. The four"
        " leaves cover each of the eight states once.",
    ),
    _diagram(
        3,
        "trees.first_subtree",
        "The worked example: the first subtree",
        "The tree grows from ten scripted states, under a cap of nine nodes. The empty node B takes"
        " the pseudocount, so it can still be drawn." + _NODES,
    ),
    _diagram(
        4,
        "trees.refresh",
        "The worked example: a refresh",
        "A draw reaches the leaf D with a spin still free. A new population under D's clamp"
        " extends the tree to its cap." + _NODES,
    ),
    _diagram(
        5,
        "trees.resumed",
        "The worked example: the draw resumes",
        "The paused draw ends at I. Its probability is the product along the path, whichever"
        " population each factor came from." + _NODES,
    ),
    _diagram(
        6,
        "trees.retraction",
        "The worked example: a retraction",
        "Refreshing B needs room. D is less probable than C, so D loses its children and keeps its"
        " own probability." + _NODES,
    ),
    _diagram(
        7,
        "trees.second_retraction",
        "The worked example: the refresh ends",
        "The same population splits F, at the cost of C's children, and the draw ends at M. The"
        " counts of M and N are our choice." + _NODES,
    ),
    FigureOrTable(
        "fig08",
        "scatter.independent",
        ("independent",),
        "Independent spins",
        "Log probability against energy, with an exact sampler as the heuristic. Counts alone"
        " resolve very small probabilities to about a nat; Rao-Blackwellisation leaves only the"
        " pseudocounts' trace." + _DISTANCE,
    ),
    FigureOrTable(
        "fig09",
        "scatter.chain",
        ("chain",),
        "A chain with Gaussian couplings",
        "Log probability against energy, for simulated annealing of increasing length." + _DISTANCE,
    ),
    FigureOrTable(
        "fig10",
        "scatter.sk",
        ("sk", "reference"),
        "The Sherrington-Kirkpatrick model",
        "Log probability against energy in the glass phase, for simulated annealing of increasing"
        " length." + _DISTANCE + _LINES,
    ),
    FigureOrTable(
        "fig11",
        "scatter.cube",
        ("cube", "reference"),
        "A three-dimensional spin glass",
        "Log probability against energy on a periodic cubic lattice, for simulated annealing of"
        " increasing length." + _DISTANCE + _LINES,
    ),
    _diagram(
        12,
        "partitions.blocks",
        "Exact blocks in a cubic lattice",
        "One layer of an open lattice, as the partitioner cuts it. Once the coloured spins of all"
        " layers are set, the remaining blocks are narrow enough to sample exactly.",
    ),
    _diagram(
        13,
        "partitions.bisection",
        "Recursive bisection of a grid",
        "The partitioner's levels in turn. The regions of a level are independent given the spins"
        " already set, so they could be sampled side by side.",
    ),
)

_EXTRAS = (
    FigureOrTable(
        "scaling",
        "extras.scaling",
        ("scaling",),
        "Scaling the population with the model",
        "A uniform target, an exact sampler and counts. The KL divergence of the draws from the"
        " target, and the calls that a draw needs, with the population N and the limit theta fixed"
        " or scaled as Appendix 9.2 advises. Bars are two standard errors over the draws.",
        extra=True,
    ),
    FigureOrTable(
        "mcmc",
        "extras.mcmc",
        ("mcmc",),
        "SCP-MCMC against the exact distribution",
        "Algorithm 2 on a model small enough to list, with very small populations. Relaxation"
        " starts from the chain's state; perturb-and-MAP ignores it."
        " Bars are two standard errors over independent chains.",
        extra=True,
    ),
    FigureOrTable(
        "partitioning",
        "extras.partitioning",
        ("partitioned",),
        "The gain from partitioning",
        "Open square glasses with simulated annealing as the heuristic: the KL divergence of the"
        " draws from the target, and the annealer's work. The exact blocks' own cost is not"
        " counted. Bars are two standard errors over the draws.",
        extra=True,
    ),
    FigureOrTable(
        "heuristics",
        "scatter.heuristics",
        ("heuristics",),
        "Heuristics compared",
        "Log probability against energy on one periodic square glass, with Rao-Blackwellised"
        " estimates. Every panel's weights are unbiased; the distance from the line decides how"
        " many draws an estimate needs.",
        extra=True,
    ),
    FigureOrTable(
        "reads",
        "extras.reads",
        ("reads",),
        "log Z from reads that were already collected",
        "One periodic square glass, with the same annealer as the source of all reads. The paper's"
        " method asks for a new population several times in every draw. Our variant fits its"
        " conditional probabilities to one batch of reads, and makes no further call. Its draws"
        " cost no reads, so it makes many, and on a model this small its refits make up for few"
        " reads. Each point is one run, with its 95% interval; an open marker is a run that called"
        " itself unreliable.",
        extra=True,
    ),
)

PAPER = Paper(
    title="State space sampling",
    citation="Hamze and Andriyash, Discrete Equilibrium Sampling with Arbitrary Nonequilibrium "
    "Processes, arXiv:1512.01027",
    sources="Our instances are new draws from the paper's distributions. It does not state these,"
    " so we chose them: open boundaries for the chain, a count threshold of 0, and annealing by"
    " in-order Metropolis sweeps from random states.",
    figures=_FIGURES + _EXTRAS,
    claims=(
        ClaimGroup("theory.kl_loss", ("losses",)),
        ClaimGroup("theory.rao_blackwellisation", ("theory",)),
        ClaimGroup("theory.unbiasedness", ("theory",)),
        ClaimGroup("theory.detailed_balance", ("balance",)),
        ClaimGroup("diagrams.example", _DIAGRAMS),
        ClaimGroup(
            "experiments.independent", ("independent", "independent_ensemble", "unsmoothed")
        ),
        ClaimGroup("experiments.convergence", ("chain", "sk", "cube")),
        ClaimGroup("experiments.sk", ("sk", "reference")),
        ClaimGroup("experiments.cube", ("cube", "reference")),
        ClaimGroup("scaling.polynomial_work", ("against_annealing",)),
        ClaimGroup("theory.caching", ("theory",)),
        ClaimGroup("diagrams.sampled_blocks", ("sampled_blocks",)),
        ClaimGroup("diagrams.partitions", _DIAGRAMS),
        ClaimGroup("scaling.parameters", ("scaling",)),
    ),
)
