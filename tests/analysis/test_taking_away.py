"""What a user takes from a result: values, figures and an AnnData."""

import re
from itertools import combinations

import anndata
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from PIL import Image

import stagewise
from stagewise import InputError
from stagewise.cli.main import main
from support.command import read_result, write_inputs
from support.command import stagewise as command
from support.released import unpack

_RNG = np.random.default_rng(0)
SHEET = pd.DataFrame(
    {"group": ["off", "on"] * 4, "donor": np.repeat(list("pqrs"), 2), "age": np.arange(8) * 3.5},
    [f"sample {n}" for n in range(8)],
)
_MEANS = np.geomspace(3000, 1, 600)[:, None] * _RNG.lognormal(0, 0.3, (600, 4)).repeat(2, axis=1)
_MEANS[:60, 1::2] *= np.tile([[4], [0.25]], (30, 1))
COUNTS = pd.DataFrame(_RNG.poisson(_MEANS * _RNG.uniform(0.5, 2, 8)), columns=SHEET.index)
COUNTS = COUNTS.rename(index="ENSG{:05}".format)
GENES = pd.DataFrame(
    {"symbol": [f"GENE{n}" for n in range(600)], "biotype": ["coding", "coding", "lnc"] * 200},
    COUNTS.index,
)


def analysed(matrix=COUNTS, **options):
    return stagewise.analyze(matrix, samples=SHEET, features=GENES, covariates="donor", **options)


@pytest.fixture(scope="module")
def result():
    return analysed()


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    GENES.to_csv(folder / "genes.tsv", sep="\t")
    files = [*write_inputs(folder, COUNTS, SHEET), "--features", folder / "genes.tsv"]
    look = ["--set", "figures.colours.on=#123456", "figures.width=4", "figures.font=DejaVu Serif"]
    command("run", *files, "--covariates", "donor", *look, "--out", folder / "out")
    return folder / "out"


def test_the_values_come_with_annotation_and_a_word_on_their_use(out, result):
    tables = {
        path.stem: read_result(path).set_index("feature") for path in out.glob("values/*.tsv")
    }
    assert all(list(table) == ["symbol", "biotype", *SHEET.index] for table in tables.values())
    values = {name: table[SHEET.index] for name, table in tables.items()}
    np.testing.assert_allclose(values["analysed"], result.values, rtol=1e-10)
    factors = read_result(out / "sample_quality.tsv")["size_factor"].to_numpy()
    np.testing.assert_allclose(
        values["normalised_counts"] * factors, COUNTS.loc[result.values.index]
    )
    before, after = (
        values[name].T.groupby(SHEET["donor"]).mean().std() for name in ("analysed", "adjusted")
    )
    assert after.median() < 0.1 * before.median()
    assert "not for testing" in (out / "values/README.txt").read_text()


def test_normalised_counts_go_when_a_rerun_has_no_counts_and_never_replace_a_users_file(tmp_path):
    run = [
        "run",
        *write_inputs(tmp_path, COUNTS[:200], SHEET),
        "--methods",
        "welch",
        "--out",
        tmp_path / "out",
    ]
    path = tmp_path / "out/values/normalised_counts.tsv"
    path.parent.mkdir(parents=True)
    path.write_text("mine")
    assert "will not overwrite" in command(*run, status=2).stderr
    path.unlink()
    command(*run)
    assert path.exists()
    command(*run, "--set", "preprocess.scale=intensity")
    assert sorted(each.name for each in path.parent.iterdir()) == ["README.txt", "analysed.tsv"]


