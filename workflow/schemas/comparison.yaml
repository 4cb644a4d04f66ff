description: The parameters of the comparison's experiments.
properties:
  beta: {type: number, exclusiveMinimum: 0}
  method: {enum: [population, plain, tempering, sss, parallel, metropolis, rejection-free, pns]}
  model: {enum: [assignment, machine, lattice]}
  sizes: {type: object, additionalProperties: {type: integer, minimum: 3}}
  sweeps: {type: integer, minimum: 4}
  efforts: {type: array, minItems: 1, uniqueItems: true, items: {type: integer, minimum: 1}}
  runs: {type: integer, minimum: 2}
