# One rule for each paper's experiments: run_sss, run_pns, run_adaptive and run_comparison.
# A job makes a whole run, such as runs/sss/chain, or one part of it, such as parts/sss/sk/1of4.
for paper in plan.papers:

    rule:
        name:
            f"run_{paper}"
        input:
            lambda wildcards: submitted(plan.instance_files(plan.jobs[wildcards.job].run)),
        output:
            f"{RESULTS}/{{job}}.nc",
        log:
            f"{RESULTS}/logs/{{job}}.log",
        wildcard_constraints:
            job=one_of(plan.job_names(paper)),
        # The longest jobs start first, so that no core idles at the end.
        priority: lambda wildcards: plan.jobs[wildcards.job].seconds
        threads: 1
        resources:
            mem_mb=lambda wildcards, attempt: megabytes(plan.jobs[wildcards.job].megabytes, attempt),
            runtime=lambda wildcards, attempt: minutes(plan.jobs[wildcards.job].seconds, attempt),
        params:
            spec=lambda wildcards: plan.job_spec(wildcards.job),
        shell:
            JOB


rule join_parts:
    """Put together a run that several jobs shared."""
    input:
        lambda wildcards: plan.part_files(wildcards.run),
    output:
        f"{RESULTS}/runs/{{run}}.nc",
    log:
        f"{RESULTS}/logs/runs/{{run}}.log",
    wildcard_constraints:
        run=one_of(plan.experiments(split=True)),
    localrule: True
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        spec=lambda wildcards: plan.join_spec(wildcards.run),
    shell:
        JOB
