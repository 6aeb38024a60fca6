"""The page in headless Chromium. Every test also fails on a console error or a request."""

from dataclasses import replace

import numpy as np
import pytest

from stagewise.messages import Note
from stagewise.report.explorer import Budget
from stagewise.study import Features
from support.browser import fits_a_phone, matches, shown_ids
from support.report import MARKUP, gene_sets, run_results, staged_study, text


def test_search_filters_and_sorting(visit):
    study = staged_study()
    study.values[7, 4:8] = np.nan
    study.features.symbols[100] = "HBA1 /// HBA2"
    run = run_results(study, ["moderated_t", "zcut_published"], gene_sets())
    page, (lead, other) = visit(run), run.methods
    assert matches(page) == 300

    page.fill("#search", "gene29")
    assert shown_ids(page)[0] == "probe29"
    assert matches(page) == 11
    page.fill("#search", "GENE3, hba2 ,absent")
    assert shown_ids(page) == ["probe3", "probe100"]
    page.fill("#search", "absent")
    assert page.text_content("#matches") == "No feature matches."
    page.click("#clear")

    page.select_option("#call-filter", label="Down in C")
    assert set(shown_ids(page)) == set(study.features.ids[lead.calls[:, 1] < 0])
    page.click('[data-method="moderated_t"] a[data-pattern="up,up"]')
    assert matches(page) == (lead.calls == 1).all(axis=1).sum()
    page.select_option("#pattern-filter", "")

    effect = lead.view.fit.effect[:, 0]
    for order in (np.argsort(-effect), np.argsort(effect)):
        page.locator("#feature-table thead button", has_text="change").first.click()
        assert shown_ids(page) == list(study.features.ids[order[:15]])
    page.click("#next")
    assert shown_ids(page) == list(study.features.ids[np.argsort(effect)[15:30]])

    page.select_option("#features select.method", "zcut_published")
    page.wait_for_selector('#features [data-method="zcut_published"] .warning')
    page.select_option("#call-filter", "any")
    assert matches(page) == other.called != lead.called
    assert "q-value" not in page.text_content("#feature-table thead")
    assert fits_a_phone(page)


def test_a_chosen_feature_shows_its_own_numbers(visit):
    study = staged_study()
    study.values[25, 0] = np.nan
    run = run_results(study)
    page, view = visit(run), run.methods[0].view
    page.fill("#search", "probe25")
    row = page.locator("#feature-table tbody tr", has_text="GENE25").first
    row.click()
    assert page.text_content("#detail-name") == "GENE25: down in C"
    cells = [float(cell.replace("−", "-")) for cell in row.locator("td").all_text_contents()]
    np.testing.assert_allclose(cells[::2], view.fit.effect[25], atol=0.005)
    np.testing.assert_allclose(cells[1::2], [d.q_value[25] for d in view.decisions], rtol=0.05)
    tips = [
        tip.split(": about ") for tip in page.locator("#detail .point title").all_text_contents()
    ]
    assert [name for name, _ in tips] == list(study.samples[1:])
    np.testing.assert_allclose([float(value) for _, value in tips], study.values[25, 1:], atol=0.02)


def test_text_from_the_users_files_stays_text(visit):
    study = staged_study(levels=[MARKUP, '"><img src=x>', "{{ 7 * 7 }}"])
    ids, symbols = study.features.ids.copy(), study.features.symbols.copy()
    ids[0], symbols[0] = MARKUP, f'" autofocus {MARKUP}'
    study.values[0, 4:] += 5
    study.values[:, 1] += 2
    study = replace(
        study.noting(Note(MARKUP, warning=True)),
        features=Features(ids, {"symbol": symbols, MARKUP: text([MARKUP] * 300)}, "symbol"),
        samples=tuple(f"{name}{MARKUP}" for name in study.samples),
        sample_columns={MARKUP: text([MARKUP, "y"] * 6)},
        scale=MARKUP,
    )
    page = visit(run_results(study, sets=gene_sets(MARKUP), report={"title": f"</title>{MARKUP}"}))
    page.locator("#counts a.name").first.click()
    assert shown_ids(page) == [MARKUP]
    assert page.title().startswith(f"</title>{MARKUP}")
    for place in ("h1", "#warnings", "#outliers", "#patterns", "#detail-about", "#paragraph"):
        assert MARKUP in page.text_content(place)
    assert "{{ 7 * 7 }}" in page.text_content("#counts")
    assert page.locator("b:not(.bar b), img:not(figure img), [autofocus]").count() == 0


def test_no_calls(visit):
    page = visit(run_results(staged_study(shift=0), sets=gene_sets(), threshold={"fdr": 1e-4}))
    assert page.text_content(".headline").startswith("None of the 300 features")
    assert "no patterns" in page.text_content("#patterns")
    assert "no lists to test" in page.text_content("#pathways")
    assert matches(page) == 300
    assert page.locator("#detail .point").count() == 12


@pytest.mark.parametrize("count", [2, 12])
def test_two_groups_and_twelve(visit, count):
    levels = [f"treated_for_{day}_days" for day in range(count)]
    page = visit(run_results(staged_study(levels, size=3), sets=gene_sets()))
    assert page.locator("#counts tbody").count() == count - 1
    assert page.locator("#feature-table tbody tr:first-child td").count() == max(2 * (count - 1), 4)
    assert page.locator("#detail .point").count() == 3 * count
    assert fits_a_phone(page)


def test_an_interaction_has_rows_of_its_own_and_no_patterns(visit):
    study = staged_study()
    genes = text(f"GENE{row % 100}" for row in range(300))
    study = replace(study, features=Features(study.features.ids, {"gene": genes}))
    options = {"gene_column": "gene", "permutations": 100}
    run = run_results(study, ["interaction"], gene_sets(), interaction=options)
    page = visit(run)
    assert page.text_content(".headline").startswith(f"{run.methods[0].called} of 100 features")
    page.select_option("#call-filter", "any")
    assert matches(page) == run.methods[0].called >= 30
    assert page.locator("#feature-table .up").count() == 0
    assert "no patterns" in page.text_content("#patterns")


def test_sixty_thousand_features_are_searched_whole_and_drawn_a_page_at_a_time(visit):
    page = visit(run_results(staged_study("AB", size=3, features=60_000)))
    assert matches(page) == 60_000
    assert len(shown_ids(page)) == 15
    page.fill("#search", "GENE59999")
    assert shown_ids(page) == ["probe59999"]
    assert page.locator("#detail .point").count() == 6
    assert page.locator(".left-out").count() == 0


def test_the_page_says_what_it_left_out(visit):
    page = visit(run_results(staged_study()), Budget(rows=100, values=50 * 12))
    table, values = (" ".join(t.split()) for t in page.locator(".left-out").all_text_contents())
    assert "100 strongest of 300 features, which include every call" in table
    assert "only the 50 strongest" in values
    assert page.locator("#detail .point").count() == 12
    page.select_option("#call-filter", "none")
    page.click("#next")
    page.locator("#feature-table tbody tr").last.click()
    assert "left out" in page.text_content("#detail-values")
