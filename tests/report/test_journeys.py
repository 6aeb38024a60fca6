"""What a biologist does with the pages of real studies, in Chromium."""

import io
import re
from contextlib import nullcontext
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import stagewise
from stagewise.locations import EXAMPLE
from support.browser import LAPTOP, matches, shown_ids
from support.data import public_data
from support.report import blank_figures, run_results, staged_study

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STUDIES = {
    "leukemia_stages": {
        "features": EXAMPLE / "features.tsv",
        "config": {"methods": ["zcut", "welch"]},
    },
    "fission": {"formula": "~ strain * minute"},
    "ionstar": {"config": {"methods": ["dropout", "zcut"]}},
    "kang_muscat": {"groups": "condition", "pseudobulk": "library", "by": "cell_type"},
}
ROWS = "#feature-table tbody tr"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A study's result and its folder, made when first asked for."""
    made = {}

    def of(name):
        if name not in made:
            data, arguments = (
                EXAMPLE if name == "leukemia_stages" else public_data(name),
                STUDIES[name],
            )
            config = arguments.get("config", {}) | {"shuffle": {"enabled": False}}
            files = {"matrix": next(data.glob("matrix.tsv*")), "samples": data / "samples.tsv"}
            made[name] = (
                stagewise.analyze(**files | arguments | {"config": config}),
                tmp_path_factory.mktemp(name),
            )
            # Only the tests of fission look at the run's own figures.
            with nullcontext() if name == "fission" else blank_figures():
                made[name][0].save(made[name][1], report=True)
        return made[name]

    return of


@pytest.fixture
def opened(saved, browse):
    def page_of(name, view=""):
        result, folder = saved(name)
        return browse((folder / "report.html").as_uri() + view), result

    return page_of


def downloaded(page, button):
    with page.expect_download() as download:
        page.click(button)
    return io.BytesIO(download.value.path().read_bytes())


def top_of(page, place):
    return page.locator(place).first.bounding_box()["y"]


@pytest.mark.parametrize("name", ["leukemia_stages", "fission", "ionstar"])
def test_the_totals_agree_and_every_link_to_a_file_leads_to_one(opened, saved, name):
    page, result = opened(name)
    union = result.table.query("call != 0")["feature"].nunique()
    assert page.text_content(".headline").startswith(f"{union:,} of ")
    page.select_option("#call-filter", "any")
    assert matches(page) == union
    links = page.locator("a:not([href^='#'])").evaluate_all(
        "all => all.map((a) => a.getAttribute('href'))"
    )
    assert "results.xlsx" in links and all(
        (saved(name)[1] / unquote(link)).is_file() for link in links
    )
    assert (saved(name)[1] / "report.html").stat().st_size < 10**7


def test_a_called_feature_is_never_unchanged_and_genes_are_counted(opened):
    page, result = opened("leukemia_stages")
    called = result.table.query("call != 0").drop_duplicates("feature")
    genes = called["symbol"].where(called["symbol"] != "", called["feature"]).nunique()
    assert f"({genes} genes)" in page.text_content(".headline")
    torn = result.patterns.query("course == 'unchanged' and B2 == 1").iloc[0]
    page.fill("#search", torn["feature"])
    assert "up in B2" in page.text_content("#detail-name")
    assert f"any change: q-value {torn['q_value']:.2g}" in page.text_content("#detail-about")
    assert "unchanged" not in page.inner_text("#explorer")
    assert "unresolved" not in page.inner_text("#answer")


@pytest.mark.parametrize("kind", ["xlsx", "csv"])
def test_exactly_the_filtered_rows_can_be_taken_with_their_numbers(opened, kind):
    page, result = opened("leukemia_stages")
    page.select_option("#call-filter", label="Up in B3")
    page.fill("#effect-filter", "1")
    page.fill("#q-filter", "0.01")
    expected = result.table.query("level == 'B3' and effect >= 1 and q_value <= 0.01").sort_values(
        "p_value"
    )
    taken = (pd.read_excel if kind == "xlsx" else pd.read_csv)(
        downloaded(page, f"#download-{kind}")
    )
    assert list(taken["feature"]) == list(expected["feature"]) and len(taken) == matches(page) > 15
    columns = ["effect", "shrunken_effect", "effect_lower", "effect_upper", "p_value", "q_value"]
    np.testing.assert_allclose(taken.iloc[:, 2:8], expected[columns], rtol=2e-3, atol=1e-9)
    assert page.input_value("#volcano-contrast") == "1"


