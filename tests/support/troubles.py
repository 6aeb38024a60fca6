"""Small inputs that each provoke some advice, by the name of their file."""

import numpy as np
import pandas as pd

from support import exports, quantifiers
from support.cells import single_cells, write_h5ad
from support.data import ROOT, experiment

MATRIX, GROUPS = experiment((6, 6, 6), features=150, changed=15)
AT, RNG = np.arange(18), np.random.default_rng(1)
SHEET = GROUPS.to_frame().assign(
    mouse=[f"m{n}" for n in AT // 2],
    sex=np.tile(["f", "m"], 9),
    nth=AT % 6 + 1,
    room=np.where(AT < 12, "r1", "r2"),
    dose=AT // 6 * 2.5,
    age=AT % 6 * 7 + 20,
)
COUNTS = pd.DataFrame(RNG.poisson(2**MATRIX), MATRIX.index, MATRIX.columns)
READS = pd.DataFrame(RNG.poisson(RNG.lognormal(1, 2, (600, 1)), (600, 18)), columns=MATRIX.columns)
READS = READS.rename(index="g{}".format)
GENES = pd.DataFrame({"symbol": [f"Abc{n}" for n in range(150)]}, MATRIX.index)
UNEVEN = np.isin(AT, [0, 1, 2, 3, 4, 6, 12]).astype(int)
CELLS, CELL_SHEET = single_cells({"B": [12] * 6, "T": [12] * 6}, genes=120)
CELLS.iloc[:12] += RNG.poisson(30, (12, 144))


def shared(labels, size=1.0):
    """The matrix with an effect for each label, or in proportion to an amount."""
    rng = np.random.default_rng(2)
    if np.asarray(labels).dtype.kind == "f":
        return MATRIX + rng.normal(0, size, (150, 1)) * labels
    return MATRIX + rng.normal(0, size, (150, 18))[:, pd.factorize(pd.Series(labels))[0]]


def cell(frame, value, row=0, column=0):
    changed = frame.astype(object)
    changed.iloc[row, column] = value
    return changed


def sheet(**columns):
    return GROUPS.to_frame().assign(**columns)


def long(matrix):
    return matrix.reset_index().melt("feature", var_name="sample").set_index("feature")


def sets(names):
    return "".join(f"set{n}\t\t" + "\t".join(names[n::5]) + "\n" for n in range(5))


def protein_groups(names):
    return (2**MATRIX).set_axis(names, axis=1).rename_axis("Protein IDs")


def in_layers(path, name):
    write_h5ad(path, np.log1p(CELLS), CELL_SHEET, layers={name: CELLS.to_numpy().T})


def workbook(path):
    with pd.ExcelWriter(path) as book:
        MATRIX.to_excel(book, sheet_name="first")
        (MATRIX + 1).to_excel(book, sheet_name="second")


def two_tools(path):
    for tool in (quantifiers.salmon, quantifiers.kallisto):
        quantifiers.write(tool, path)


def case(name, file="m.tsv.gz"):
    """A table of tests/cases."""
    separator = "," if file.endswith(".csv") else "\t"
    return pd.read_csv(ROOT / "tests/cases" / name / file, sep=separator, index_col=0, comment="#")


def clear_of_zero(path):
    """Noisy whole numbers, none small enough to show whether they were counted."""
    matrix = case("counts-taken-for-intensities")
    matrix[matrix.min(axis=1) > 10].to_csv(path, sep="\t")


def counted_together(path):
    """A folder from featureCounts in which one file holds a whole study."""
    quantifiers.write(quantifiers.featurecounts, path)
    genes = pd.DataFrame(
        {"Chr": 1, "Start": 5, "End": 81, "Strand": "+", "Length": 77}, GENES.index
    )
    text = genes.join(COUNTS).to_csv(sep="\t", index_label="Geneid")
    (path / "b2.featureCounts.txt").write_text("# Program:featureCounts v2.0.6\n" + text)


def series_matrix(listed):
    """A file from GEO whose header lists only the first samples of its table."""
    table = MATRIX.set_axis(ACCESSIONS, axis=1).to_csv(sep="\t", index_label="ID_REF")
    header = "\t".join(["!Sample_geo_accession", *ACCESSIONS[:listed]])
    return f"{header}\n!series_matrix_table_begin\n{table}!series_matrix_table_end\n"


def moving_together(amounts, features):
    """Unit noise, in which the first features follow an amount, some up and some down."""
    rng = np.random.default_rng(3)
    values = rng.normal(8, 1, (300, 18))
    values[:features] += rng.normal(0, 2, (features, 1)) * amounts
    return pd.DataFrame(values, columns=MATRIX.columns).rename(index="g{}".format)


ACCESSIONS = [f"GSM{n + 1}" for n in AT]
# A batch that is the groups, but for two samples that have changed places.
ASTRAY = np.r_[0, 0, 0, 0, 0, 1, 0, 1, 1, 1, 1, 1, [2] * 6]
EVEN = MATRIX * 0 + np.random.default_rng(5).normal(8, 0.3, MATRIX.shape)
ROW = np.arange(150)[:, None]
PLEXES = [f"{n // 2 + 1} plex{n % 2}" for n in AT]
RUNS = long(MATRIX).join(SHEET, on="sample").rename_axis("Protein")
RUNS = RUNS.rename(columns={"sample": "Run", "value": "LogIntensities", "mouse": "SUBJECT"})
WITHIN = "contrasts:\n- {id: a, comparison: [group, A, B], blocking_factors: [nth]}\n"
SLOPE = "- {id: b, formula: '~ group + nth', make_contrasts_str: groupB}\n"
GAPS = RNG.random(MATRIX.shape) < 0.02

# A frame is saved with its index, text and bytes as they are, and a function is given the path.
FILES = {
    "m.tsv": MATRIX,
    "s.csv": SHEET,
    "counts.tsv": COUNTS,
    "counts.gene_counts_scaled.tsv": COUNTS,
    "lengths.tsv": COUNTS * 0 + 900,
    "few_lengths.tsv": COUNTS[:9] * 0 + 900,
    "raw.tsv": 2**MATRIX,
    "raw_zero.tsv": cell(2**MATRIX, 0),
    "raw_zeros.tsv": (2**MATRIX).mask(GAPS, 0),
    "negative.tsv": cell(COUNTS, -1),
    "floored.tsv": MATRIX.clip(lower=7),
    "offset.tsv": MATRIX + AT % 3,
    "noisy.tsv": MATRIX + RNG.normal(0, 1, MATRIX.shape) * (AT >= 12),
    "gaps.tsv": MATRIX.mask(GAPS),
    "all_gaps.tsv": MATRIX.mask(np.arange(150)[:, None] % 18 == AT),
    "absent.tsv": MATRIX.mask((np.arange(150)[:, None] < 9) & (AT < 6)),
    "word.tsv": cell(MATRIX, "low"),
    "infinite.tsv": cell(MATRIX, -np.inf),
    "marks.tsv": cell(COUNTS.clip(upper=999), "1,234"),
    "twice.tsv": MATRIX.rename(index={"g2": "g1"}),
    "copies.tsv": MATRIX.assign(s2=MATRIX["s1"]),
    "only_copies.tsv": MATRIX.iloc[:, AT // 6 * 6].set_axis(MATRIX.columns, axis=1),
    "classes.tsv": MATRIX.reset_index().set_index(pd.Index(["x", "y"] * 75, name="class")),
    "no_ids.tsv": MATRIX.assign(code=np.arange(150)).set_index("s1"),
    "square.tsv": MATRIX[:18].set_axis(MATRIX.columns),
    "rows.tsv": pd.concat([SHEET[["group", "age"]], MATRIX.T], axis=1).rename_axis("sample"),
    "scores.tsv": MATRIX.iloc[:, :2].assign(s1=RNG.normal(size=150)),
    "m.xlsx": workbook,
    "latin.csv": SHEET.replace({"C": "Contrôle"}).to_csv().encode("cp1252"),
    "long.tsv": long(MATRIX).join(SHEET["group"], on="sample"),
    "long_odd.tsv": cell(long(MATRIX).join(SHEET["group"], on="sample"), "B", column=2),
    "long_twice.tsv": long(MATRIX).assign(Gene="G").reset_index().set_index("Gene"),
    "msstats.tsv": RUNS[["Run", "LogIntensities", "group", "SUBJECT"]],
    "diann.tsv": exports.diann_report().set_index("Run"),
    "named.csv": exports.SHEET,
    "fragpipe.tsv": exports.fragpipe(),
    "tmt.tsv": protein_groups([f"Reporter intensity corrected {name}" for name in PLEXES]),
    "plexes.csv": sheet(plex=AT % 2).set_axis(PLEXES),
    "silac.tsv": protein_groups([f"Ratio H/L normalized {name}" for name in MATRIX]),
    "lfq.tsv": protein_groups([f"LFQ intensity {name}" for name in MATRIX]),
    "mice.tsv": shared(AT // 2),
    "restart.csv": sheet(mouse=AT // 2 % 3, pair=AT % 2),
    "mouse_gap.csv": cell(sheet(mouse=SHEET["mouse"]), "", column=1),
    "days.tsv": shared(UNEVEN),
    "days.csv": sheet(day=UNEVEN, sex=SHEET["sex"]),
    "day_gap.csv": cell(sheet(day=UNEVEN), "", row=17, column=1),
    "drift.tsv": shared(AT // 2 * 1.0, 0.3),
    "drift.csv": sheet(order=np.minimum(AT + 1, 17)),
    "wide_gap.csv": sheet(age=SHEET["age"].where(AT % 2 == 0)),
    "labels.csv": sheet(code=np.where(AT < 2, "x", AT % 4)),
    "unlabelled.csv": SHEET.replace({"C": "NA", "m": "NA"}),
    "single.csv": SHEET[:13],
    "single_of_two.csv": SHEET[:7],
    "unequal.csv": SHEET[2:],
    "no_group.csv": SHEET[["group"]].rename(columns={"group": "arm"}),
    "no_groups.csv": SHEET.rename(columns={"group": "arm"}),
    "two_names.csv": sheet(one=GROUPS.index, other=GROUPS.index[::-1]).set_axis(
        list("abcdefghijklmnopqr")
    ),
    "repeated.csv": sheet(one=GROUPS.index, other=GROUPS.index[::-1]).set_axis(["x"] * 18),
    "empty_cell.csv": sheet(site=np.where(AT < 6, "x", np.tile(["x", "y"], 9))),
    "empty_cells.csv": sheet(site=np.where(AT < 12, AT % 2, AT % 3)).replace({"C": "B"}),
    "unique.csv": sheet(size=AT * 7 % 18 * 10 + 100),
    "rooms.tsv": shared(np.where(AT < 6, 0, AT % 2 + 1)),
    "rooms.csv": sheet(room=np.where(AT < 6, "x", np.tile(["y", "z"], 9))),
    "lattice.tsv": GENES.assign(row=np.arange(150) // 15 + 1, column=np.arange(150) % 15 + 1),
    "zeros.tsv": (MATRIX - 7).clip(lower=0),
    "shifted.tsv": MATRIX + 0.5 * (AT >= 12),
    "cpm.tsv": READS / 20.3,
    "olink.tsv": exports.olink_wide(),
    "bad_lattice.tsv": GENES.assign(row=1, column=np.arange(150) // 2),
    "many.tsv": experiment((80,), features=30)[0],
    "many.csv": experiment((80,), features=30)[1]
    .to_frame()
    .assign(group=[f"L{n // 2}" for n in range(80)]),
    "empty_library.tsv": COUNTS.assign(s2=COUNTS["s2"] // 200),
    "no_library.tsv": COUNTS.assign(s2=0),
    "faint_control.tsv": COUNTS.mask((ROW == 0) & (AT >= 0), COUNTS * 0 + AT % 2),
    "negative_logs.tsv": MATRIX - 8,
    "few_complete.tsv": MATRIX.mask((ROW % 18 == AT) & (ROW >= 5)),
    "stand_in.tsv": MATRIX.mask(GAPS, -99),
    "log_zeros.tsv": MATRIX.mask(GAPS, 0),
    "near_stand_in.tsv": EVEN.mask(GAPS, 6.0),
    "no_bulk.tsv": MATRIX + ROW / 20 * (AT >= 12),
    "one_sided.tsv": lambda path: case("shifted-bulk-reverses-sign").to_csv(path, sep="\t"),
    "one_sided.csv": lambda path: case("shifted-bulk-reverses-sign", "s.csv").to_csv(path),
    "taxa.tsv": lambda path: case("percentages-taken-for-counts").to_csv(path, sep="\t"),
    "taxa.csv": lambda path: case("percentages-taken-for-counts", "s.csv").to_csv(path),
    "whole.tsv": clear_of_zero,
    "whole.csv": lambda path: case("counts-taken-for-intensities", "s.csv").to_csv(path),
    "outlier.tsv": MATRIX + np.random.default_rng(4).normal(0, 1.5, (150, 1)) * (AT == 2),
    "batches.tsv": shared(AT % 6 // 2),
    "batches.csv": SHEET.assign(batch=np.array(list("xyz"))[AT % 6 // 2]),
    "numbered_batches.csv": SHEET.assign(heat=AT % 6 // 2 * 15 + 10.5, dice=AT % 3 + 1),
    "astray.tsv": shared(ASTRAY, 2.0),
    "astray.csv": SHEET.assign(batch=np.array(["x", "y", "y"])[ASTRAY]),
    "numbered_astray.csv": SHEET.assign(heat=np.minimum(ASTRAY, 1) * 15 + 10.5),
    "confounded.tsv": moving_together(np.isin(AT, [0, *range(6, 11), *range(12, 17)]), 300),
    "responding.tsv": moving_together((AT >= 6) + np.tile([-0.2, 0, 0.2], 6), 250),
    "single_baseline.csv": SHEET[5:],
    "blank.csv": sheet(tissue="", sex=SHEET["sex"]),
    "series_matrix.txt": series_matrix(17),
    "accessions.csv": SHEET.set_axis(ACCESSIONS),
    "together": counted_together,
    "p.tsv": pd.DataFrame({"p": np.linspace(0.001, 1, 150)}, MATRIX.index),
    "genes.tsv": GENES,
    "aliases.tsv": GENES.assign(symbol=GENES["symbol"] + "x", alias=GENES["symbol"]),
    "places.tsv": GENES.assign(where=np.arange(150) // 75, position=np.arange(150) * 100),
    "sets.gmt": sets(list(GENES["symbol"])),
    "id_sets.gmt": sets(list(GENES.index)),
    "edges.tsv": "".join(f"g{n}\tg{n + 1}\n" for n in range(1, 140)),
    "block.yaml": WITHIN,
    "slope.yaml": SLOPE,
    "kinds.yaml": WITHIN + SLOPE,
    "models.yaml": WITHIN + "- {id: b, comparison: [sex, f, m]}\n",
    "cells.h5ad": lambda path: write_h5ad(path, CELLS, CELL_SHEET.assign(genes=np.arange(144))),
    "layer.h5ad": lambda path: in_layers(path, "umis_kept"),
    "counts.h5ad": lambda path: in_layers(path, "counts"),
    "quant": two_tools,
    "star": lambda path: quantifiers.write(quantifiers.star, path),
    "htseq": lambda path: quantifiers.write(quantifiers.htseq, path),
    "four.csv": "sample,group\na1,a\na2,a\nb1,b\nb2,b\n",
    "map.tsv": quantifiers.MAP.set_index("tx"),
    "other_map.tsv": "tx\tgene\nt1\tg1\nt2\tg1\n",
}


def write(path):
    """Write the input of that name."""
    made = FILES[path.name]
    if isinstance(made, pd.DataFrame):
        made.to_csv(path, sep="," if path.suffix == ".csv" else "\t")
    elif callable(made):
        made(path)
    else:
        path.write_bytes(made.encode() if isinstance(made, str) else made)
