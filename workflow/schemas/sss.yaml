$schema: https://json-schema.org/draft/2020-12/schema
description: The parameters of the experiments in config/sss.yaml.
type: object
properties:
  beta: {type: number, exclusiveMinimum: 0}
  draws: &count {type: integer, minimum: 1}
  population: *count
  theta: {type: number, exclusiveMinimum: 0}
  max_nodes: {type: integer, minimum: 3}
  estimator: {enum: [rao-blackwell, rao-blackwell-unsmoothed, robust, bayes, maximum-likelihood]}
  heuristic:
    description: a built-in heuristic, or an import path package.module:name
    type: string
    pattern: '^(annealing|relaxation|exact|local-search|perturb-and-map|[\w.]+:[\w.]+)$'
  heuristic_options: {type: object}
  steps: *count
  sweeps: *count
  runs: *count
  size: *count
  subtrees: *count
  effort: *count
  source: {enum: [reads, calls]}
  scaled: {type: boolean}
  side: &side {type: integer, minimum: 3}
  sides: {type: array, minItems: 2, items: *side}
  division: {enum: [whole, recursive, blocks]}
  exact_width: {type: integer, minimum: 0, maximum: 24}
  blocks: &lattice
    type: object
    additionalProperties: false
    required: [shape, pieces, exact_width]
    properties:
      shape: {type: array, minItems: 2, maxItems: 3, items: *side}
      pieces: {type: integer, minimum: 2}
      exact_width: {type: [integer, "null"], minimum: 0}
  bisection: *lattice
