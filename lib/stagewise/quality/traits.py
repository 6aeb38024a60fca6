"""What the sample sheet knows of the samples, and how much of a component each column explains."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stagewise.arrays import FloatArray, TextArray
from stagewise.design.sheet import UNKNOWN, Sheet, read_column
from stagewise.messages import InputError, counted, quoted
from stagewise.quality.resemblance import span
from stagewise.spelling import find_column, natural_order
from stagewise.study import Study

ANY_METHOD = "(and the default method, if yours cannot take it)"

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

    def terms(self) -> FloatArray:
        """Its columns in a model matrix, with zeros where it is unknown."""
        if self.categories:
            return (self.values[:, None] == np.arange(len(self.categories))).astype(float)
        return np.nan_to_num(self.values - np.nanmean(self.values))[:, None]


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
        # A tested factor keeps the order that the model gives its levels.
        if order := next((t.levels for t in design.traces if t.column == name), ()):
            places = [order.index(cell) if cell in order else np.nan for cell in cells]
            trait = Trait(name, np.array(places, dtype=float), order)
        known = trait.values[~np.isnan(trait.values)]
        count = len(trait.categories)
        informative = len(set(known)) > 1 and count <= min(_MOST_CATEGORIES, len(known) - 2)
        if informative or trait.adjusted_for or name in tested:
            traits.append(trait)
    return traits or [groups]


def named_traits(study: Study, columns: Sequence[str]) -> list[Trait]:
    """The sheet's columns of these names. The group keeps the order of its levels."""
    known = {trait.name: trait for trait in traits_of(study)}
    names = list(dict.fromkeys([*study.sample_columns, *known]))
    chosen = (names[find_column("the sample sheet", names, column)] for column in columns)
    return [known.get(name) or trait_of(name, study.sample_columns[name]) for name in chosen]


def unmodelled_traits(study: Study) -> list[Trait]:
    """The informative columns that the model does not hold."""
    design = study.design
    used = {design.column, *design.group_columns, *design.covariate_names, design.subject_column}
    return [trait for trait in traits_of(study) if trait.name not in used]


def adjusting_advice(study: Study, trait: Trait, condition: str) -> str:
    """A sentence, led by a space, on how to adjust for a column; nothing if the model cannot."""
    known = ~np.isnan(trait.values)
    model = span(study.design.model_matrix()[known])
    added = span(trait.terms()[known], model).shape[1]
    if added < max(len(trait.categories) - 1, 1) or added + model.shape[1] >= len(model):
        return ""
    option = shlex.quote(",".join([*study.design.covariate_names, trait.name]))
    amount = read_as_amount(trait.name, study.sample_columns[trait.name])
    if amount is None or amount == bool(trait.categories):
        kind = "categorical" if trait.categories else "numeric"
        option += f" --set {shlex.quote(f'design.{kind}={trait.name}')}"
        option += " (beside any columns that you list there)" * bool(study.design.covariate_names)
    gaps = gaps_advice([trait.name], study)
    return f" {condition}, adjust for it: --covariates {option} {ANY_METHOD}.{gaps}"


def gaps_advice(names: list[str], study: Study) -> str:
    """The model refuses a column with gaps, so advice to use one must say what to do about them."""
    columns = [study.sample_columns[name] for name in names if name in study.sample_columns]
    lacking = [s for s, *own in zip(study.samples, *columns, strict=True) if UNKNOWN & set(own)]
    text = (
        f" It has no value for {counted(len(lacking), 'sample')} ({quoted(lacking)}): fill that "
        "in, or add them to design.exclude_samples."
    )
    return text * bool(lacking)


def read_as_amount(name: str, cells: TextArray) -> bool | None:
    """Whether --covariates would give the column a slope; None if it would ask which."""
    known = [str(cell) for cell in cells if cell not in UNKNOWN]
    sheet, unstated = Sheet.of("", {name: known}), {"numeric": (), "categorical": ()}
    try:
        return read_column(sheet, 0, range(len(known)), unstated).numbers is not None
    except InputError:
        return None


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
