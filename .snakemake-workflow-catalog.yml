# How Snakemake's workflow catalogue describes this workflow.
usage:
  mandatory-flags:
    desc: Install the spinmill package beside Snakemake first. The rules run in that environment.
    flags:
  software-stack-deployment:
    conda: false
    apptainer: false
    apptainer+conda: false
  report: true
