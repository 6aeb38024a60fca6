properties:
  format_version:
    description: The version of the config's format.
    type: integer
    enum: [1]
    default: 1
  out:
    description: The result folder.
    type: string
    default: results
  seed:
    description: The seed from which every random stream derives.
    type: integer
    minimum: 0
    default: 1
  methods:
    description: The methods to run. The first leads the report. An entry that ends in .py is a method of your own.
    type: array
    items: {type: string, format: method}
    minItems: 1
    uniqueItems: true
    default: [zcut]
