description: The look of the figures, for a run and for `stagewise plot`.
properties:
  colours:
    description: 'A colour for any level of the sheet, as in {control: grey, treated: "#D55E00"}.'
    type: object
    additionalProperties: {type: string}
    default: {}
  font:
    description: The name of an installed font, such as Arial. If empty, DejaVu Sans.
    type: [string, "null"]
  font_size:
    description: The size of the axes' titles in points. All other text keeps its proportion.
    type: number
    minimum: 3
    maximum: 40
    default: 9
  width:
    description: Each figure's width in inches; a journal's column is about 3.5. If empty, its own.
    type: [number, "null"]
    minimum: 1
    maximum: 60
  height:
    description: Each figure's height in inches. If empty, its own.
    type: [number, "null"]
    minimum: 1
    maximum: 60
