"""From files and annotation to a graph on the features."""

import numpy as np
import pytest

from stagewise.messages import InputError
from stagewise.methods.car.graphs import by_edges, by_gene_sets, by_lattice, by_position
from stagewise.study import Features


def features(**columns):
    annotation = {name: np.array(cells, dtype=object) for name, cells in columns.items()}
    ids = np.array(["p1", "p2", "p3", "p4", "p5"], dtype=object)
    return Features(ids, annotation, "symbol" if "symbol" in columns else None)


def links(found):
    weights = np.triu(found.graph.neighbour_sum(np.eye(5)))
    return {f"{i + 1}{j + 1}": weights[i, j] for i, j in zip(*np.nonzero(weights), strict=True)}


def written(tmp_path, text):
    (tmp_path / "given.txt").write_text(text)
    return str(tmp_path / "given.txt")


GENES = features(symbol=["TP53", "TP53", "X /// MYC", "", "ABL1"])


def test_sets_match_by_symbol_and_by_id(tmp_path):
    path = written(tmp_path, "a\t\tTP53\tMYC\tABSENT\nb\t\tp1\tp4\n")
    found = by_gene_sets(GENES, path, balanced=False)
    assert links(found) == {"12": 1, "13": 1, "23": 1, "14": 1}
    assert found.matched == 4


def test_an_edge_between_genes_reaches_each_probe(tmp_path):
    path = written(tmp_path, "from\tto\tweight\nTP53\tABL1\t0.5\nABL1\tABSENT\t1\n")
    assert links(by_edges(GENES, path, balanced=False)) == {"15": 0.5, "25": 0.5}


@pytest.mark.parametrize(
    ("members", "said"),
    [("7157\t4609", r'lists "4609", "7157".*"p1".*"TP53"'), ("Tp53\tAbl1", "another species")],
)
def test_names_that_do_not_match_are_shown_beside_the_features(tmp_path, members, said):
    with pytest.raises(InputError, match=f"only 0 of the 5 features.*{said}"):
        by_gene_sets(GENES, written(tmp_path, f"a\t\t{members}\n"), balanced=True)


def test_positions_are_ordered_as_numbers_within_each_chromosome():
    placed = features(Chr=["1", "1;1", "X", "1", "1"], Start=["100", "9;30", "50", "20", ""])
    found = by_position(placed, [1.0])
    assert (links(found), found.matched, found.notes) == ({"24": 1, "14": 1}, 4, ())
    assert links(by_position(placed, [1.0], circular=True)) == {"24": 1, "14": 1, "12": 1}


def test_one_chromosome_is_assumed_aloud():
    found = by_position(features(position=list("12345")), [1.0])
    assert len(links(found)) == 4
    assert found.notes[0].warning


@pytest.mark.parametrize(
    ("columns", "said"),
    [
        ({}, "--features"),
        ({"positon": list("12345")}, 'closest is "positon".*car.position_column'),
        ({"position": list("12q45")}, '"q" for the feature "p3"'),
        ({"position": [""] * 5}, "Only 0 of the 5"),
    ],
)
def test_unusable_positions_are_refused(columns, said):
    with pytest.raises(InputError, match=said):
        by_position(features(**columns), [1.0])


def test_a_lattice_from_the_annotation():
    grid = features(row=["1", "1", "2", "2", ""], column=["1", "2", "1", "3", "1"])
    assert links(by_lattice(grid)) == {"12": 1, "13": 1}
    with pytest.raises(InputError, match='"p1", "p2" share a cell'):
        by_lattice(features(row=list("11234"), column=list("11111")))
    with pytest.raises(InputError, match='"p1" lie between cells'):
        by_lattice(features(row=["0.5", *"1234"], column=list("11111")))
