"""Courses follow time, also where the levels' names sort otherwise."""

import numpy as np

from stagewise.analysis import analyze
from support.data import experiment


def test_courses_run_through_times_in_mixed_units():
    matrix, groups = experiment((4, 4, 4, 4), changed=0)
    times = groups.map({"A": "0h", "B": "30min", "C": "2h", "D": "1d"})
    # In the order of the names (0h, 1d, 2h, 30min), each of these shapes has the other's course.
    shapes = np.repeat([[0, 3, 6, 9], [0, 9, 6, 3]], 15, axis=0)
    matrix.iloc[:30] += np.repeat(shapes, 4, axis=1)
    courses = analyze(matrix, times, method="moderated_t").patterns.set_index("feature")["course"]
    assert list(courses[matrix.index[:30]]) == ["monotone"] * 15 + ["transient"] * 15
