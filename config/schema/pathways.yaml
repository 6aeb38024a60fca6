description: Ranked tests and over-representation of the gene sets in input.gene_sets.
properties:
  test:
    description: >-
      The ranked test: two_part, or limma's camera. A config that leaves this out but sets
      format_version, as the run.json of every earlier release does, gets camera.
    enum: [two_part, camera]
    default: two_part
    formerly: {value: camera, if_given: [format_version]}
  correlation:
    description: >-
      The correlation that camera assumes in every set; limma's default is 0.01. If empty, each
      set's own is estimated.
    type: [number, "null"]
    minimum: 0
    exclusiveMaximum: 1
    needs: {pathways.test: camera}
  min_size:
    description: The fewest analysed genes that a set needs in order to be tested.
    type: integer
    minimum: 1
    default: 5
  max_size:
    description: The most analysed genes that a tested set may have.
    type: integer
    minimum: 1
    default: 500
