description: The report, the figures and the workbook.
properties:
  enabled:
    description: >
      False leaves out the report, the figures, the workbook, the values, the ranked lists, the
      tables of trust and the shuffle check.
    type: boolean
    default: true
  title:
    description: The report's heading. By default it names the groups that are compared.
    type: [string, "null"]
  workbook_rows:
    description: >
      The most rows on a sheet of results.xlsx. A longer table keeps its strongest rows there, and
      the first sheet says so. Excel allows 1,048,575 below the header.
    type: integer
    minimum: 1
    maximum: 1048575
    default: 100000