@pytest.mark.filterwarnings("ignore:Depth follows")
def test_features_are_kept_or_dropped_by_annotation_and_listed():
    rules = {"keep": {"biotype": ["coding"]}, "drop": {"symbol": ["GENE1*"]}}
    found = analysed(config={"preprocess": rules})
    wanted = GENES.query("biotype == 'coding' and not symbol.str.startswith('GENE1')").index
    pd.testing.assert_frame_equal(found.table, analysed(COUNTS.loc[wanted]).table)
    reasons = found.removed.set_index("symbol")["reason"]
    assert list(reasons[["GENE2", "GENE10"]]) == ['biotype is not "coding"', 'symbol is "GENE1*"']
    with pytest.raises(InputError, match=r'preprocess.keep.*"type"'):
        analysed(config={"preprocess": {"keep": {"type": ["coding"]}}})
    with pytest.warns(UserWarning, match='No feature has "lcn" in column "biotype"'):
        analysed(config={"preprocess": {"drop": {"biotype": ["lcn"]}}})


def test_samples_in_rows_are_recognised(result):
    for sheet in (SHEET, SHEET.reset_index(names="name")):
        found = stagewise.analyze(COUNTS.T, samples=sheet, features=GENES, covariates="donor")
        pd.testing.assert_frame_equal(found.table, result.table)
    assert any("samples in rows" in note.text for note in found.notes)


def test_a_setting_names_the_unit_of_values_that_came_ready(result):
    def label(**settings):
        ready = analysed(result.values, config={"preprocess": settings})
        return ready.plot("volcano").axes[0].get_xlabel()

    assert label() == "Effect (input units: log2 if the values are)"
    assert label(unit="log10 ng/ml") == "Effect (log10 fold change)"
    with pytest.warns(UserWarning, match="preprocess.unit was not used"):
        analysed(config={"preprocess": {"unit": "ng/ml"}})


@pytest.mark.parametrize("kind", ["volcano", "ma"])
@pytest.mark.parametrize("look", [{}, {"width": 3.5, "font_size": 7}])
def test_names_lie_within_the_panel_and_clear_of_each_other(result, kind, look):
    names = [f"GENE{n}" for n in range(0, 100, 4)]
    figure = result.plot(kind, names, **look)
    figure.draw_without_rendering()
    (axes,) = figure.axes
    assert [text.get_text() for text in axes.texts if text.get_visible()] == names
    boxes = [each.get_window_extent() for each in (*axes.texts, axes.get_legend())]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(axes.bbox.contains(*corner) for box in boxes[:-1] for corner in box.corners())
    # Each name's line starts at its own point.
    starts = np.array([line[0] for line in axes.collections[-1].get_segments()])
    own = result.table.set_index("symbol").loc[names]
    np.testing.assert_allclose(starts[:, int(kind == "ma")], own["effect"], atol=1e-9)


def test_names_that_cannot_be_shown_are_listed_with_the_reason(result):
    with pytest.warns(UserWarning) as raised:
        figure = result.plot("profiles", ["gene3", "ENSG00004.7", "GENE599", "TP53"])
    assert [axes.get_title() for axes in figure.axes] == ["GENE3", "GENE4"]
    low, unknown = (str(warning.message) for warning in raised)
    assert '(low counts): "GENE599"' in low and 'of this study: "TP53"' in unknown
    with pytest.raises(InputError, match="None of the features"):
        result.plot("heatmap", ["TP53"])


def test_a_profile_has_the_samples_their_pairs_and_the_fitted_difference(result):
    (axes,) = result.plot("profiles", "GENE0", colours={"on": "red"}).axes
    off, on, *pairs = axes.lines[:6]
    values = result.values.iloc[0].to_numpy()
    np.testing.assert_allclose([off.get_ydata(), on.get_ydata()], values.reshape(4, 2).T)
    np.testing.assert_allclose([pair.get_ydata() for pair in pairs], values.reshape(4, 2))
    assert np.diff(axes.containers[0].lines[0].get_ydata()) == pytest.approx(
        result.table["effect"][0]
    )
    assert to_hex(on.get_color()) == "#ff0000"


def test_any_column_colours_the_components_or_gets_a_bar(result):
    assert result.plot("components", columns="age").axes[0].get_title() == "age"
    bars = result.plot("heatmap", top=5, columns=["age", "group"]).axes[0]
    assert [tick.get_text() for tick in bars.get_yticklabels()] == ["age", "group"]


