"""Whether a method can honour a study, asked before anything is fitted."""

import shlex
from collections.abc import Collection

from stagewise.arrays import missing_per_row
from stagewise.design import Design
from stagewise.fit.declaration import Method, Options
from stagewise.linear.residuals import variance_inflation
from stagewise.messages import Note, quoted
from stagewise.methods import METHOD_NAMES, get_method
from stagewise.methods.mvr import normalisation_problems
from stagewise.preprocess.filters import lacks_a_level
from stagewise.study import Study

# In simulations, the FDR has about doubled by this much inflation.
_MOST_INFLATION = 1.15
_MANY_UNTESTED, _SHARE_UNTESTED = 20, 0.01


def plan_problems(methods: Collection[Method], design: Design, normalisation: Options) -> list[str]:
    """Why these methods, after any MVR normalisation, cannot analyse this design."""
    problems = [text for method in methods for text in design_problems(method, design)]
    if normalisation["enabled"]:
        problems += normalisation_problems(design, normalisation, methods)
        if design.subjects is not None:
            problems.append("MVR normalisation cannot allow for subjects. Leave one of them out.")
    return problems


def design_problems(method: Method, design: Design) -> list[str]:
    """Why the method cannot analyse this design; the sample sheet alone decides."""
    if len(design.groups) == 0:
        if method.takes_scores:
            return []
        return [f"{method.name} needs the samples' values, but the input holds z-scores."]
    tests = [design.labels[at] for at in design.tests]
    named = any(hypothesis.pair is None for hypothesis in design.stated)
    any_contrast = design.formula or named or (design.stated and method.per_contrast)
    needs = {
        "takes_contrasts": any_contrast and "take a formula, or contrasts of your choice",
        "takes_tests": tests and f"make F tests ({quoted(tests, 3)}), only signed contrasts",
        "takes_lfc": design.lfc and "test against a threshold (--lfc)",
        "takes_subjects": design.subjects is not None
        and f'allow for subjects (--subject), which column "{design.subject_column}" names',
        "takes_covariates": design.covariate_names
        and f"adjust for covariates ({quoted(design.covariate_names)})",
    }
    if lacking := [need for need, asked in needs.items() if asked and not getattr(method, need)]:
        way_out = _other_methods(design, *(need for need in needs if needs[need]))
        return [f"{method.name} cannot {needs[lacking[0]]}.{way_out}"]
    problems = method.check_design(design) if method.check_design else []
    sizes = zip(design.levels.names, design.group_sizes, strict=True)
    small = [name for name, size in sizes if size < method.smallest_group]
    if small:
        rest = [name for name in design.levels.names if name not in small]
        way_out = f" Leave such a level out with --levels {shlex.quote(','.join(rest))}."
        problems.append(
            f"{method.name} needs at least {method.smallest_group} samples in each level, but "
            f'there are fewer in {quoted(small)} of column "{design.column}".'
            + way_out * (len(rest) > 1)
            + _other_methods(design)
        )
    return problems


def _other_methods(design: Design, *needs: str) -> str:
    """A sentence that names the methods which have these abilities, and need no further input."""
    able = [
        method.name
        for method in map(get_method, METHOD_NAMES)
        if method.per_contrast and not (method.borrows_from_neighbours or method.reads_counts)
        if all(getattr(method, need) for need in needs)
        if method.smallest_group <= design.group_sizes.min() and not design_problems(method, design)
    ]
    return f" Choose a method that can: {', '.join(able)}." if able else ""


def data_problems(method: Method, study: Study, options: Options) -> list[str]:
    """Why the method cannot analyse these values."""
    problems = [] if method.check is None else method.check(study, options)
    if method.takes_missing:
        return problems
    incomplete = missing_per_row(study.values) > 0
    if incomplete.any():
        way_out = " Keep only complete features with --set preprocess.max_missing=0."
        problems.append(
            f"{method.name} cannot use missing values, which {incomplete.sum():,} features have "
            f"({quoted(study.features.ids[incomplete], 3)})."
            + way_out * (not incomplete.all())
            + _other_methods(study.design, "takes_missing")
        )
    return problems


def admission_notes(method: Method, study: Study) -> tuple[Note, ...]:
    """What the method will leave unused, or assumes against the evidence."""
    texts = []
    models_counts = method.reads_counts and study.quality_weights is None
    if study.weights is not None and not (method.takes_weights or models_counts):
        weak = "low counts" if study.quality_weights is None else "noisy samples"
        texts.append(
            f"{method.name} does not use the precision weights, so it trusts {weak} too much."
        )
    if method.pools_variances and study.samples:
        pairs = zip(study.design.labels, variance_inflation(study), strict=True)
        if inflated := [level for level, inflation in pairs if inflation > _MOST_INFLATION]:
            others = _other_methods(study.design, "takes_weights")
            texts.append(
                f"{method.name} takes all groups to be equally noisy, but they are not, so its "
                f"calls for {quoted(inflated)} may hold more false ones than the FDR allows. Set "
                "preprocess.quality_weights to sample or group, which trusts the noisy ones less."
                + ("" if method.takes_weights else f" {method.name} takes no weights.{others}")
            )
    return (*(Note(text, warning=True) for text in texts), *_untested_notes(method, study))


def _untested_notes(method: Method, study: Study) -> tuple[Note, ...]:
    """Say that features which a level lacks go untested and, if they are many, what tests them."""
    if method.reads_gaps or not method.takes_missing:
        return ()
    absent = lacks_a_level(study)
    if not absent.any():
        return ()
    text = (
        f"{method.name} cannot compare a level in which a feature has no value, so such a "
        "contrast is empty and never called, even if the absence is real."
    )
    able = [
        name
        for name in METHOD_NAMES
        if get_method(name).reads_gaps and not design_problems(get_method(name), study.design)
    ]
    if able and (absent.sum() >= _MANY_UNTESTED or absent.mean() >= _SHARE_UNTESTED):
        text += f" If values are missing because they are low, use --methods {able[0]}."
    return (Note(text),)