def test_what_is_taken_runs_nothing_in_a_spreadsheet(visit):
    study = staged_study()
    study.features.symbols[:3] = names = ["=cmd|' /C calc'!A0", "SEPT2", '@x,"y"<&>']
    page = visit(run_results(study))
    page.fill("#search", "probe0 probe1 probe2")
    assert set(pd.read_excel(downloaded(page, "#download-xlsx"))["symbol"]) == set(names)
    guarded = {f"'{names[0]}", names[1], f"'{names[2]}"}
    assert set(pd.read_csv(downloaded(page, "#download-csv"))["symbol"]) == guarded
    page.evaluate(
        "() => { navigator.clipboard.write = async ([item]) => { window.copied = item; }; }"
    )
    page.click("#copy-rows")
    copied = page.evaluate("async () => (await copied.getType('text/plain')).text()")
    assert set(pd.read_csv(io.StringIO(copied), sep="\t")["symbol"]) == guarded


def test_every_plot_is_saved_whole(opened):
    page, _ = opened("fission", "#features?search=SPBC365.12c,SPBC4B4.08")
    words = {
        "#detail-values": ["SPBC365.12c", "log2 CPM", "mut", "wt"],
        "#volcano": ["(Zcut)", "log2 fold change", "not called", "SPBC4B4.08"],
        "#heat-map": ["listed features", "log2 CPM", "SPBC4B4.08", "180"],
        "#pair-cloud": ["against", "called in neither"],
        "#map-view-0": ["Principal components", "PC1", "wt × 180"],
    }
    for place, expected in words.items():
        drawing = downloaded(page, f"{place} .save button:text('SVG')").read().decode()
        text = " ".join(re.findall(r"<text[^>]*>([^<]*)", drawing))
        assert all(word in text for word in expected), place
    for place in ("#volcano", "#features figure >> nth=0 >>"):
        pixels = np.array(
            Image.open(downloaded(page, f"{place} .save button:text('PNG')")).convert("RGBA")
        )
        assert (pixels[..., 3] == 255).all() and (pixels[0] == 255).all() and pixels.min() < 60


def test_reload_back_and_another_method_keep_the_place(opened):
    page, _ = opened("leukemia_stages")

    def place():
        fields = ("#search", "#call-filter", "#q-filter", "#features select.method")
        return [*map(page.input_value, fields), page.text_content("#detail-name"), shown_ids(page)]

    page.select_option("#call-filter", label="Down in B3")
    page.locator("#feature-table thead button", has_text="change").first.click()
    page.click("#next")
    page.locator(ROWS).nth(3).click()
    before = place()
    page.select_option("#features select.method", "welch")
    page.wait_for_selector('#features [data-method="welch"]')
    after = place()
    assert after[1] == before[1] and after[4].split(":")[0] == before[4].split(":")[0]
    page.reload()
    page.wait_for_selector("#explorer")
    assert place() == after and 0 <= top_of(page, "#explorer") < LAPTOP["height"]
    page.go_back()
    page.wait_for_selector('#features [data-method="zcut"]')
    assert place() == before
    page.click("#clear")
    assert matches(page) == 12_625 and "?" not in page.url


def test_an_exact_name_wins_under_any_sort(opened):
    page, _ = opened("leukemia_stages", "#features?sort=name::ascending&search=MME")
    assert page.text_content("#detail-name").startswith("MME:") and matches(page) == 2
    page.locator("#counts a", has_text="MME").first.click()
    assert page.text_content("#detail-name").startswith("MME:")


@pytest.mark.parametrize(
    "pasted",
    [
        'c("MME", "cd9"; \'CCNA1\' HOXA9|NOPE)',
        "MME CD9 CCNA1 HOXA9 NOPE",
        "[“MME”,CD9,,CCNA1 ,HOXA9\tNOPE]",
    ],
)
def test_a_pasted_list_gives_its_table_heat_map_and_named_points(opened, pasted):
    page, _ = opened("leukemia_stages")
    page.fill("#search", pasted)
    assert (
        page.text_content("#not-shown") == "Unknown: not an ID or a symbol of this study (1): NOPE."
    )
    names = {"MME", "CD9", "CCNA1", "HOXA9"}
    assert set(page.locator("#volcano .label").all_text_contents()) == names
    assert page.locator("#heat-map rect title").count() == 90 * matches(page)
    # Beside a listed point in the thick of the cloud, it is still that point which answers.
    point = page.locator("#volcano circle[data-row]").last
    point.scroll_into_view_if_needed()
    box = point.bounding_box()
    page.mouse.move(box["x"] - 3, box["y"] + 8)
    assert page.get_attribute("#volcano", "title") in names
    page.select_option("#call-filter", "up")
    assert re.search(r"Hidden by a filter .*CCNA1", page.text_content("#not-shown"))