def test_a_run_and_the_command_obey_the_settings_and_an_svg_has_real_text(out, tmp_path):
    for name in ("figures/principal_components", "zcut/figures/heat_map"):
        with Image.open(out / f"{name}.png") as image:
            assert image.width == 800 and (0x12, 0x34, 0x56) in set(
                map(tuple, np.array(image)[..., :3].reshape(-1, 3))
            )
    (tmp_path / "names.txt").write_text("GENE1\nGENE2\n")
    for kind in ("volcano", "ma", "heatmap", "profiles"):
        words = ["plot", out, kind, "--features", tmp_path / "names.txt", "--contrast", "on_vs_off"]
        assert main([*map(str, words), "--out", str(tmp_path / "new" / "a.svg")]) == 0
        drawing = (tmp_path / "new" / "a.svg").read_text()
        assert (
            re.search(r"<text[^>]*DejaVu Serif[^>]*>GENE2<", drawing) and 'width="288pt"' in drawing
        )
    assert main(["plot", str(out), "heatmap", "--out", str(tmp_path / "a.png")]) == 0
    assert (tmp_path / "a.png").read_bytes() == (out / "zcut/figures/heat_map.png").read_bytes()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("volcano --out a.jpg", "for its format"),
        ("volcano --contrast of", 'The contrasts are "on_vs_off"'),
        ("volcano --method sam", 'Give one of "zcut" with --method'),
        ("volcano --part x", "Leave out the choice with --part"),
        ("volcano --features gone.txt", "no such file"),
        ("volcano --set threshold.fdr=0.1", "only the settings under"),
        ("volcano --set figures.font=Nonesuch", "not installed"),
        ("volcano --set figures.colours.on=reddish", "not known"),
        ("components --columns sex", '"sex"'),
        ("components --features GENE1", "takes no features"),
    ],
)
def test_a_mistake_in_plotting_is_named(out, words, message, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    assert main(["plot", str(out), "--out", "a.pdf", *words.split()]) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())


@pytest.mark.parametrize("release", ["7ba8251", "4b4e102"])
def test_the_folder_of_an_earlier_release_gives_every_figure(release, tmp_path):
    earlier = stagewise.load(unpack(release, tmp_path) / "out")
    for kind in ("volcano", "ma", "heatmap", "profiles", "components"):
        assert earlier.plot(kind).axes
    assert earlier.to_anndata().shape == earlier.values.T.shape


def test_one_part_of_a_run_is_chosen_by_name(tmp_path, capsys):
    by = unpack("4b4e102", tmp_path) / "by"
    words = ["plot", str(by), "volcano", "--out", str(tmp_path / "a.pdf")]
    assert main(words) == 2
    part = re.search(r'Give one of "(.*?)".* with --part', capsys.readouterr().err)[1]
    assert main([*words, "--part", part]) == 0


def test_an_anndata_holds_the_values_the_sheet_and_the_results(result, out, tmp_path):
    result.to_anndata().write_h5ad(tmp_path / "a.h5ad")
    data = anndata.read_h5ad(tmp_path / "a.h5ad")
    np.testing.assert_array_equal(data.to_df().T, result.values)
    np.testing.assert_array_equal(data.layers["counts"].T, COUNTS.loc[data.var_names])
    np.testing.assert_array_equal(data.var["on:q_value"], result.table["q_value"])
    assert list(data.obs["donor"]) == list(SHEET["donor"]) and data.var["symbol"].iloc[3] == "GENE3"
    loaded = stagewise.load(out).to_anndata()
    assert (
        set(loaded.layers)
        == set(data.layers)
        == {"adjusted", "counts", "normalised_counts", "weights"}
    )
    np.testing.assert_allclose(
        loaded.varm["on"]["shrunken_effect"], data.varm["on"]["shrunken_effect"], atol=1e-9
    )
