"""The views that follow the design, against numbers worked out apart from the page."""

import re
from dataclasses import replace

import numpy as np
import pytest

from stagewise.ingest.lists import GeneSet
from stagewise.report.explorer import Budget
from support.browser import fits_a_phone, matches, plotted, shown_ids
from support.designs import factorial
from support.report import MARKUP, designed_study, gene_sets, run_results, staged_study

DROUGHT = "water[dry] - water[wet]"


def fitted_lines(page, values):
    """Each fitted line's corners as x in the plot and y in the units of `values`, by sample."""
    points = plotted(page)
    to_value = np.polyfit([points[name][1] for name in values.index], values, 1)
    paths = page.locator("#detail .fitted").evaluate_all(
        "all => all.map((p) => p.getAttribute('d'))"
    )
    # The line comes last in its path, after the bars.
    corners = [np.array(re.findall(r"([\d.]+) ([\d.]+)", d.split("M")[-1]), float) for d in paths]
    return [(own[:, 0], np.polyval(to_value, own[:, 1])) for own in corners]


def test_a_factorial_has_an_interaction_plot_and_its_f_test_no_direction(visit, tmp_path):
    matrix, sheet = factorial()
    matrix.iloc[:10] -= 3 * ((sheet.genotype == "b") & (sheet.water == "dry")).to_numpy()
    matrix.iloc[:100] += 4 * (sheet.batch == "run1").to_numpy()
    asked = {"contrasts": {"drought": DROUGHT}, "tests": {"differs": "genotype:water"}}
    study = designed_study(tmp_path, matrix, sheet, formula="~ genotype * water + batch", **asked)
    run = run_results(study)
    page, changed = visit(run), np.count_nonzero(run.methods[0].calls[:, 1])

    drought, differs = page.locator("#counts tbody").all()
    assert "water dry minus water wet, averaged over genotype" in drought.text_content()
    assert f"{changed} features change; an F test gives no direction." in differs.text_content()
    assert differs.locator(".up").count() == 0
    page.select_option("#call-filter", label="Changed in differs")
    assert matches(page) == changed >= 10
    assert page.locator("#feature-table td.up, .pattern-summary .up").count() == 0

    page.fill("#search", "g1")
    means = matrix.loc["g1"].groupby([sheet.genotype, sheet.water]).mean().unstack()
    lines = [y for _, y in fitted_lines(page, matrix.loc["g1"])]
    np.testing.assert_allclose(lines, means, atol=0.04)
    page.select_option("#trace", label="genotype")
    lines = [y for _, y in fitted_lines(page, matrix.loc["g1"])]
    np.testing.assert_allclose(lines, means.T, atol=0.04)

    page.select_option("#map-colour", label="batch")
    assert page.text_content("#map-view-0 .key") == "batch:run0run1run2"
    first = [[plotted(page, f"#map-view-{k}")[name][0] for name in sheet.index] for k in (0, 1)]
    before, after = np.abs(np.corrcoef(first, sheet.batch == "run1")[2, :2])
    assert before > 0.99
    assert after < 0.01
    assert fits_a_phone(page)


def test_a_curve_is_the_fitted_polynomial(visit, tmp_path):
    matrix, sheet = factorial()
    matrix.iloc[0] += ((sheet.age - 40) ** 2 / 200).to_numpy()
    matrix.iloc[0, 3] = np.nan
    study = designed_study(tmp_path, matrix, sheet, formula="~ poly(age, 2)")
    page, values = visit(run_results(study)), matrix.iloc[0].dropna()
    page.fill("#search", "g1")
    ((x, y),), age, points = fitted_lines(page, values), sheet.age[values.index], plotted(page)
    ages = np.polyval(np.polyfit([points[name][0] for name in age.index], age, 1), x)
    np.testing.assert_allclose(y, np.polyval(np.polyfit(age, values, 2), ages), atol=0.04)
    assert "all samples" not in page.text_content("#answer") + page.text_content("#paragraph")


@pytest.mark.parametrize("pairing", [{"subject": "plant"}, {"covariates": ["plant"]}])
def test_a_line_joins_the_samples_of_each_subject(visit, tmp_path, pairing):
    matrix, sheet = factorial()
    sheet["plant"] = sheet.genotype + sheet.batch
    page = visit(run_results(designed_study(tmp_path, matrix, sheet, group="water", **pairing)))
    points = plotted(page)
    paths = page.locator("#detail .subject").evaluate_all(
        "all => all.map((p) => p.getAttribute('d'))"
    )
    drawn = sorted(np.array(re.findall(r"[\d.]+", d), float).tolist() for d in paths)
    plants = sheet.groupby("plant").groups.values()
    expected = sorted(np.ravel(sorted(points[name] for name in own)).tolist() for own in plants)
    np.testing.assert_allclose(drawn, expected, atol=0.06)


def test_a_set_has_a_barcode_and_leads_to_its_genes(visit):
    run = run_results(staged_study(), sets=gene_sets())
    page, statistic = visit(run), run.methods[0].view.fit.statistic[:, 0]
    bars = page.locator("a.barcode").first.locator(".gene")
    places = bars.evaluate_all("all => all.map((bar) => (bar.x1.baseVal.value - 1) / 298)")
    ranks = np.sort(statistic.argsort().argsort()[5:20]) / 299
    np.testing.assert_allclose(places, ranks, atol=0.001)

    page.locator("#counts tbody").last.get_by_text("rises early").click()
    assert set(shown_ids(page)) == {f"probe{row}" for row in range(5, 20)}
    assert page.input_value("#volcano-contrast") == "1"
    assert "Outlined: the 15 listed." in page.text_content("#volcano")
    page.click("#unselect")
    assert "Outlined" not in page.text_content("#volcano")
    assert matches(page) == 300


def test_the_overlap_is_whole_even_if_the_table_is_not(visit):
    sets, study = (
        {"slight": GeneSet("", tuple(f"GENE{r}" for r in range(200, 215)))},
        staged_study(),
    )
    study.values[200:215] += 0.45 * (study.design.groups > 0)
    run = run_results(study, sets=sets, threshold={"fdr": 0.001})
    page, calls = visit(run, Budget(rows=80)), run.methods[0].calls
    expected = [(calls == (b, c)).all(axis=1).sum() for c in (1, 0, -1) for b in (1, 0, -1)]
    assert list(map(int, page.locator("#pair-overlap td").all_text_contents())) == expected
    # Groups of one size that share a baseline.
    assert "correlation of about 0.50" in page.text_content("#pair-remarks")
    page.locator("#pair-overlap td").nth(7).locator("a").click()
    assert set(shown_ids(page)) == {f"probe{r}" for r in np.flatnonzero((calls == (0, -1)).all(1))}
    page.locator("#counts a[data-set]").first.click()
    assert matches(page) == 15


def test_the_names_of_sets_and_contrasts_stay_text(visit):
    study, names = staged_study(), [MARKUP, '"><img src=x onerror=alert(1)>']
    stated = tuple(
        replace(hypothesis, name=name, words=name, pair=None, level=None)
        for hypothesis, name in zip(study.design.hypotheses, names, strict=True)
    )
    sets = gene_sets("")
    sets[f"{names[1]}{MARKUP}"] = sets.pop("early")
    page = visit(
        run_results(replace(study, design=replace(study.design, stated=stated)), sets=sets)
    )
    page.locator("#counts a[data-set]").first.click()
    for place in ("#counts", "#selection", "#pathways", "#pair-overlap", "#paragraph"):
        assert all(name in page.text_content(place) for name in names)
    assert page.locator("b:not(.bar b), img:not(figure img)").count() == 0
