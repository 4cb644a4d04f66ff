$schema: https://json-schema.org/draft/2020-12/schema
description: The workflow's config. Each paper's parameters have a schema of their own.
type: object
additionalProperties: false
properties:
  scale: {enum: [smoke, paper, full]}
  seed: {type: integer, minimum: 0}
  papers:
    type: array
    uniqueItems: true
    items: {enum: [sss, pns, adaptive, comparison]}
  figures:
    type: object
    additionalProperties: false
    properties:
      width: {type: number, minimum: 2, maximum: 40}
      font: {type: string, minLength: 1}
      font_size: {type: number, minimum: 3, maximum: 40}
      formats: {type: array, items: {enum: [pdf, png, svg, eps]}}
  models:
    type: object
    propertyNames:
      description: a folder's name, with no slash, brace, angle bracket or leading dot
      type: string
      pattern: '^[^./\\{}<>\x00-\x1f][^/\\{}<>\x00-\x1f]{0,99}\Z'
    additionalProperties:
      type: object
      additionalProperties: false
      required: [path, beta]
      properties:
        path: {type: string}
        beta: {type: number}
        clamp: {type: object, additionalProperties: {enum: [-1, 0, 1]}}
        # The options for reading the file, and the methods' names and options, are filled in from
        # their declarations.
        methods: {type: array, minItems: 1, uniqueItems: true}
        options: {type: object, additionalProperties: false}
        optimize: {type: boolean}
        advice:
          type: object
          additionalProperties: false
          required: [lanes]
          properties:
            lanes: {type: integer, minimum: 1}
            switch_cycles: {type: integer, minimum: 0}
            bits: {type: integer, minimum: 2, maximum: 64}
            set_sizes: {type: array, minItems: 1, items: {type: integer, minimum: 1}}
            blocks: {type: array, minItems: 1, items: {type: integer, minimum: 1}}
            seconds: {type: number, exclusiveMinimum: 0}
  # The schema of the studies is studies.yaml.
  studies: {}
  instances:
    type: object
    additionalProperties: {type: object}
  experiments:
    type: object
    additionalProperties:
      type: object
      additionalProperties: {type: object}

$defs:
  instance:
    properties:
      size: {type: integer, minimum: 1}
      side: {type: integer, minimum: 1}
      shape: {type: array, minItems: 1, items: {type: integer, minimum: 1}}
      seed: {type: integer, minimum: 0}
      periodic: {type: boolean}
      field: {type: number, minimum: 0}
      deviation: {type: number, minimum: 0}
  experiment:
    properties:
      function: {type: string}
      repeats: {type: integer, minimum: 1}
      jobs: {type: integer, minimum: 1}
      job_seconds: {type: number, exclusiveMinimum: 0}
      job_megabytes: {type: number, exclusiveMinimum: 0}
