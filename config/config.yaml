# Defaults. Change them here, with --config KEY=VALUE, or in a file given to --configfile.
# docs/config.md explains every key.

scale: paper # smoke, paper or full
seed: 0
papers: [sss, pns, adaptive, comparison]

figures:
  width: 7.0 # inches
  font: DejaVu Sans
  font_size: 8 # points
  formats: [pdf, png]

# Models of your own, given in another config file, replace this one.
models:
  example: {path: config/example.txt, beta: 0.3}

# A block `studies`, here or in another config file, replaces the examples in studies/.

# Changes to the entries of sss.yaml, pns.yaml, adaptive.yaml and comparison.yaml.
instances: {}
experiments: {}
