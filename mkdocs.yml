site_name: spinmill
site_description: Boltzmann samples and log Z for Ising and QUBO models
strict: true
# The pages then open from a folder too. Only the search needs a server.
use_directory_urls: false
exclude_docs: "*.py"
hooks: [docs/references.py]
extra_css: [site.css]

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

validation:
  omitted_files: warn
  anchors: warn

markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            # The types stand in the signatures, and the docstrings do not repeat them.
            docstring_options: {warnings: false}
            show_root_heading: true
            show_source: false
            show_bases: false
            unwrap_annotated: true
            separate_signature: true
            merge_init_into_class: true
            heading_level: 3

nav:
  - Home: README.md
  - Guides:
      - walkthroughs/figure.md
      - walkthroughs/scan.md
      - walkthroughs/machine.md
      - walkthroughs/reads.md
      - models.md
      - scans.md
      - studies.md
      - reproducing.md
      - cluster.md
      - Gallery of figures: gallery/README.md
      - Verdicts on the papers: gallery/claims.md
  - Reference:
      - Python: api.md
      - Commands: commands.md
      - exact.md
      - sampling.md
      - anneal.md
      - sss.md
      - Partial neighbor search: pns.md
      - adaptive.md
      - formats.md
      - config.md
      - performance.md
      - architecture.md
  - Theory:
      - Elimination and the search: theory/exact.md
      - theory/engine.md
      - theory/anneal.md
      - State space sampling: theory/sss.md
      - Partial neighbor search: theory/pns.md
      - The doubly adaptive estimators: theory/adaptive.md
      - theory/certified.md
