rule read_model:
    """Read a model's file."""
    output:
        f"{own.folder}/{{model}}/model.nc",
    log:
        f"{own.folder}/{{model}}/logs/model.log",
    wildcard_constraints:
        model=one_of(own.models),
    localrule: True
    threads: 1
    resources:
        mem_mb=2000,
        runtime=5,
    params:
        spec=lambda wildcards: own.reading_spec(wildcards.model),
    shell:
        JOB


rule run_method:
    """Ask one method for a model's log Z and for draws."""
    input:
        stored_model,
    output:
        f"{own.folder}/{{model}}/{{method}}.nc",
    log:
        f"{own.folder}/{{model}}/logs/{{method}}.log",
    wildcard_constraints:
        model=one_of(own.models),
        method=one_of(own.methods),
    priority: lambda wildcards: own.usual_seconds(wildcards.model, wildcards.method)
    threads: 1
    resources:
        mem_mb=lambda wildcards, attempt: megabytes(
            own.megabytes(wildcards.model, wildcards.method), attempt
        ),
        runtime=lambda wildcards, attempt: minutes(
            own.most_seconds(wildcards.model, wildcards.method), attempt
        ),
    params:
        spec=lambda wildcards: own.method_spec(wildcards.model, wildcards.method),
    shell:
        JOB


rule optimum:
    """Search for a model's lowest state."""
    input:
        stored_model,
    output:
        f"{own.folder}/{{model}}/optimum.nc",
    log:
        f"{own.folder}/{{model}}/logs/optimum.log",
    wildcard_constraints:
        model=one_of(own.models),
    threads: 1
    resources:
        mem_mb=lambda wildcards, attempt: megabytes(1300, attempt),
        runtime=lambda wildcards, attempt: minutes(60, attempt),
    params:
        spec=lambda wildcards: own.optimum_spec(wildcards.model),
    shell:
        JOB


rule advice:
    """Find the settings of partial neighbor search that suit a model on a device."""
    input:
        stored_model,
    output:
        f"{own.folder}/{{model}}/advice.nc",
    log:
        f"{own.folder}/{{model}}/logs/advice.log",
    wildcard_constraints:
        model=one_of(own.models),
    threads: 1
    resources:
        mem_mb=lambda wildcards, attempt: megabytes(1300, attempt),
        runtime=lambda wildcards, attempt: minutes(own.advice_seconds(wildcards.model), attempt),
    params:
        spec=lambda wildcards: own.advice_spec(wildcards.model),
    shell:
        JOB


rule summary:
    """Put the methods' answers on one model side by side."""
    input:
        lambda wildcards: own.method_files(wildcards.model),
    output:
        f"{own.folder}/{{model}}/summary.csv",
        report(
            f"{own.folder}/{{model}}/summary.png",
            category="Your models",
            labels={"Model": "{model}"},
        ),
    log:
        f"{own.folder}/{{model}}/logs/summary.log",
    wildcard_constraints:
        model=one_of(own.models),
    localrule: True
    threads: 1
    resources:
        mem_mb=1000,
        runtime=3,
    params:
        spec=lambda wildcards: own.summary_spec(wildcards.model),
    shell:
        JOB
