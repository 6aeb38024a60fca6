import numpy as np
import pytest

from stagewise.figures.samples import ma_plots
from stagewise.preprocess.centring import centre_bulk
from stagewise.study import Study


def test_each_contrast_shows_its_bulk_and_where_zero_was():
    groups = np.repeat([0, 1, 2], 4)
    values = np.random.default_rng(0).normal(0, 0.2, (600, 12)) - 0.5 * groups
    panels = ma_plots(centre_bulk(Study.from_arrays(values, groups)), None).axes
    assert [axes.get_title() for axes in panels] == ["level1 vs level0", "level2 vs level0"]
    for axes, shift in zip(panels, (0.5, 1.0), strict=True):
        heights = {line.get_label(): np.mean(line.get_ydata()) for line in axes.lines[3:]}
        assert heights["running median"] == pytest.approx(0, abs=0.03)
        assert heights["zero before the bulk was centred"] == pytest.approx(shift, abs=0.03)
