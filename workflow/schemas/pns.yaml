$schema: https://json-schema.org/draft/2020-12/schema
description: The parameters of the experiments in config/pns.yaml.
type: object
properties:
  chain: &chain
    description: metropolis, rejection-free, basic-N, or a name such as systematic-8-100
    type: string
    pattern: '^(metropolis|rejection-free|basic-[1-9]\d*|(systematic|random|gaussian|equal)(-[1-9]\d*){2})$'
  chains:
    type: object
    propertyNames: *chain
    additionalProperties: &count {type: integer, minimum: 1}
  burn_ins:
    type: object
    propertyNames: *chain
    additionalProperties:
      type: object
      additionalProperties: false
      required: [first, last, ratio]
      properties: {first: *count, last: *count, ratio: *count}
  sizes: &counts {type: array, minItems: 1, uniqueItems: true, items: *count}
  lanes: *counts
  block_sweeps: *counts
  bits: {type: array, minItems: 1, uniqueItems: true, items: {type: integer, minimum: 2, maximum: 64}}
  size: *count
  samples: *count
  timed_samples: *count
  spacing: *count
  block: *count
  draws: *counts
  thin: *count
  device_lanes: *count
  switch_cycles: {type: integer, minimum: 0}
  beta: {type: number}
  seconds: {type: number, exclusiveMinimum: 0}
  points: {type: integer, minimum: 2, maximum: 100}
  runs: {type: integer, minimum: 2}
  batches: {type: integer, minimum: 2}
  doublings: {type: integer, minimum: 1, maximum: 30}
  instances: *count
  instance_seed: {type: integer, minimum: 0}
  mean: {type: number, exclusiveMinimum: 0}
  deviation: {type: number, exclusiveMinimum: 0}
  field: {type: number, minimum: 0}
