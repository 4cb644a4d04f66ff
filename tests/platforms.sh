#!/bin/sh
# Checks, without installing anything, that every pinned version has a wheel for each platform.
set -eu
cd "$(dirname -- "$0")/.."
uv=$(command -v uv || echo .uv/bin/uv)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

export MACOSX_DEPLOYMENT_TARGET=14.0
for platform in x86_64-manylinux_2_28 aarch64-manylinux_2_28 aarch64-apple-darwin x86_64-apple-darwin; do
    for python in 3.11 3.13; do
        # connection-pool comes only as source, but is plain Python.
        "$uv" pip install --quiet --dry-run --target "$scratch" \
            --python-platform "$platform" --python-version "$python" \
            --requirements pyproject.toml --all-extras --group dev --constraints constraints.txt \
            --only-binary :all: --no-binary connection-pool
        echo "Python $python on $platform has every wheel."
    done
done
