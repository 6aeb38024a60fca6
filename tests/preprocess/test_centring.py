"""Which offsets are taken from the samples, in studies whose true offsets are known."""

from dataclasses import replace

import numpy as np

from stagewise.config.resolve import default_options
from stagewise.preprocess.centring import uncentred
from stagewise.preprocess.prepare import prepare
from stagewise.study import Study

NOISE = 0.2


def noise(groups, features=1000):
    rng = np.random.default_rng(0)
    return rng.normal(10, 1, (features, 1)) + rng.normal(0, NOISE, (features, len(groups)))


def prepared(values, groups, **options):
    options = default_options("preprocess", **{"scale": "log"} | options)
    return prepare(Study.from_arrays(values, groups), options)


def test_a_level_without_a_clear_bulk_is_not_moved_to_one_of_its_peaks():
    groups = np.repeat([0, 1, 2], 4)
    values = noise(groups)
    values[:, groups == 1] += 1
    values[:, groups == 2] += np.tile([2, 4], 500)[:, None]
    study = prepared(values, groups)
    assert any("No unchanged bulk" in note.text for note in study.notes)
    # The smallest offsets that close the gap of 1 between the first two levels.
    offsets = (values - study.values).mean(axis=0)
    np.testing.assert_allclose(offsets, np.array([-0.5, 0.5, 0])[groups], atol=NOISE / 4)


def test_centring_is_undone_in_the_units_of_standardised_features():
    groups = np.repeat([0, 1], 4)
    values = noise(groups) + groups
    study = prepared(values, groups)
    assert np.ptp(study.bulk_offsets) > 0.9
    centre, divisor = values.mean(axis=1), np.linspace(0.1, 3, len(values))
    standardised = (study.values - centre[:, None]) / divisor[:, None]
    study = uncentred(replace(study, values=standardised, centre=centre, divisor=divisor))
    np.testing.assert_allclose(study.values * divisor[:, None] + centre[:, None], values)


def test_intensities_that_stay_unlogged_are_divided_by_the_controls_geometric_mean():
    groups = np.repeat([0, 1], 4)
    values = 2 ** noise(groups, 100) * np.linspace(1, 4, 8)
    controls = [f"feature{row}" for row in range(4)]
    study = prepared(values, groups, scale="intensity", transform="none", controls=controls)
    level = values[:4].prod(axis=0) ** (1 / 4)
    np.testing.assert_allclose(study.values, values / level * level.prod() ** (1 / 8))
