$schema: https://json-schema.org/draft/2020-12/schema
description: The config's studies, by name.
type: object
propertyNames:
  # A study's name is a wildcard, and executors put wildcards in shell commands.
  description: made of letters, digits and the signs _ . -, and start with a letter or a digit
  type: string
  pattern: '^[A-Za-z0-9][A-Za-z0-9_.-]{0,99}\Z'
additionalProperties:
  type: object
  additionalProperties: false
  properties:
    description: {type: string}

    generator: {type: string, minLength: 1}
    parameters:
      type: object
      propertyNames: &python_name
        description: a name in Python
        type: string
        pattern: '^[^\W\d_]\w*\Z'
    over:
      type: object
      propertyNames: *python_name
      additionalProperties: {type: array, minItems: 1, uniqueItems: true}
    instances: {type: integer, minimum: 1, maximum: 10000000}
    files:
      type: [string, array]
      minItems: 1
      items: {type: string}
    # The options for reading files, and the methods' names and options, are filled in from their
    # declarations.
    load: {type: object, additionalProperties: false}

    # Each is a list of values, or their first, last and count.
    betas:
      type: [array, object]
      minItems: 1
      uniqueItems: true
      items: {type: number}
      additionalProperties: false
      required: [first, last, count]
      properties:
        first: {type: number}
        last: {type: number}
        count: &count {type: integer, minimum: 2, maximum: 100000}
    temperatures:
      type: [array, object]
      minItems: 1
      uniqueItems: true
      items: &positive {type: number, exclusiveMinimum: 0}
      additionalProperties: false
      required: [first, last, count]
      properties: {first: *positive, last: *positive, count: *count}

    methods: {type: array, minItems: 1, uniqueItems: true}
    options: {type: object, additionalProperties: false}
    observables:
      type: object
      propertyNames: *python_name
      additionalProperties: {type: string}

    plot: {type: array, minItems: 1, uniqueItems: true, items: {type: string}}
    transition: {type: number}

    job_seconds: *positive
    instance_seconds: *positive
    job_megabytes: *positive
