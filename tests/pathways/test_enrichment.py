import numpy as np
import pandas as pd
import pytest
from scipy import stats

from stagewise.ingest.features import one_name_each
from stagewise.ingest.lists import GeneSet
from stagewise.pathways.enrichment import (
    FeatureList,
    Pathway,
    digest,
    distinct,
    feature_lists,
    over_representation,
    upper_tail,
)
from stagewise.pathways.genes import index_genes
from stagewise.patterns.mapping import pattern_in_words
from stagewise.study import Features
from support.report import text


def annotated(symbols, **columns):
    annotation = {name: text(cells) for name, cells in {"symbol": symbols, **columns}.items()}
    return Features(text(f"p{row}" for row in range(len(symbols))), annotation, "symbol")


def genes(*numbers):
    return GeneSet("", tuple(f"G{number}" for number in numbers))


@pytest.mark.parametrize(("drawn", "background"), [(1, 30), (28, 30), (30, 30), (150, 20_000)])
def test_tail_is_the_hypergeometric_even_far_out(drawn, background):
    rng = np.random.default_rng(drawn)
    size = rng.integers(1, min(background, 500) + 1, 60)
    overlap = rng.integers(0, np.minimum(size, min(drawn, 90)) + 1)
    expected = stats.hypergeom.sf(overlap - 1, background, size, drawn)
    np.testing.assert_allclose(upper_tail(overlap, size, drawn, background), expected, rtol=1e-8)


def test_table_equals_fisher_and_bh_on_sets_of_symbols():
    rng = np.random.default_rng(0)
    symbols = text(f"G{n}" if n < 150 else "" for n in rng.integers(0, 170, 400))
    sets = {f"S{k}": genes(*rng.choice(200, rng.integers(2, 60), replace=False)) for k in range(30)}
    tested, excluded = rng.random((400, 2)) > 0.2, rng.random(400) < 0.05
    calls = rng.choice([-1, 0, 1], (400, 2), p=[0.05, 0.9, 0.05]) * tested
    lists = list(feature_lists(calls, tested, ["B", "C"]))
    found = over_representation(annotated(symbols), lists, sets, excluded, 5, 30)
    table = pd.DataFrame(found.table)

    assert found.background == len(set(symbols[~excluded]) - {""})
    for kind, name, chosen, eligible in [
        ("up", "B", calls[:, 0] == 1, tested[:, 0]),
        ("down", "C", calls[:, 1] == -1, tested[:, 1]),
        ("pattern", "none,up", (calls == [0, 1]).all(axis=1), tested[:, 1]),
    ]:
        listed, universe = (set(symbols[rows & ~excluded]) - {""} for rows in (chosen, eligible))
        held = {key: universe & set(found.members) for key, found in sets.items()}
        held = {key: members for key, members in held.items() if 5 <= len(members) <= 30}
        squares = [
            [[len(listed & m), len(listed - m)], [len(m - listed), len(universe - listed - m)]]
            for m in held.values()
        ]
        p = [stats.fisher_exact(square, alternative="greater").pvalue for square in squares]
        expected = pd.DataFrame({"p_value": p, "q_value": stats.false_discovery_control(p)}, held)
        ours = table[(table.list_type == kind) & (table.list == name)].set_index("gene_set")
        assert set(ours.index) == {key for key, members in held.items() if members & listed}
        assert 0 < len(ours) < len(held)
        np.testing.assert_allclose(ours[expected.columns], expected.loc[ours.index])
        assert list(ours.genes) == [", ".join(sorted(held[key] & listed)) for key in ours.index]


def test_a_probe_for_a_whole_family_counts_as_one_gene():
    features = annotated(["G1 /// G2 /// G3", "G1", *(f"G{n}" for n in range(4, 50))])
    everything = np.ones(len(features), dtype=bool)
    listed = FeatureList("up", "B", np.arange(len(features)) < 2, everything)
    sets = {"family": genes(1, 2, 3, 4, 5, 6, 7)}
    table = over_representation(features, [listed], sets, ~everything).table
    assert (table["overlap"], table["list_genes"], table["set_genes"]) == (1, 1, 5)


def test_a_cell_goes_by_the_first_name_that_the_sets_know():
    cells = text(["LOC1 /// TP53", "A;B", "---", "", "1,2-diol", "X;Y"])
    assert one_name_each(cells, {"TP53", "X;Y"}) == ["TP53", "A", "", "", "1,2-diol", "X;Y"]


