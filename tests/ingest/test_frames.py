import numpy as np
import pandas as pd
import pytest

from stagewise.ingest.frames import study_from_frames
from stagewise.messages import InputError
from support.data import experiment


@pytest.fixture
def frames():
    return experiment(features=20, changed=2)


def test_frames_give_the_study_that_their_files_give(read, frames):
    matrix, groups = frames
    matrix.iloc[3, 4] = np.nan
    rng = np.random.default_rng(1)
    sheet = groups.to_frame().assign(batch=[1, 2, 3, 4] * 3, age=rng.normal(50, 9, 12))
    about = pd.DataFrame({"symbol": [f"S{row}" for row in range(20)]}, matrix.index)[::-1]
    adjusted = ["batch", "age"]
    saved = matrix.to_csv(), sheet.sample(frac=1, random_state=1).to_csv(), about.to_csv()
    filed = read(*saved, covariates=adjusted, levels=["C", "A"])
    shuffled = sheet.sample(frac=1, random_state=2)
    framed = study_from_frames(
        matrix, shuffled["group"], None, ["C", "A"], sheet[adjusted][::-1], sheet, about
    )
    assert framed.samples == filed.samples == tuple(groups.index[groups != "B"])
    assert framed.design.levels == filed.design.levels
    np.testing.assert_array_equal(framed.values, filed.values)
    np.testing.assert_array_equal(framed.features.symbols, filed.features.symbols)
    np.testing.assert_array_equal(framed.design.model_matrix(), filed.design.model_matrix())
    np.testing.assert_array_equal(framed.design.blocks, filed.design.blocks)
    np.testing.assert_equal(framed.sample_columns, filed.sample_columns)


def test_the_arguments_are_neither_changed_nor_shared(frames):
    matrix, groups = frames
    matrix = matrix.rename(index={"g2": "g1"})
    before = matrix.copy(), groups.copy()
    study = study_from_frames(matrix, groups)
    study.values[:] = 0
    study.features.ids[:] = ""
    pd.testing.assert_frame_equal(matrix, before[0])
    pd.testing.assert_series_equal(groups, before[1])


def test_labels_need_not_be_text():
    matrix = pd.DataFrame([[1, 2, 3, 4], [5, None, 7, 8]], dtype="Int64")
    study = study_from_frames(matrix, pd.Series([10.0, 2.0, 10.0, 2.0]), baseline=10)
    assert (study.design.levels.names, study.design.levels.baseline) == (("2", "10"), "10")
    assert (list(study.features.ids), study.samples) == (["0", "1"], ("0", "1", "2", "3"))
    np.testing.assert_array_equal(study.values, [[1, 2, 3, 4], [5, np.nan, 7, 8]])
    flags = study_from_frames(matrix, pd.Series([True, False] * 2), baseline=False)
    assert flags.design.groups.tolist() == [1, 0, 1, 0]


def test_categoricals_give_the_order_and_mark_labels(frames):
    matrix, groups = frames
    ordered = groups.astype(pd.CategoricalDtype(["C", "D", "A", "B"], ordered=True))
    assert study_from_frames(matrix, ordered).design.levels.names == ("C", "A", "B")
    assert study_from_frames(matrix, ordered.cat.as_unordered()).design.levels.baseline == "A"
    dose = pd.Series([0.5, 1.5, 4, 0.5] * 3, groups.index, name="dose")
    for given, config, width in [
        (dose, None, 1),
        (dose.astype("category"), None, 2),
        (dose, {"design": {"categorical": ["dose"]}}, 2),
    ]:
        study = study_from_frames(matrix, groups, covariates=given, config=config)
        assert study.design.covariates.shape == (12, width)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m, g: (m, g.reset_index(drop=True)), "none of its samples"),
        (lambda m, g: (m.drop(columns="s3"), g), '"s3" is not a column'),
        (lambda m, g: (m.rename(columns={"s2": "s1"}), g), 'more than one column is named "s1"'),
        (lambda m, g: (m, pd.concat([g, g[:1]])), 'more than one row is for sample "s1"'),
        (lambda m, g: (m.assign(s2=np.inf), g, "Z"), '(?s)baseline "Z".*20 infinite values'),
        (lambda m, g: (m.assign(s2="high"), g), '"high" is not a number'),
        (lambda m, g: (m[:0], g), "no features"),
        (lambda m, g: (m.to_numpy(), g), "must be a pandas DataFrame"),
        (lambda m, g: (m, g, None, None, pd.Series(range(12))), "Index it by sample"),
        (lambda m, g: (m, g, None, None, g.rename("site")), '"site" is confounded with "group"'),
    ],
)
def test_bad_frames_are_refused(frames, change, message):
    with pytest.raises(InputError, match=message):
        study_from_frames(*change(*frames))
