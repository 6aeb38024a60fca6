"""Which interaction is tested, and when that test cannot be trusted to hold its error rate.

The groups are crossed with the column that the user named, or else with the only evident one.
"""

import re
import shlex
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from stagewise.arrays import FloatArray, IntArray, Table, TextArray
from stagewise.design.sheet import UNKNOWN
from stagewise.fit.declaration import Options
from stagewise.messages import InputError, Note, quoted, suggestion
from stagewise.spelling import folded, natural_order
from stagewise.study import Study

# Cells of an annotation column that name no gene. "nan" does name one, in the fly.
_NO_GENE = UNKNOWN - {"nan"} | {"-", "--", "---", "."}
_GENE_HEADER = re.compile(
    r".*(gene|symbol|protein|probeset|transcriptcluster)(id|name|group|accession)?s?"
)
_HOW_TO_NAME = (
    "For two factors, name the sample sheet's second one with --set "
    "interaction.second_factor=COLUMN. For probes, exons or peptides, name the annotation column "
    "of their genes with --set interaction.gene_column=COLUMN."
)
_DEFAULT = "FGen with unrestricted permutation of residuals"
# Above this median of Box's ε, the probes of a gene count as equally noisy.
_NEARLY_SPHERICAL = 0.85


@dataclass(frozen=True)
class Crossing:
    """The column that is crossed with the groups.

    `codes` index `names`. In the split-plot they give each feature's gene (-1 for none), with genes
    in input order; otherwise each sample's level of the second factor.
    """

    is_split_plot: bool
    column: str
    names: TextArray
    codes: IntArray
    notes: tuple[Note, ...] = ()


def find_crossing(study: Study, options: Options) -> Crossing:
    """The crossing that the options name, or the only evident one; checked against the design."""
    gene, factor = options["gene_column"], options["second_factor"]
    if gene and factor:
        raise InputError(
            "interaction tests one layout in a run: set interaction.gene_column or "
            "interaction.second_factor, not both."
        )
    if gene:
        place = "the features' annotation (beside the samples, or in --features)"
        found = _genes(study, _column(study.features.annotation, gene, "gene_column", place))
    elif factor:
        column = _column(study.sample_columns, factor, "second_factor", "the sample sheet")
        found = _factor(study, column)
    else:
        return _evident(study)
    if problems := _problems(study, found):
        raise InputError(*problems)
    return found