@pytest.mark.parametrize(("prefix", "source"), [("p", "IDs"), ("", 'column "entrez"')])
def test_sets_of_other_names_still_collapse_to_symbols(prefix, source):
    features = annotated([f"G{row // 2}" for row in range(80)], entrez=map(str, range(80)))
    index = index_genes(features, {"S": GeneSet("", tuple(f"{prefix}{n}" for n in range(40)))})
    assert set(index.genes[index.member_gene]) == {f"G{n}" for n in range(20)}
    assert source in index.notes[0].text
    assert not index.notes[0].warning


def test_hardly_any_match_warns_with_both_kinds_of_name():
    features = annotated([f"x{n}" for n in range(99)] + ["G99"])
    (note,) = index_genes(features, {"S": genes(*range(100))}).notes
    assert note.warning
    assert all(part in note.text for part in ("Only 1 of the 100", '"G0"', '"x0"', "--features"))


def test_human_sets_match_mouse_symbols_with_a_note():
    index = index_genes(
        annotated([f"g{n}" for n in range(99)] + ["G99"]), {"S": genes(*range(90, 120))}
    )
    assert set(index.genes[index.member_gene]) == {*(f"g{n}" for n in range(90, 99)), "G99"}
    (note,) = index.notes
    assert "10 of the 30" in note.text and "letter case ignored" in note.text


def test_case_counts_while_names_match_as_written():
    index = index_genes(annotated(["G1", "G2", "G3", "g4"]), {"S": genes(1, 2, 3, 4)})
    assert list(index.genes[index.member_gene]) == ["G1", "G2", "G3"]


@pytest.mark.parametrize(("own", "theirs"), [(".7", ""), ("", ".3"), (".7", ".3")])
def test_ensembl_ids_match_whatever_their_versions(own, theirs):
    ids = np.array([f"ENSG{n:011}{own}" for n in range(20)], dtype=object)
    sets = {"S": GeneSet("", tuple(f"ENSG{n:011}{theirs}" for n in range(5, 12)))}
    index = index_genes(Features(ids), sets)
    assert list(index.genes[index.member_gene]) == list(ids[5:12])
    assert "versions ignored" in index.notes[0].text


@pytest.mark.parametrize("members", [(1, 2), (900, 901)])
def test_no_set_to_test_gives_an_empty_table_and_a_warning(members):
    everything = np.ones(9, dtype=bool)
    features, lists = (
        annotated([f"G{n}" for n in range(9)]),
        [FeatureList("up", "B", everything, everything)],
    )
    found = over_representation(features, lists, {"S": genes(*members)}, ~everything)
    assert len(found.table["q_value"]) == 0
    assert digest(found.table, ["B"], 0.05) == []
    assert sum(note.warning for note in found.notes) == 1


def test_sets_with_one_description_keep_their_names_apart():
    about = {"7p15": "band", "1q21": "band", "GO:1": "cell cycle", "H1": "https://example.org/H1"}
    sets = {name: GeneSet(words, genes(*range(6)).members) for name, words in about.items()}
    chosen, everything = np.arange(40) < 5, np.ones(40, dtype=bool)
    features = annotated([f"G{n}" for n in range(40)])
    lists = [FeatureList("up", "B", chosen, everything)]
    (found,) = digest(over_representation(features, lists, sets, ~everything).table, ["B"], 0.05)
    assert {p.title for p in found.pathways} == {"7p15: band", "1q21: band", "cell cycle", "H1"}


def test_near_duplicates_are_named_once():
    lists = {"parent": "abcde", "child": "abcx", "other": "exyz"}
    pathways = [Pathway(name, name, tuple(held), 10, 1.0, 0.01) for name, held in lists.items()]
    assert [pathway.name for pathway in distinct(pathways, 3)] == ["parent", "other"]


@pytest.mark.parametrize(
    ("pattern", "words"),
    [
        ("up,up,none,none", "up in a, b"),
        ("down,up,up,up", "down in a; up in b to d"),
        ("up,none,up,up", "up in a, c, d"),
        ("none,none,none,none", "not called"),
    ],
)
def test_patterns_in_words(pattern, words):
    assert pattern_in_words(pattern, "abcd") == words
