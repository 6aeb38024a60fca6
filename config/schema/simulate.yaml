description: A simulation study, run in place of an analysis.
properties:
  study:
    description: The study to run.
    type: [string, "null"]
  quick:
    description: Run a small version of the study.
    type: boolean
    default: false
  replicates:
    description: The replicates of each scenario; the preset's if empty.
    type: [integer, "null"]
    minimum: 1
  batch_size:
    description: The replicates in one job; the preset's if empty. It does not affect the results.
    type: [integer, "null"]
    minimum: 1
  only:
    description: The scenarios to run; all if empty.
    type: array
    items: {type: string}
    uniqueItems: true
    default: []
  every_scenario:
    description: Settings to change in every scenario.
    type: object
    default: {}
  scenarios:
    description: Settings to change, by scenario. A new name adds a scenario.
    type: object
    additionalProperties: {type: object}
    default: {}
  sweep:
    description: >-
      For a setting or a key of the config, a list of values, as in {fdr: [0.01, 0.05]}. Each
      scenario is run with each.
    type: object
    default: {}
