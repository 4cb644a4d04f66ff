# Rebuilds every figure and table of three papers, and runs their methods on your own models.
# The targets are in workflow/Snakefile, where Snakemake's workflow catalogue looks for them.

# A plain `include:` would forget that `all` is the default target.
workflow.include("workflow/Snakefile", overwrite_default_target=True)
