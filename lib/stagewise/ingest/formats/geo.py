"""NCBI GEO's series matrix and DataSet (GDS) SOFT files, which describe their own samples."""

import csv
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from stagewise.design.sheet import Sheet
from stagewise.ingest.matrix_file import MatrixFile, text_grid
from stagewise.ingest.rows import text_rows
from stagewise.ingest.text import Text
from stagewise.messages import InputError

_SERIES = re.compile(rb'(?mi)^[ "]*!(series_\w+"?[\t,;]|sample_\w+"?[\t,;]|series_matrix_table)')
_DATASET = re.compile(rb'(?mi)^[ "]*\^DATASET\b')
_FAMILY = re.compile(rb'(?mi)^[ "]*\^(SERIES|PLATFORM|SAMPLE) *=')
# The bytes at the top of a file in which GEO's markers are looked for.
_TOP = 2**16


def open_geo(text: Text, top_only: bool) -> MatrixFile | None:
    """The matrix, if the text is from GEO."""
    describe: Callable[[Text, Sequence[str]], dict[str, list[str]]]
    if _DATASET.search(text.data, 0, _TOP):
        marker, describe = "dataset_table", _subsets
    elif _FAMILY.search(text.data, 0, _TOP):
        raise InputError(
            f"{text.name}: it is the SOFT file of a GEO series, platform or sample. "
            "Give the series matrix file, or a DataSet's (GDS) SOFT file."
        )
    elif _SERIES.search(text.data, 0, _TOP):
        marker, describe = "series_matrix_table", _characteristics
    else:
        return None
    begin = re.search(rf"(?i)!{marker}_begin.*\n".encode(), text.data)
    end = begin and re.compile(rf"(?i)!{marker}_end".encode()).search(text.data, begin.end())
    if not begin or not (end or top_only):
        raise InputError(
            f"{text.name}: it has no line !{marker}_{'end' if begin else 'begin'}, so it is cut "
            "short. Download it again."
        )
    table = text.part(begin.end(), text.data.rfind(b"\n", 0, end.start()) + 1 if end else None)
    rows = text_rows(table, ["ID_REF"])
    if not rows.preview:
        raise InputError(
            f"{text.name}: its table has no rows, as is usual for RNA-seq in GEO. Give the counts "
            "from the series' supplementary files as the matrix, with a sample sheet."
        )
    accessions = {at: n for at, n in enumerate(rows.header) if re.fullmatch(r"GSM\d+", n, re.I)}
    samples = accessions or {at: name for at, name in enumerate(rows.header) if at and name}
    above, names = text.part(0, begin.start()), list(samples.values())

    def sheet() -> Sheet:
        return Sheet.of(
            text.name, describe(above, [name.upper() for name in names]) | {"sample": names}
        )

    return MatrixFile(text_grid(rows, table), samples, 0, sheet=sheet, format="a table from GEO")


def _subsets(above: Text, samples: Sequence[str]) -> dict[str, list[str]]:
    """A column for each type of subset, such as "disease state"."""
    subsets: list[dict[str, str]] = []
    for line in above.lines():
        key, _, value = (part.strip() for part in line.strip().strip('"').partition("="))
        if key.upper() == "^SUBSET":
            subsets.append(defaultdict(str))
        elif subsets and key.lower().startswith("!subset_"):
            subsets[-1][key.lower().removeprefix("!subset_")] = value
    columns = {"sample": list(samples)}
    for subset in subsets:
        members = set(re.split(r"[\s,]+", subset["sample_id"].upper()))
        column = columns.setdefault(subset["type"], [""] * len(samples))
        for at, sample in enumerate(samples):
            if sample in members:
                column[at] = "; ".join(filter(None, [column[at], subset["description"]]))
    return columns


def _characteristics(above: Text, samples: Sequence[str]) -> dict[str, list[str]]:
    """A column for each tag of "tag: value". One line may hold different tags for its samples."""
    lines = list(_sample_lines(above))
    listed = next((cells for key, cells in lines if key == "geo_accession"), samples)
    order = [accession.upper() for accession in listed]
    if not set(samples) <= set(order):
        raise InputError(
            f"{above.name}: the table has samples that !Sample_geo_accession does not list. "
            "Download the file again, or give a sample sheet with --samples."
        )
    found: dict[str, dict[str, str]] = defaultdict(dict)
    for key, cells in lines:
        for sample, cell in zip(order, cells, strict=False):
            tag, colon, value = cell.partition(":")
            if not key.startswith("characteristics") or not colon:
                tag, value = key.removesuffix("_ch1"), cell
            elif key.endswith("_ch2"):
                tag += " (channel 2)"
            if value.strip() and key.startswith(("characteristics", "title", "source_name")):
                column = found[tag.strip()]
                column[sample] = "; ".join(filter(None, [column.get(sample), value.strip()]))
    # The submitter's own tags come first, as the likelier names for the groups.
    tags = sorted(found, key=lambda tag: tag.startswith(("title", "source_name")))
    columns = {tag: [found[tag].get(sample, "") for sample in samples] for tag in tags}
    return {"sample": list(samples)} | {
        tag + " tag" * (tag == "sample"): cells for tag, cells in columns.items()
    }


def _sample_lines(above: Text) -> Iterator[tuple[str, list[str]]]:
    for line in above.lines():
        if found := re.match(r'[ "]*!sample_(\w+)[ "]*([\t,;])', line, re.I):
            rest = [line[found.end() :].rstrip("\n")]
            cells = next(csv.reader(rest, delimiter=found[2], skipinitialspace=True), [])
            yield found[1].lower(), [cell.strip() for cell in cells]
