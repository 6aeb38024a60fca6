"""Edge lists as people save them."""

import pytest

from stagewise.ingest.lists import read_edges
from stagewise.messages import InputError


def read(tmp_path, text):
    (tmp_path / "edges.txt").write_text(text)
    return read_edges(str(tmp_path / "edges.txt"))


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("A\tB\nB\t007\n", [1, 1]),
        ("Source,Target\nA,B\nB,007\n", [1, 1]),
        ("A\tB\t0.5\nB\t007\t2\n", [0.5, 2]),
        ("My network\n\none;other;strength\nA;B;0,5\nB;007;2\n", [0.5, 2]),
        ("weight,from,notes,to\n0.5,A,,B\n2,B,,007\n", [0.5, 2]),
        (",from,to,weight\n1,A,B,0.5\n2,B,007,2\n", [0.5, 2]),
        ("protein1 protein2 fusion combined_score\nA B 0 900\nB 007 5 400\n", [900, 400]),
        ("#node1\tnode2\tfusion\tcombined_score\nA\tB\t0\t0.9\nB\t007\t0.1\t0.4\n", [0.9, 0.4]),
    ],
)
def test_the_usual_forms(tmp_path, text, weights):
    edges = read(tmp_path, text)
    assert (edges.first, edges.second) == (["A", "B"], ["B", "007"])
    assert edges.weights.tolist() == weights


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("A\nB\n", "only one column"),
        ("from\tto\n", "no edge"),
        ("A\tB\nC\t\n", "line 2: an edge needs two names"),
        ("A\tB\t1\nB\tC\t-1\n", 'line 2: "-1" is not a number of at least 0'),
        ("A\tB\t1\nB\tC\t\n", "line 2"),
        ("A\tpp\tB\nB\tpp\tC\n", '"C" is not a number'),
        ("A\tB\t1\t2\n", 'none of its 4 columns is named "weight"'),
    ],
)
def test_mistakes_name_their_place(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        read(tmp_path, text)