def _column(table: Table, name: str, key: str, place: str) -> str:
    matches = [name] if name in table else [c for c in table if folded(c) == folded(name)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(f'interaction.{key}: "{name}" could be {quoted(matches)}. Give its case.')
    known = f" Its columns are {quoted(table)}." if table else " It has no such columns at all."
    raise InputError(
        f'interaction.{key}: there is no column "{name}" in {place}.'
        f"{suggestion(name, table) or known}"
    )


def _coded(
    labels: TextArray, blank: frozenset[str], ordered: Callable[[Iterable[str]], list[str]]
) -> tuple[TextArray, IntArray]:
    texts = [str(label).strip() for label in labels]
    names = ordered(text for text in dict.fromkeys(texts) if text not in blank)
    code = {name: number for number, name in enumerate(names)}
    return np.array(names, dtype=object), np.array([code.get(text, -1) for text in texts])


def _genes(study: Study, column: str) -> Crossing:
    return Crossing(True, column, *_coded(study.features.annotation[column], _NO_GENE, list))


def _factor(study: Study, column: str) -> Crossing:
    return Crossing(False, column, *_coded(study.sample_columns[column], UNKNOWN, natural_order))


def _evident(study: Study) -> Crossing:
    used = (study.design.column, *study.design.covariate_names)
    factors = [_factor(study, name) for name in study.sample_columns if name not in used]
    factors = [factor for factor in factors if 2 <= len(factor.names) <= len(study.samples) / 3]
    genes = [
        _genes(study, name)
        for name in study.features.annotation
        if name == study.features.symbol_column or _GENE_HEADER.fullmatch(folded(name))
    ]
    usable = [found for found in factors + genes if not _problems(study, found)]
    # A few repeated symbols do not make a table of genes into one of probes.
    evident = [found for found in usable if not found.is_split_plot or _mostly_shared(found)]
    if len(evident) == 1:
        (found,) = evident
        key = "gene_column" if found.is_split_plot else "second_factor"
        text = f'interaction.{key} is not set; "{found.column}" is the only evident choice for it.'
        return replace(found, notes=(Note(text),))
    if usable:
        names = quoted(found.column for found in usable)
        raise InputError(
            f"interaction needs to be told what to test; it could use {names}.", _HOW_TO_NAME
        )
    near = [f for f in factors + genes if not f.is_split_plot or _mostly_shared(f)]
    raise InputError(
        f'interaction finds no column that it can cross with "{study.design.column}".',
        *[problem for found in near[:2] for problem in _problems(study, found)],
        _HOW_TO_NAME,
    )


def _mostly_shared(genes: Crossing) -> bool:
    probes = np.bincount(genes.codes[genes.codes >= 0])
    return bool(probes[probes > 1].sum() > len(genes.codes) / 2)


def _problems(study: Study, found: Crossing) -> list[str]:
    if not found.is_split_plot:
        return _cell_problems(study, found)
    if np.bincount(found.codes[found.codes >= 0]).max(initial=0) > 1:
        return []
    return [
        f'interaction needs genes with at least two probes, but no name in column "{found.column}" '
        "is on two rows. Name the column that a gene's probes share."
    ]


def _cell_problems(study: Study, factor: Crossing) -> list[str]:
    design, column = study.design, factor.column
    if column == design.column:
        return [f'interaction.second_factor is "{column}", the group column. Name another one.']
    if (factor.codes < 0).any():
        blank = quoted(np.array(study.samples)[factor.codes < 0])
        return [
            f'Column "{column}" has no level for {blank}. Fill it in, or list them in '
            "design.exclude_samples."
        ]
    if len(factor.names) < 2:
        return [f'Column "{column}" has one level, {quoted(factor.names)}; a factor needs two.']
    sizes = np.zeros((len(design.levels.names), len(factor.names)), dtype=int)
    np.add.at(sizes, (design.groups, factor.codes), 1)
    if not sizes.all():
        empty = (
            f"{design.levels.names[k]} × {factor.names[j]}" for k, j in np.argwhere(sizes == 0)
        )
        levels, values = np.array(design.levels.names)[sizes.all(1)], factor.names[sizes.all(0)]
        way_out = "Test the main effects instead, with another method."
        if len(levels) > 1:
            way_out = f"Keep the full levels with --levels {shlex.quote(','.join(levels))}."
        elif len(values) > 1:
            way_out = (
                f'Keep the full levels with --set "design.subset.{column}={",".join(values)}".'
            )
        return [
            f'interaction needs a sample in every cell of "{design.column}" × "{column}", but '
            f"has none in {quoted(empty)}. {way_out}"
        ]
    bare = np.array(design.levels.names)[sizes.max(axis=1) < 2]
    if len(bare):
        return [
            f'interaction needs replicates, but each level of "{column}" has a single sample in '
            f"{quoted(bare)}, so the interaction cannot be told from noise. To adjust for a "
            "pairing instead, use --covariates with zcut or moderated_t."
        ]
    return []


# -- Warnings about the chosen test


def scheme_in_words(options: Options) -> str:
    """Such as "unrestricted permutation of residuals"."""
    what = "residuals" if options["permute"] == "residuals" else "raw values"
    return f"{'restricted' if options['restricted'] else 'unrestricted'} permutation of {what}"


def is_invalid_pair(statistic: str, residual: bool, restricted: bool) -> bool:
    """Whether Yang et al. (2011) found too many false calls under some null (Tables 1 and 2)."""
    if restricted:
        return residual and statistic in ("F1", "FCui")
    return not (residual and statistic == "FGen")


def choice_warnings(options: Options, genes: int) -> tuple[Note, ...]:
    """What is wrong with the statistic, the scheme or the null."""
    statistic, residual = options["statistic"], options["permute"] == "residuals"
    pair, texts = f"{statistic} with {scheme_in_words(options)}", []
    if is_invalid_pair(statistic, residual, options["restricted"]):
        texts.append(
            f"{pair} is not valid when the groups' variances differ (Yang et al. 2011): it makes "
            f"too many false calls. The default, {_DEFAULT}, is."
        )
    elif residual and options["restricted"]:
        texts.append(
            f"{pair} can make twice the nominal share of false calls when the groups' variances "
            f"differ, though Yang et al. (2011) found it valid. Prefer {_DEFAULT}."
        )
    elif statistic != "FGen" and options["null_distribution"] == "pooled":
        texts.append(
            f"{pair} is valid against each gene's own null, but against the pooled null only FGen "
            "is known to hold the FDR."
        )
    if options["null_distribution"] == "gene":
        smallest = 1 / (options["permutations"] + 1)
        texts.append(
            f"With each gene's own null no p-value can be below {smallest:.2g}, so no q-value is "
            f"below {genes * smallest:.3g} divided by the number of genes called, and unequal "
            "variances can raise the FDR. For a list of genes, use "
            "interaction.null_distribution=pooled."
        )
    return tuple(Note(text, warning=True) for text in texts)


def sphericity_warnings(options: Options, sphericity: FloatArray) -> tuple[Note, ...]:
    """`sphericity` is Box's ε of the genes with three or more probes."""
    guarded = options["statistic"] == "FGen" and options["null_distribution"] == "pooled"
    if len(sphericity) == 0 or np.median(sphericity) > _NEARLY_SPHERICAL:
        return ()
    text = (
        f"The probes of a gene differ in noise (median sphericity {np.median(sphericity):.2f}), "
        "which makes permutation p-values too small. "
    )
    if guarded:
        return (Note(text + "p_value allows for that; the columns p_F1 to p_FGen-ce do not."),)
    return (Note(text + "Only FGen with the pooled null allows for that.", warning=True),)
