"""From a method's fit to its courses, for any design."""

from dataclasses import replace

import numpy as np
from scipy import special

from stagewise.fit.differences import MOST_LEVELS, Differences
from stagewise.fit.result import Fit
from stagewise.messages import Note
from stagewise.methods.declaration import Method, Options
from stagewise.patterns.any_change import any_change, local_false_discovery_rate
from stagewise.patterns.courses import Courses, unnamed_courses, with_names
from stagewise.patterns.groups import differing_groups
from stagewise.patterns.order import level_order
from stagewise.patterns.profiles import profiles_of
from stagewise.patterns.shapes import MONOTONE
from stagewise.study import Design, Study
from stagewise.threshold.rule import Rule


def find_courses(
    method: Method,
    study: Study,
    fit: Fit,
    options: Options,
    rule: Rule,
    ordered: bool | str = "auto",
) -> Courses | None:
    """None for a method that offers no `differences`. `ordered` is `patterns.ordered`."""
    if method.differences is None:
        return None
    design = study.design
    single = len(design.hypotheses) == 1
    has_course = len(design.levels.names) > 2 and len(design.group_columns) == 1
    needs_f_test = not single and not design.lfc
    differences = method.differences(study, fit, options) if has_course or needs_f_test else None
    f_test = (differences.p_value, differences.q_value) if differences and needs_f_test else (None,)
    family = any_change(fit, rule, *f_test)
    q_value, unchanged = family.q_value, family.null_probability
    assert q_value is not None
    if unchanged is None:
        assert family.p_value is not None
        unchanged = local_false_discovery_rate(family.p_value)

    courses = unnamed_courses(q_value, unchanged, rule.fdr)
    if single and _is_one_step(design):
        changed = courses.changed
        courses.course[changed], courses.probability[changed] = MONOTONE, 1 - unchanged[changed]
    if not has_course or differences is None:
        return courses
    if not differences.effect.size:
        text = (
            f"{method.name} names no courses. They need a separate estimate for each level of "
            f'"{design.column}", and at most {MOST_LEVELS} levels.'
        )
        return replace(courses, notes=(Note(text),))
    return _described(courses, differences, design, level_order(design, ordered), rule.fdr)


def _is_one_step(design: Design) -> bool:
    """Whether the one hypothesis compares the only two levels, which is monotone either way."""
    means = design.fitted_means()
    if len(means) != 2 or not np.isfinite(means).all():
        return False
    return bool(np.linalg.matrix_rank([*design.contrast_matrix(), means[1] - means[0]]) == 1)


def _described(
    courses: Courses,
    differences: Differences,
    design: Design,
    order: tuple[int, ...] | None,
    fdr: float,
) -> Courses:
    """With the changed features' profiles, and their courses or the groups that differ."""
    positions = order or tuple(range(len(design.levels.names)))
    levels = tuple(design.levels.names[at] for at in positions)
    profiles = profiles_of(differences, courses.changed, positions)
    margin = profiles.standard_error * special.stdtrit(profiles.df, 0.975)[:, None]
    text = (
        f"Courses follow the order {', '.join(levels)}. If these levels have no order, set "
        "patterns.ordered to false."
        if order
        else f'The levels of "{design.column}" have no known order, so no course is named, and '
        "patterns.tsv says which groups differ. If they have one, list them in it with --levels."
    )
    courses = replace(courses, levels=levels, ordered=bool(order), notes=(Note(text),))
    courses = replace(courses, change=profiles.change, margin=margin)
    tested = int(np.sum(~np.isnan(courses.q_value)))
    if not order:
        # The lower level pays for having chosen the features (Benjamini and Bogomolov 2014).
        level = fdr * len(courses.changed) / max(tested, 1)
        return replace(courses, differing=differing_groups(profiles.t, profiles.df, levels, level))
    if not len(courses.changed):
        return courses
    # The tested change may be another than that between the levels, such as a slope with age.
    p_value = np.where(np.isnan(courses.q_value), np.nan, differences.p_value)
    p_value[courses.changed] = profiles.p_value
    return with_names(courses, profiles, local_false_discovery_rate(p_value)[courses.changed])
