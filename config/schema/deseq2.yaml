description: DESeq2's Wald test, by PyDESeq2.
properties:
  cooks_filter:
    description: Give no p-value to a feature with an outlying count, as DESeq2's cooksCutoff does.
    type: boolean
    default: true
  independent_filter:
    description: >-
      Give no q-value to the features of lowest mean, as many as gives most calls at an FDR of 0.05.
    type: boolean
    default: true
