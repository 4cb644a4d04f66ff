# A user's own studies: batches of instances, gathered into one dataset, its figures and its page.


rule run_study:
    """Make a batch of a study's instances, and run one method on each."""
    input:
        lambda _: submitted([]),
    output:
        f"{studies.folder}/{{study}}/batches/{{series}}/{{batch}}.nc",
    log:
        f"{studies.folder}/{{study}}/logs/{{series}}/{{batch}}.log",
    wildcard_constraints:
        study=one_of(studies.names),
        series="[a-z0-9-]+",
        batch="[0-9a-f]+",
    priority: lambda wildcards: asking(studies.batch_needs, **wildcards).seconds
    threads: 1
    resources:
        mem_mb=lambda wildcards, attempt: megabytes(
            asking(studies.batch_needs, **wildcards).megabytes, attempt
        ),
        runtime=lambda wildcards, attempt: minutes(
            asking(studies.batch_needs, **wildcards).seconds, attempt
        ),
    params:
        spec=lambda wildcards: asking(studies.batch_spec, **wildcards),
    shell:
        JOB


rule gather_study:
    """Put a study's batches into one dataset, and average over the instances."""
    input:
        lambda wildcards: asking(studies.batch_files, wildcards.study),
    output:
        f"{studies.folder}/{{study}}/study.nc",
        f"{studies.folder}/{{study}}/averages.csv",
        f"{studies.folder}/{{study}}/faults.csv",
    log:
        f"{studies.folder}/{{study}}/logs/study.log",
    wildcard_constraints:
        study=one_of(studies.names),
    localrule: True
    threads: 1
    resources:
        mem_mb=lambda wildcards, attempt: megabytes(
            studies.gathering_needs(wildcards.study).megabytes, attempt
        ),
        runtime=lambda wildcards, attempt: minutes(
            studies.gathering_needs(wildcards.study).seconds, attempt
        ),
    params:
        spec=lambda wildcards: studies.gathering_spec(wildcards.study),
    shell:
        JOB


rule study_figure:
    """Draw a study's curves, or its methods' errors against their cost."""
    input:
        f"{studies.folder}/{{study}}/study.nc",
    output:
        report(
            f"{studies.folder}/{{study}}/{{figure}}.png",
            category="Your studies",
            labels={"Study": "{study}", "Figure": "{figure}"},
        ),
        [f"{studies.folder}/{{study}}/{{figure}}.{suffix}" for suffix in studies.figure_suffixes],
    log:
        f"{studies.folder}/{{study}}/logs/{{figure}}.log",
    wildcard_constraints:
        study=one_of(studies.names),
        figure="curves|costs",
    localrule: True
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        spec=lambda wildcards: asking(studies.figure_spec, wildcards.study),
    shell:
        JOB


rule study_page:
    """One page with a study's figures, its crossings, and whatever failed."""
    input:
        f"{studies.folder}/{{study}}/study.nc",
        lambda wildcards: asking(studies.figure_files, wildcards.study),
    output:
        f"{studies.folder}/{{study}}/index.html",
        f"{studies.folder}/{{study}}/crossings.csv",
    log:
        f"{studies.folder}/{{study}}/logs/index.log",
    wildcard_constraints:
        study=one_of(studies.names),
    localrule: True
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        spec=lambda wildcards: studies.page_spec(wildcards.study, config_arguments()),
    shell:
        JOB


if "studies" not in config:

    rule gallery_studies:
        """Refresh the pictures of the example studies in docs/gallery."""
        input:
            [f"{studies.folder}/{name}/curves.png" for name in studies.names],
        output:
            [f"docs/gallery/study_{name}.png" for name in studies.names],
        log:
            f"{studies.folder}/gallery.log",
        localrule: True
        threads: 1
        resources:
            mem_mb=400,
            runtime=2,
        params:
            spec=lambda _: spec("study_gallery"),
        shell:
            JOB
