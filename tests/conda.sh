#!/bin/sh
# Builds environment.yml with micromamba, and makes its arguments in it at scale=smoke.
set -eu
cd "$(dirname -- "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

micromamba create --yes --quiet --prefix "$scratch/environment" --file environment.yml
micromamba run --prefix "$scratch/environment" \
    snakemake "$@" --directory "$scratch/work" --cores all --quiet all --config scale=smoke
test -n "$(find "$scratch/work/results" -name '*.png')"
echo "The conda environment made a figure."
