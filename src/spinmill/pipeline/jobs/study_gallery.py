"""Copy a small picture of an example study's curves to the docs."""

from pathlib import Path
from typing import Any

from spinmill.pipeline.jobs.gallery import shrink


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    for picture, copy in zip(inputs, outputs, strict=True):
        shrink(picture, copy)
