rule instance:
    output:
        f"{RESULTS}/instances/{{instance}}.nc",
    log:
        f"{RESULTS}/logs/instances/{{instance}}.log",
    wildcard_constraints:
        instance=one_of(plan.settings["instances"]),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=400,
        runtime=2,
    params:
        spec=lambda wildcards: plan.instance_spec(wildcards.instance),
    shell:
        JOB


rule experiment:
    input:
        lambda wildcards: plan.instance_files(wildcards.run),
    output:
        f"{RESULTS}/runs/{{run}}.nc",
    log:
        f"{RESULTS}/logs/runs/{{run}}.log",
    wildcard_constraints:
        run=one_of(plan.experiments(split=False)),
    priority: lambda wildcards: plan.seconds(wildcards.run)
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=lambda wildcards, attempt: plan.megabytes(wildcards.run, attempt),
        runtime=lambda wildcards, attempt: minutes(plan.seconds(wildcards.run), attempt),
    params:
        spec=lambda wildcards: plan.experiment_spec(wildcards.run),
    shell:
        JOB


rule part:
    input:
        lambda wildcards: plan.instance_files(wildcards.run),
    output:
        f"{RESULTS}/parts/{{run}}/{{part}}.nc",
    log:
        f"{RESULTS}/logs/parts/{{run}}/{{part}}.log",
    wildcard_constraints:
        run=one_of(plan.experiments(split=True)),
        part=r"\d+of\d+",
    priority: lambda wildcards: plan.seconds(wildcards.run)
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=lambda wildcards, attempt: plan.megabytes(wildcards.run, attempt),
        runtime=lambda wildcards, attempt: minutes(plan.seconds(wildcards.run), attempt),
    params:
        spec=lambda wildcards: plan.experiment_spec(wildcards.run, wildcards.part),
    shell:
        JOB


rule gather:
    input:
        lambda wildcards: plan.part_files(wildcards.run),
    output:
        f"{RESULTS}/runs/{{run}}.nc",
    log:
        f"{RESULTS}/logs/runs/{{run}}.log",
    wildcard_constraints:
        run=one_of(plan.experiments(split=True)),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        spec=lambda wildcards: plan.gather_spec(wildcards.run),
    shell:
        JOB
