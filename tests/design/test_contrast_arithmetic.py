"""Contrasts and functions in a formula, against the same sums done directly."""

import numpy as np
import pytest

from support.designs import analysed, column, factorial

MATRIX, SHEET = factorial(features=40)


@pytest.mark.parametrize(
    ("text", "dry", "moist", "wet"),
    [
        ("wet + (-dry)", -1, 0, 1),
        ("-dry - (-wet)", -1, 0, 1),
        ("wet + (-0.5) * (dry + moist)", -0.5, -0.5, 1),
        ("(-(dry - wet)) / 2", -0.5, 0, 0.5),
        ("(-dry + moist) - (+moist - wet)", -1, 0, 1),
    ],
)
def test_signs_inside_brackets_count(text, dry, moist, wet):
    result = analysed(MATRIX, SHEET, formula="~ water", contrasts={"asked": text})
    means = MATRIX.T.groupby(SHEET["water"]).mean().T
    expected = dry * means["dry"] + moist * means["moist"] + wet * means["wet"]
    np.testing.assert_allclose(column(result, "effect"), expected, atol=1e-10)


def test_the_slope_on_a_scaled_amount_is_per_sample_standard_deviation():
    result = analysed(MATRIX, SHEET, formula="~ scale(age)", contrasts={"age": "scale(age)"})
    per_year = np.polyfit(SHEET["age"], MATRIX.T, 1)[0]
    np.testing.assert_allclose(column(result, "effect"), per_year * SHEET["age"].std(ddof=1))
