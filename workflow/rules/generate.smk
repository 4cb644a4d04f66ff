rule generate_instance:
    """Draw one of the papers' models from its distribution."""
    output:
        f"{RESULTS}/instances/{{instance}}.nc",
    log:
        f"{RESULTS}/logs/instances/{{instance}}.log",
    wildcard_constraints:
        instance=one_of(plan.settings["instances"]),
    localrule: True
    threads: 1
    resources:
        mem_mb=400,
        runtime=2,
    params:
        spec=lambda wildcards: plan.instance_spec(wildcards.instance),
    shell:
        JOB
