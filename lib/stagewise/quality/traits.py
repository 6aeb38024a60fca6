"""What the sample sheet knows of the samples, and how much of a component each column explains."""

import shlex
from dataclasses import dataclass

import numpy as np

from stagewise.arrays import FloatArray, TextArray, indicators
from stagewise.ingest.samples.labels import natural_order
from stagewise.ingest.samples.sheet import UNKNOWN
from stagewise.quality.resemblance import span
from stagewise.study import Study

_MOST_CATEGORIES = 14
_FEWEST_ON_A_SCALE = 7


@dataclass(frozen=True)
class Trait:
    """A column of the sample sheet.

    `values` are numbers, or indices into `categories` if there are any; NaN where unknown.
    """

    name: str
    values: FloatArray
    categories: tuple[str, ...]
    adjusted_for: bool = False


def traits_of(study: Study) -> list[Trait]:
    """The group, the covariates, then the other columns that are neither constant nor names."""
    design = study.design
    groups = Trait(design.column, design.groups.astype(float), design.levels.names)
    traits, tested = [groups] * design.has_groups, [trace.column for trace in design.traces]
    for name in dict.fromkeys([*tested, *design.covariate_names, *study.sample_columns]):
        cells = study.sample_columns.get(name)
        is_group = design.has_groups and name == design.column
        if is_group or cells is None or tuple(cells) == study.samples:
            continue
        trait = trait_of(name, cells, name in design.covariate_names and name not in tested)
        known = trait.values[~np.isnan(trait.values)]
        count = len(trait.categories)
        informative = len(set(known)) > 1 and count <= min(_MOST_CATEGORIES, len(known) - 2)
        if informative or trait.adjusted_for or name in tested:
            traits.append(trait)
    return traits or [groups]


def unmodelled_traits(study: Study) -> list[Trait]:
    """The informative columns that the model does not hold."""
    design = study.design
    used = {design.column, *design.group_columns, *design.covariate_names, design.subject_column}
    return [trait for trait in traits_of(study) if trait.name not in used]


def adjusting_advice(study: Study, name: str, condition: str) -> str:
    """A sentence, led by a space, on how to adjust for a column; nothing if the model cannot."""
    design, trait = study.design, trait_of(name, study.sample_columns[name])
    if np.isnan(trait.values).any():
        return ""
    terms = indicators(trait.values)[:, 1:] if trait.categories else trait.values
    model = np.column_stack([design.model_matrix(), terms])
    if not span(model).shape[1] == model.shape[1] < len(model):
        return ""
    if design.formula:
        return f" {condition}, add it to the formula."
    names = ",".join([*design.covariate_names, name])
    return f" {condition}, adjust for it: --covariates {shlex.quote(names)}."


def explained_share(score: FloatArray, trait: Trait) -> float:
    """Adjusted R², floored at 0, so that a column does not score by having many categories."""
    known = ~np.isnan(trait.values) & ~np.isnan(score)
    y, x = score[known], trait.values[known]
    terms = x[:, None] == np.unique(x) if trait.categories else x[:, None]
    model = np.column_stack([np.ones(len(y)), terms])
    coefficients, _, rank, _ = np.linalg.lstsq(model, y)
    if len(y) <= rank or y.var() == 0:
        return np.nan
    unexplained = ((y - model @ coefficients) ** 2).sum() / (len(y) - rank)
    return max(0.0, float(1 - unexplained / y.var(ddof=1)))


def trait_of(name: str, cells: TextArray, adjusted_for: bool = False) -> Trait:
    """The column as an amount if it holds many different numbers, or else as categories."""
    distinct = natural_order(set(cells) - UNKNOWN)
    try:
        code = {cell: float(cell.replace(",", ".")) for cell in distinct}
        on_a_scale = len(distinct) >= _FEWEST_ON_A_SCALE and np.isfinite([*code.values()]).all()
    except ValueError:
        on_a_scale = False
    if not on_a_scale:
        code = {cell: float(index) for index, cell in enumerate(distinct)}
    values = np.array([code.get(cell, np.nan) for cell in cells])
    return Trait(name, values, () if on_a_scale else tuple(distinct), adjusted_for)
