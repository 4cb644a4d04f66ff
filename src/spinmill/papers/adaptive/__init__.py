"""Haddadan, Zhuang, Cousins and Upfal: doubly adaptive MCMC for partition functions."""

from spinmill.papers.catalogue import ClaimGroup, FigureOrTable, Paper

_COSTS = ("adaptive", "baseline")
_CURVES = (
    "Steps are counted as the authors count them: the schedule's, plus one of each estimate's two "
    "chains without its burn-in. Lines are means over independent schedules, and bands span the "
    "10th to the 90th percentile. A schedule fixes the baseline's steps: at filled points it was "
    "also run, on one schedule, and at open points only counted."
)

PAPER = Paper(
    title="Doubly adaptive MCMC",
    citation=(
        "S. Haddadan, Y. Zhuang, C. Cousins and E. Upfal, Fast Doubly-Adaptive MCMC to Estimate "
        "the Gibbs Partition Function with Weak Mixing Time Bounds, NeurIPS 2021"
    ),
    sources=(
        "We had the paper's text without its sub-captions or appendix. Parameters and the authors' "
        "values come from their public code and stored results, beside which their repository "
        "holds the plots. Which lattice belongs to which panel is our inference. The random models "
        "of Fig 2c are our own; as in the stored results they share β = 0.1, though the caption "
        "has it random. The estimators are the paper's, with the misprints mended that the manual "
        "lists."
    ),
    figures=(
        FigureOrTable(
            "fig01",
            "numbered.fig01",
            (*_COSTS, "precision"),
            "Cost and precision",
            f"(a, b) Steps to estimate Z of an open Ising lattice to a relative error ε. {_CURVES} "
            "(c) The mean relative error of Z, with two standard errors, on the voting model of "
            "the authors' stored results. The dashed baseline averages G/F over the draws, as the "
            "authors' code does; Kolmogorov's estimator divides the means of the same draws.",
        ),
        FigureOrTable(
            "fig02",
            "numbered.fig02",
            (*_COSTS, "random_voting"),
            "Cost on voting models",
            f"(a) Steps to reach a relative error ε. {_CURVES} (b) The smallest ε of (a), with "
            "trace averaging and without it (T = 1); steps are multiplied by ε to part the curves. "
            "(c) Voting models with random weights, against their exact log Z. They share one β, "
            "as in the authors' stored results, though the paper's caption has it random. All "
            "three estimators were run, and bars span the same percentiles.",
        ),
        FigureOrTable(
            "figA6",
            "numbered.appendix",
            _COSTS,
            "Cost on the larger lattices",
            f"The lattices of the paper's appendix A.6, drawn as in Fig 1. {_CURVES}",
        ),
        FigureOrTable(
            "looseness",
            "extra.looseness",
            ("looseness",),
            "The price of a loose mixing bound",
            "The voting model of Fig 2a, with a nearly tight bound on its relaxation time "
            "multiplied by a factor. (a) Steps executed once the schedule is drawn; the baseline's "
            "are counted by formula. (b) The same, relative to growth in proportion to the bound. "
            "(c) Parallel's steps relative to those with the tight bound, computed from its "
            "stopping rule and the chain's exact moments. Crosses are the runs of (a). Bands span "
            "the 10th to the 90th percentile over schedules.",
            extra=True,
        ),
        FigureOrTable(
            "errors",
            "extra.errors",
            ("certified",),
            "Observed error against the certified one",
            "The error in log Z of every run of the three certified methods on a small Ising "
            "lattice, and its median. Each run promises to stay below the dashed line with "
            "probability 1 - δ. Errors below the axis are drawn on it.",
            extra=True,
        ),
        FigureOrTable(
            "widths",
            "widths.widths",
            ("widths",),
            "A proved interval at any temperature",
            "The width of the interval for log Z that can be proved in a short, fixed CPU time, on "
            "two periodic Gaussian glasses and a Sherrington-Kirkpatrick model. The certified "
            "interval is our extension, and each point is one run. Parallel is the paper's "
            "estimator, at the least ε whose predicted steps fit the same time. Crosses mark where "
            "none does. The upper end comes from the mini-buckets at filled points, and from the "
            "paper's chains at open ones.",
            extra=True,
        ),
    ),
    tables=(
        FigureOrTable(
            "adaptive_table1",
            "table.table1",
            _COSTS,
            "Steps in theory and as measured",
            "The paper's asymptotic step counts, beside the mean steps at each model's smallest ε, "
            "in the authors' count and as executed (blank where the baseline was only counted). "
            "τ is a true relaxation time and T its bound. The slope is that of log steps against "
            "log 1/ε, from ε = 0.01 down; the formulas' slope of 2 is the limit as ε goes to 0.",
        ),
    ),
    claims=(
        ClaimGroup("costs.against_baseline", (*_COSTS, "random_voting")),
        ClaimGroup("costs.between_variants", ("adaptive", "random_voting")),
        ClaimGroup("costs.loose_bounds", ("looseness",)),
        ClaimGroup("errors.precision", ("precision", "precision_limit")),
        ClaimGroup("errors.theorem_2_2", ("spike",)),
        ClaimGroup("errors.guarantees", ("certified", "slow_chain")),
        ClaimGroup("theory.lemma_2_1", ("trace_variances",)),
        ClaimGroup("theory.lemma_2_3", ("interval_lengths",)),
        ClaimGroup("theory.lemma_2_5", ("relative_ranges",)),
        ClaimGroup("theory.corollary_2_6", ("threshold",)),
    ),
)
