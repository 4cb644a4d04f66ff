# The parameters of the experiments in config/adaptive.yaml.
properties:
  beta: &positive {type: number, exclusiveMinimum: 0}
  epsilon: &epsilon {type: number, exclusiveMinimum: 0, maximum: 0.5}
  epsilons: &epsilons {type: array, items: *epsilon, minItems: 2, uniqueItems: true}
  computed_epsilons: *epsilons
  least_run_epsilon: {type: number, minimum: 0}
  delta: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
  runs: &count {type: integer, minimum: 1}
  schedules: *count
  exact_draws: {type: boolean}
  setup: &setup
    type: object
    properties:
      beta: *positive
      side: {type: integer, minimum: 2, maximum: 16}
      weight: &weight {type: number, minimum: -1, maximum: 1}
      true_weights: &weights {type: array, items: *weight, minItems: 1, maxItems: 10}
      false_weights: *weights
      least_epsilon: *epsilon
      untraced: {type: boolean}
    additionalProperties: false
    required: [beta]
    oneOf:
      - required: [side]
      - required: [weight, true_weights, false_weights]
  model: &model {enum: [lattice2, lattice3, lattice4, lattice6, voting]}
  models: {type: object, propertyNames: *model, additionalProperties: *setup}
  model_seed: {type: integer, minimum: 0}
  voters: {type: integer, minimum: 1, maximum: 10}
  bits: {type: integer, minimum: 1, maximum: 20}
  height: *positive
  loosenings: {type: array, items: {type: number, minimum: 1}, minItems: 2, uniqueItems: true}
  size: {type: integer, minimum: 1, maximum: 100000}
  intervals: *count
  multiples: {type: array, items: *positive, contains: {minimum: 1}, uniqueItems: true}
  seconds: *positive
