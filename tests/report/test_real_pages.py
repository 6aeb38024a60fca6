"""The pages of five real studies, on some of their features, in Chromium."""

import numpy as np
import pytest

from stagewise.ingest.lists import GeneSet
from stagewise.locations import EXAMPLE
from support.browser import fits_a_phone, matches, plotted
from support.data import public_data
from support.report import read_as_run, run_results

# Each study's design, and how many fitted lines, subjects' lines and sample plots its page has.
STUDIES = {
    "leukemia_stages": ({}, (1, 0, 1)),
    "populus_2x2": (
        {
            "formula": "~ genotype * water",
            "contrasts": {"drought": "water[drought] - water[normal]"},
            "tests": {"interaction": "genotype:water"},
        },
        (2, 0, 1),
    ),
    "fission": (
        {
            "formula": "~ strain * ns(minute, df=3) + replicate",
            "tests": {"over_time": "minute", "differs": "strain:minute"},
        },
        (2, 6, 2),
    ),
    "tb_repeated": ({"formula": "~ status * treatment", "subject": "donor"}, (2, 25, 1)),
    "ionstar": ({}, (1, 0, 1)),
}


@pytest.mark.parametrize("name", STUDIES)
def test_every_view_works(visit, name):
    folder = EXAMPLE if name == "leukemia_stages" else public_data(name)
    design, drawn = STUDIES[name]
    study = read_as_run(next(folder.glob("matrix.tsv*")), folder / "samples.tsv", 600, **design)
    ids = study.features.ids
    # The features of largest statistic make a set that stands out in some contrast.
    statistic = np.nan_to_num(run_results(study).methods[0].view.fit.statistic)
    best = np.argsort(-statistic[:, statistic.max(axis=0).argmax()])[: len(ids) // 20]
    sets = {f"set {k}": GeneSet("", tuple(ids[k::20])) for k in range(9)}
    run = run_results(study, ["zcut"], sets | {"best": GeneSet("", tuple(ids[best]))})
    page, calls = visit(run), run.methods[0].calls

    told = page.locator("#counts .told p:first-child").all_text_contents()
    for sentence, count in zip(told, np.count_nonzero(calls, axis=0), strict=True):
        assert sentence.startswith(f"{count:,} feature" if count else "No feature")
    places = ("#detail .fitted", "#detail .subject", ".view > svg")
    assert tuple(page.locator(place).count() for place in places) == drawn

    for menu in ("#map-colour", "#map-components", "#trace", "#pair-second", "#volcano-contrast"):
        page.eval_on_selector(
            menu,
            "(menu) => [...menu.options].forEach((option) => {"
            "  option.selected = true; menu.dispatchEvent(new Event('change')); })",
        )
    assert tuple(plotted(page, "#map-view-0")) == study.samples
    overlap = page.locator("#pair-overlap td").all_text_contents()
    assert sum(int(count.replace(",", "")) for count in overlap) == len(ids)

    # The feature with most gaps is the likeliest to break a plot.
    sparsest = np.isnan(study.values).sum(axis=1).argmax()
    page.fill("#search", ids[sparsest])
    assert len(plotted(page)) == np.isfinite(study.values[sparsest]).sum()
    page.locator("a.barcode:visible").first.click()
    assert len(ids) // 20 <= matches(page) <= len(ids) // 20 + 1
    assert fits_a_phone(page)
