#!/bin/sh
# Installs spinmill with pip, from a wheel and from a git URL, and uses it far from the checkout
# without activating the environment. The arguments are the targets to make at scale=smoke.
set -eu
root=$(CDPATH='' cd -- "$(dirname -- "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

python3 -m venv "$scratch/environment"
bin=$scratch/environment/bin
"$bin/pip" wheel --quiet --no-deps --wheel-dir "$scratch" "$root"

for source in "$scratch"/spinmill-*.whl "git+file://$root"; do
    "$bin/pip" uninstall --quiet --yes spinmill
    "$bin/pip" install --quiet "$source"
    cd "$(mktemp -d "$scratch/empty folder XXXX")"
    printf '2 1\n1 2 1\n' >pair.txt
    "$bin/spinmill" logz pair.txt --beta 1 | grep '^log_z  *2.006409$'
    "$bin/spinmill" run --dry-run --quiet rules --config scale=smoke
    "$bin/spinmill" run "$@" --cores all --quiet all --config scale=smoke
    test -n "$(find results -name '*.png')"
    grep -rqa "$(git -C "$root" rev-parse HEAD)" results/smoke/runs
done
echo "The wheel and the git URL both work."
