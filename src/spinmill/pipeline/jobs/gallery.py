"""Copy small pictures and the verdicts to the docs, for visitors who run nothing."""

from pathlib import Path
from typing import Any

from PIL import Image

from spinmill.files import replacing
from spinmill.papers.catalogue import figure_stem, gallery_name, label, paper
from spinmill.papers.tables import markdown_text, read_table
from spinmill.pipeline.tally import tally

# Enough for a screen, at 130 dots per inch, and it keeps the repository small.
_SHRINK = 0.65
# The rule gallery_studies writes these pictures, so that this job need not wait for the studies.
_STUDIES = [
    "## Example studies",
    "`snakemake gallery_studies` draws these from [the two example studies](../studies.md).",
    "### The square lattice",
    "![The ferromagnet on three square tori](study_square_lattice.png)",
    "### The cubic ±J spin glass",
    "![The spin glass on small cubic lattices](study_cubic_glass.png)",
]


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    gallery = outputs[0].parent
    claims = next(file for file in inputs if file.name == "claims.csv")
    for file in (claims, claims.with_suffix(".md")):
        with replacing(gallery / file.name) as temporary:
            temporary.write_bytes(file.read_bytes())
    counts = tally(read_table(claims).to_dict("records"))
    parts = [
        "# Gallery",
        f"{counts.headline()} {counts.timings_line()} See [the verdicts](claims.md), and "
        "[how they are reached](../reproducing.md#how-verdicts-are-reached).",
        "`snakemake gallery` writes this folder from a run at the papers' sizes.",
    ]
    for key in spec["papers"]:
        entry = paper(key)
        parts += [
            f"## {entry.title}",
            markdown_text(f"{entry.citation.rstrip('.')}. {entry.sources}"),
        ]
        for figure in entry.figures:
            name = gallery_name(key, figure)
            title = markdown_text(figure.title)
            shrink(claims.parents[1] / f"figures/{figure_stem(key, figure)}.png", gallery / name)
            parts += [f"### {label(figure)}. {title}", f"![{title}]({name})"]
            parts.append(markdown_text(figure.caption))
    with replacing(gallery / "README.md") as temporary:
        temporary.write_text("\n\n".join(parts + _STUDIES) + "\n", encoding="utf-8")


def shrink(source: Path, target: Path) -> None:
    """Write a small copy of a picture."""
    with Image.open(source) as picture, replacing(target) as temporary:
        size = (round(_SHRINK * picture.width), round(_SHRINK * picture.height))
        small = picture.convert("RGB").resize(size, Image.Resampling.LANCZOS)
        small.quantize(256, Image.Quantize.FASTOCTREE).save(temporary, "png", optimize=True)
