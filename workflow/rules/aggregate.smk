# From stored runs to figures, tables and verdicts, and from those to the page.


rule figure:
    """Draw one figure, and store the numbers that it shows."""
    input:
        lambda wildcards: plan.run_files(*plan.figures[wildcards.figure]),
    output:
        report(
            f"{RESULTS}/figures/{{figure}}.png",
            caption="../report/figure.rst",
            category=lambda wildcards: plan.report_entry(wildcards.figure)["category"],
            labels=lambda wildcards: {"Figure": plan.report_entry(wildcards.figure)["figure"]},
        ),
        [f"{RESULTS}/figures/{{figure}}.{suffix}" for suffix in ["csv", *plan.figure_formats]],
    log:
        f"{RESULTS}/logs/figures/{{figure}}.log",
    wildcard_constraints:
        figure=one_of(plan.figures),
    localrule: True
    threads: 1
    resources:
        mem_mb=800,
        runtime=3,
    params:
        spec=lambda wildcards: plan.figure_spec(wildcards.figure),
        caption=lambda wildcards: plan.report_entry(wildcards.figure)["caption"],
    shell:
        JOB


rule table:
    """Make one table."""
    input:
        lambda wildcards: plan.run_files(*plan.tables[wildcards.table]),
    output:
        multiext(f"{RESULTS}/tables/{{table}}", ".csv", ".md", ".tex"),
    log:
        f"{RESULTS}/logs/tables/{{table}}.log",
    wildcard_constraints:
        table=one_of(plan.tables),
    localrule: True
    threads: 1
    resources:
        mem_mb=600,
        runtime=3,
    params:
        spec=lambda wildcards: plan.table_spec(wildcards.table),
    shell:
        JOB


rule paper_claims:
    """Judge one paper's claims."""
    input:
        lambda wildcards: plan.run_files(wildcards.paper, *plan.papers[wildcards.paper].claims),
    output:
        multiext(f"{RESULTS}/tables/{{paper}}_claims", ".csv", ".md", ".tex"),
    log:
        f"{RESULTS}/logs/tables/{{paper}}_claims.log",
    wildcard_constraints:
        paper=one_of(plan.judged),
    localrule: True
    threads: 1
    resources:
        mem_mb=800,
        runtime=5,
    params:
        spec=lambda wildcards: plan.claims_spec(wildcards.paper),
    shell:
        JOB


rule claims:
    """One table of every paper's verdicts."""
    input:
        [f"{RESULTS}/tables/{key}_claims.csv" for key in plan.judged],
    output:
        report(
            f"{RESULTS}/tables/claims.csv",
            category="Verdicts",
            labels={"Table": "Every claim"},
        ),
        f"{RESULTS}/tables/claims.md",
        f"{RESULTS}/tables/claims.tex",
    log:
        f"{RESULTS}/logs/tables/claims.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=300,
        runtime=2,
    params:
        spec=lambda _: spec("all_claims", scale=plan.scale),
    shell:
        JOB


rule page:
    """One page with every figure, its caption and its verdicts."""
    input:
        plan.all_targets(),
        own.targets(),
    output:
        f"{RESULTS}/index.html",
    log:
        f"{RESULTS}/logs/index.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=600,
        runtime=2,
    params:
        spec=lambda _: plan.page_spec(config_arguments()),
    shell:
        JOB


if plan.scale == "paper":

    rule gallery:
        """Refresh docs/gallery from a run at scale paper."""
        input:
            plan.all_targets(),
        output:
            plan.gallery_files(),
        log:
            f"{RESULTS}/logs/gallery.log",
        localrule: True
        threads: 1
        resources:
            mem_mb=400,
            runtime=2,
        params:
            spec=lambda _: plan.gallery_spec(),
        shell:
            JOB
