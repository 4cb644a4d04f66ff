rule figure:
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
    conda:
        ENVIRONMENT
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
    input:
        lambda wildcards: plan.run_files(*plan.tables[wildcards.table]),
    output:
        multiext(f"{RESULTS}/tables/{{table}}", ".csv", ".md", ".tex"),
    log:
        f"{RESULTS}/logs/tables/{{table}}.log",
    wildcard_constraints:
        table=one_of(plan.tables),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=600,
        runtime=3,
    params:
        spec=lambda wildcards: plan.table_spec(wildcards.table),
    shell:
        JOB


rule paper_claims:
    input:
        lambda wildcards: plan.run_files(wildcards.paper, *plan.papers[wildcards.paper].claims),
    output:
        multiext(f"{RESULTS}/tables/{{paper}}_claims", ".csv", ".md", ".tex"),
    log:
        f"{RESULTS}/logs/tables/{{paper}}_claims.log",
    wildcard_constraints:
        paper=one_of(plan.judged),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=800,
        runtime=5,
    params:
        spec=lambda wildcards: plan.claims_spec(wildcards.paper),
    shell:
        JOB
