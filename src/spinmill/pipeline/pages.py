"""Writing a page of results from one of the templates, which all extend `base.html.jinja`."""

from pathlib import Path
from typing import Any

from spinmill.files import replacing
from spinmill.pipeline.specs import file_digest

_TEMPLATES = Path(__file__).with_name("templates")
# The attributes of a stored file that say what made it, and what a page calls them.
ORIGINS = {
    "spinmill_version": "spinmill",
    "commit": "Commit",
    "libraries": "Libraries",
    "processor": "Processor",
    "seed": "Root seed",
}


def template_digests(name: str) -> list[str]:
    """What a page's spec must hold, so that editing its template rewrites the page."""
    return [file_digest(_TEMPLATES / f"{stem}.html.jinja") for stem in ("base", name)]


def write_page(name: str, file: Path, **fields: Any) -> None:
    """Fill in `templates/<name>.html.jinja`. The fields are text, and are never read as HTML."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template(f"{name}.html.jinja").render(fields)
    with replacing(file) as temporary:
        temporary.write_text(page, encoding="utf-8")