def test_a_search_that_finds_nothing_says_why(opened):
    page, result = opened("fission")
    page.fill("#search", result.removed["feature"].iloc[-1])
    assert page.text_content("#not-shown").startswith("Removed before the analysis (low counts)")


def test_a_test_of_two_levels_has_a_direction_and_no_figure_is_a_sentence(opened):
    page, result = opened("fission", "#features?contrast=strain&call=down")
    called = result.table.query("level == 'strain' and call == 1")["feature"]
    means = result.values.loc[called].T.groupby(lambda sample: sample.split("_")[0]).mean()
    lower = int((means.loc["wt"] < means.loc["mut"]).sum())
    assert abs(matches(page) - lower) <= 1 and "wt minus mut" in page.text_content("#counts")
    assert page.locator(".no-figure").count() == 2
    assert "baseline" not in " ".join(page.locator("figcaption").all_text_contents())


def test_gaps_are_listed_explained_and_drawn(opened):
    page, result = opened("ionstar")
    table = result.table
    page.select_option("#call-filter", "onoff")
    assert (
        matches(page) == table.query("call != 0 and effect_is != 'estimate'")["feature"].nunique()
    )
    assert all(sign in page.text_content("#signs") for sign in "–?≥")
    name = page.locator(f"{ROWS} th").first.text_content()
    assert page.locator("#detail .missing").count() == result.values.loc[name].isna().sum() > 0
    page.select_option("#call-filter", "none")
    page.select_option("#contrast-filter", "b_vs_a")
    assert matches(page) == len(
        table.query("level == 'b' and call == 0").dropna(subset="statistic")
    )
    page.locator("#overlaps a").first.click()
    page.wait_for_function("document.getElementById('call-filter').value === 'only:zcut'")
    alone = (table["call"] != 0) & (result.methods["zcut"].table["call"] == 0)
    assert matches(page) == table[alone]["feature"].nunique()


def test_the_overview_and_its_parts_link_to_each_other(opened):
    page, result = opened("kang_muscat")
    for link in ("#counts .up a", "#shared .bar a", "#shared tbody th a"):
        text = page.locator(link).first.text_content()
        page.locator(link).first.click()
        page.wait_for_selector("#explorer")
        assert (
            matches(page) == int(text)
            if text.isdecimal()
            else page.text_content("#detail-name").startswith(f"{text}:")
        )
        page.click("#overview")
        assert page.text_content("h1").startswith("Overview")
    assert len(result.parts) == 5


@pytest.mark.parametrize("name", ["leukemia_stages", "fission", "ionstar"])
def test_a_phone_a_printer_and_a_link_to_a_section(opened, name):
    page, _ = opened(name, "#diagnostics")
    assert 0 < top_of(page, "#diagnostics h2") < 90
    for section in ("methods", "features", "quality"):
        page.click(f"nav a[href='#{section}']")
        assert 0 < top_of(page, f"#{section} h2") < 90
    cells = page.locator(f"{ROWS}:first-child td:visible")
    wide = cells.count()
    page.set_viewport_size({"width": 390, "height": 800})
    assert cells.count() == 2
    assert page.eval_on_selector(
        "#feature-table", "table => table.offsetWidth <= table.parentNode.clientWidth"
    )
    page.check("#explorer .widen input")
    assert cells.count() == wide
    page.emulate_media(media="print")
    assert "q-value" in page.inner_text("#feature-table thead")


def test_the_bound_follows_the_filters_and_single_values_can_be_listed(opened):
    page, result = opened("leukemia_stages", "#features?contrast=B2_vs_B1&call=up&effect=1")
    rises = result.table.query("level == 'B2' and call > 0 and effect >= 1")["feature"]
    sure = result.trust(rises)["true_at_least"][0]
    assert 0 < sure < len(rises) == matches(page)
    assert f"at least {sure:.0f} in B2 vs B1" in page.text_content("#bound")
    assert f"At least {result.trust()['true_at_least'][0]:.0f} of these 345" in page.text_content(
        "#counts"
    )

    page.locator("#trust a[data-call=hidden]").first.click()
    hidden = result.single_values().query("finding == 'hides a change'")
    first = hidden[hidden["contrast"] == hidden["contrast"].iloc[0]]
    assert set(shown_ids(page)) == set(first["feature"])
    assert "hides a change" in page.text_content("#detail-single")
    page.select_option("#features select.method", "welch")
    page.wait_for_selector("#bound", state="hidden")
