"""The figures on p-values and cutoffs show the numbers of the decision."""

from dataclasses import replace

import numpy as np
import pytest

from stagewise.figures.catalogue import CALLS_AGAINST_CUTOFF, P_VALUE_FIGURES, figures_of
from stagewise.figures.diagnostics import (
    calls_against_cutoff,
    p_value_histogram,
    pi0_against_lambda,
    spade_against_q,
)
from stagewise.figures.style import draw
from stagewise.figures.view import MethodView
from stagewise.methods import get_method
from stagewise.methods.sam.figures import sam_plot
from stagewise.methods.sam.statistics import sam
from stagewise.study import Study
from stagewise.threshold.decide import decide
from stagewise.threshold.rule import Rule
from support.data import experiment

STUDY = Study.from_arrays(experiment((5, 5), 400, 120)[0].to_numpy(), np.repeat([0, 1], 5))
FIT = sam(STUDY.values, STUDY.design, permutations=40)


def view_of(fit=FIT, **options):
    return MethodView(STUDY, fit, (decide(fit, 0, Rule(**options)),), None, Rule(**options))


def test_only_methods_with_p_values_get_their_figures():
    assert set(P_VALUE_FIGURES) <= set(figures_of(get_method("welch")))
    assert not set(P_VALUE_FIGURES) & set(figures_of(get_method("zcut_published")))


def test_the_histogram_s_line_is_the_unchanged_features_per_bin():
    view = view_of()
    (axes,) = p_value_histogram(view).axes
    counts = axes.patches[0].get_data().values
    assert counts.sum() == 400
    assert axes.lines[0].get_ydata()[0] == pytest.approx(view.decisions[0].pi0 * counts.mean())


def test_the_spline_ends_at_the_estimate():
    view = view_of()
    (axes,) = pi0_against_lambda(view).axes
    assert axes.lines[1].get_ydata()[-1] == pytest.approx(view.decisions[0].pi0)


@pytest.mark.parametrize("figure", [spade_against_q, sam_plot])
def test_every_feature_is_a_point(figure):
    (axes,) = figure(view_of()).axes
    assert sum(len(line.get_xdata()) for line in axes.lines if line.get_marker() == "o") == 400


@pytest.mark.parametrize(("fit", "cutoff"), [(FIT, 0.05), (replace(FIT, p_value=None), 1.96)])
def test_the_curve_passes_through_the_number_of_calls(fit, cutoff):
    view = view_of(fit)
    curve = calls_against_cutoff(view).axes[0].lines[0]
    assert np.interp(cutoff, *curve.get_data()) == pytest.approx(np.abs(view.calls).sum(), abs=2)


@pytest.mark.parametrize("info", [*P_VALUE_FIGURES, CALLS_AGAINST_CUTOFF])
@pytest.mark.parametrize("p_value", [None, np.full((400, 1), np.nan)])
def test_a_fit_with_nothing_to_show_still_gets_a_figure(info, p_value):
    figure = draw(info, view_of(replace(FIT, p_value=p_value)))
    assert figure.axes or figure.texts
