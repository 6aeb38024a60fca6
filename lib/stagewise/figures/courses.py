"""The profiles of the changed features, by course and by pattern of calls."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from stagewise.arrays import FloatArray, IntArray, thinned
from stagewise.figures.style import (
    DOWN,
    GUIDE,
    UNCALLED,
    UP,
    label_ticks,
    message,
    panels,
    shortened,
)
from stagewise.figures.view import MethodView, effect_label, pattern_label, short_names
from stagewise.patterns.courses import Courses
from stagewise.patterns.profiles import COURSES, UNCHANGED, UNRESOLVED

# The clearest features that are drawn: for each course, or in all if the levels have no order.
_EXAMPLES, _UNORDERED_EXAMPLES = 3, 8
_UNDIRECTED = "#555555"

# More panels, or more lines in one, could not be told apart.
_MOST_PATTERNS, _MOST_LINES = 12, 150


def course_profiles(view: MethodView) -> Figure:
    """A row for each course: all its features, then its clearest. Without an order, no lines."""
    courses = view.patterns.courses if view.patterns else None
    if courses is None or courses.change is None:
        return message("Courses need three or more levels of one factor.")
    if not len(courses.changed):
        return message("No feature changes detectably, so there are no courses to show.")
    names = short_names(view.study.features)[courses.changed]
    if courses.ordered:
        figure = _by_course(courses, courses.change, names)
    else:
        shown = _clearest(courses, np.arange(len(names)), names, _UNORDERED_EXAMPLES)
        if not shown:
            return message(f"No changed feature has values at {courses.levels[0]}.")
        figure, grid = panels([shortened(names[at]) for at in shown], columns=4)
        for at, axes in zip(shown, grid, strict=True):
            _one_feature(axes, courses, at, _UNDIRECTED)
    figure.supylabel(f"Difference from {shortened(courses.levels[0])} ({view.study.effect_unit})")
    return figure


def _by_course(courses: Courses, change: FloatArray, names: np.ndarray) -> Figure:
    course, direction = courses.course[courses.changed], courses.direction[courses.changed]
    present = [at for at in range(UNCHANGED) if (course == at).any()]
    figure = Figure(figsize=(10.0, 2.1 * len(present) + 0.5), layout="constrained")
    grid = figure.subplots(len(present), _EXAMPLES + 1, squeeze=False)
    colours = {1: UP, -1: DOWN, 0: _UNDIRECTED}
    for kind, (overview, *others) in zip(present, grid, strict=True):
        members = np.flatnonzero(course == kind)
        overview.set_title(f"{COURSES[kind].capitalize()}: {len(members):,}", fontweight="bold")
        # An unresolved feature has no direction, but rises and falls would cancel in one median.
        side = direction if kind != UNRESOLVED else np.sign(np.nansum(change, axis=1))
        for sign in (1, -1):
            colour = colours[sign * (kind != UNRESOLVED)]
            _many_features(overview, change[members[side[members] == sign]], colour)
        _frame(overview, courses)
        shown = _clearest(courses, members, names, _EXAMPLES)
        for at, axes in zip(shown, others, strict=False):
            axes.set_title(shortened(names[at], 22))
            _one_feature(axes, courses, at, colours[direction[at]])
        for axes in others[len(shown) :]:
            axes.remove()
    return figure


def _clearest(courses: Courses, members: IntArray, names: np.ndarray, most: int) -> list[int]:
    """The members with the smallest q-values, one for each name, that have the first level."""
    assert courses.change is not None
    members = members[~np.isnan(courses.change[members, 0])]
    ranked = members[np.argsort(courses.q_value[courses.changed[members]], kind="stable")]
    first: dict[str, int] = {}
    for at in ranked[: 20 * most]:
        first.setdefault(names[at], int(at))
    return list(first.values())[:most]


def _many_features(axes: Axes, change: FloatArray, colour: str) -> None:
    whole = change[~np.isnan(change).any(axis=1)]
    if len(whole):
        low, median, high = np.quantile(whole, [0.1, 0.5, 0.9], axis=0)
        axes.fill_between(range(len(low)), low, high, color=colour, alpha=0.2, linewidth=0)
        axes.plot(median, color=colour, linestyle="-", linewidth=1.8)


def _one_feature(axes: Axes, courses: Courses, at: int, colour: str) -> None:
    assert courses.change is not None and courses.margin is not None
    axes.errorbar(
        range(len(courses.levels)),
        courses.change[at],
        courses.margin[at],
        color=colour,
        linestyle="-" if courses.ordered else "none",
        marker="o",
        markersize=4,
        capsize=2,
    )
    _frame(axes, courses)


def _frame(axes: Axes, courses: Courses) -> None:
    count = len(courses.levels)
    step = -(-count // 10)
    axes.axhline(0, **GUIDE)
    axes.set_xlim(-0.4, count - 0.6)
    axes.locator_params(axis="y", nbins=4)
    label_ticks(axes, range(0, count, step), courses.levels[::step], room=20)


def pattern_profiles(view: MethodView) -> Figure:
    """The effects of the features in the commonest patterns, with their median."""
    patterns, design = view.patterns, view.study.design
    # Levels against a baseline are drawn with the baseline in its place, at zero.
    names = design.levels.names if design.against_baseline else design.labels
    baseline = [design.levels.baseline_index] if design.against_baseline else []
    if patterns is None or not patterns.calls.any():
        return message("No feature was called at any level, so there are no patterns to show.")
    changed = np.flatnonzero(patterns.calls.any(axis=1))
    shown, counts = changed[:_MOST_PATTERNS], np.bincount(patterns.of_feature)
    # The types speak of time, which needs levels in an order.
    typed = patterns.courses is None or patterns.courses.ordered
    titles = [
        textwrap.fill(pattern_label(patterns.names[p], design), 30, max_lines=2)
        + (f"\n{patterns.types[p]}, " if typed and baseline and len(names) > 2 else "\n")
        + f"n = {counts[p]:,}"
        for p in shown
    ]
    label = effect_label(view.study)
    compact = len(shown) > 6 and len(names) <= 6
    figure, grid = panels(titles, ylabel=label, columns=3 + compact, sharey=True)
    if compact:
        figure.set_size_inches(10.0, 0.8 * figure.get_figheight())
    elif (longest := max(map(len, names))) > 8:
        # Slanted names would otherwise take their room from the curves.
        figure.set_figheight(figure.get_figheight() * (1 + min(longest, 28) / 70))
    if len(changed) > len(shown):
        figure.suptitle(f"The {len(shown)} commonest of {len(changed):,} patterns", fontsize=10)
    effects = np.ma.masked_invalid(np.insert(view.fit.effect, baseline, 0.0, axis=1))
    position = np.arange(len(names))
    for pattern, axes in zip(shown, grid, strict=True):
        members = effects[patterns.of_feature == pattern]
        some = thinned(members.filled(np.nan), _MOST_LINES)
        lines = [np.column_stack([position, row]) for row in some]
        axes.add_collection(LineCollection(lines, colors=UNCALLED, linewidths=0.5, alpha=0.6))
        median = np.ma.median(members, axis=0).filled(np.nan)
        axes.axhline(0, **GUIDE)
        axes.plot(position, median, color="black", linewidth=1.8)
        calls = np.insert(patterns.calls[pattern], baseline, 0)
        for call, color, marker in ((1, UP, "^"), (-1, DOWN, "v")):
            at = calls == call
            axes.plot(position[at], median[at], linestyle="none", marker=marker, color=color, ms=8)
        label_ticks(axes, position, names)
        axes.tick_params(axis="x", labelsize=9 if len(position) <= 6 else 7)
    return figure
