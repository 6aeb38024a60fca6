"""What the ranked tests of gene sets found, as it is stored and as `gene_set_tests.tsv`."""

from dataclasses import dataclass

import numpy as np

from stagewise.arrays import FloatArray, IntArray, Table, TextArray, stacked_tables, tied_order
from stagewise.messages import Note
from stagewise.pathways.enrichment import GENE_SEPARATOR
from stagewise.patterns.courses import Courses
from stagewise.patterns.profiles import NAMED

_COLUMNS = {
    "contrast": object,
    "gene_set": object,
    "genes": int,
    "direction": int,
    "p_value": float,
    "q_value": float,
    "call": int,
    "statistic": float,
    "df": float,
    "correlation": float,
    "level": object,
    "description": object,
    "folded_under": object,
    "driving_genes": object,
    "effect": float,
    "effect_lower": float,
    "effect_upper": float,
    "change_p_value": float,
    "change_q_value": float,
    "collection": object,
}


@dataclass(frozen=True)
class Ranking:
    """One hypothesis: its tested sets, best first.

    Attributes
    ----------
    name, label, signed
        As in its `Hypothesis`.
    scores
        For each of `GeneSetTests.genes`, its z-score; for an F test, the root mean square of its
        z-scores. NaN for a gene that was not tested.
    sets
        Each row's index in `GeneSetTests.names`.
    columns
        For each row, the table's numbers.
    leader
        The row that each is folded under, or its own.
    driver_starts, driver_genes
        What `drivers` reads.
    """

    name: str
    label: str
    signed: bool
    scores: FloatArray
    sets: IntArray
    columns: Table
    leader: IntArray
    driver_starts: IntArray
    driver_genes: IntArray

    def drivers(self, row: int) -> IntArray:
        """The genes that drive a row's set, the strongest first."""
        return self.driver_genes[self.driver_starts[row] : self.driver_starts[row + 1]]

    @property
    def leading(self) -> IntArray:
        """The rows that are folded under no other, best first."""
        return np.flatnonzero(self.leader == np.arange(len(self.leader)))

    def folded(self, row: int) -> IntArray:
        """The other rows that are folded under this one."""
        return np.flatnonzero(self.leader == row)[1:]


@dataclass(frozen=True)
class GeneSetTests:
    """Every set in every hypothesis. Genes and sets are numbered by `genes` and `names`.

    Attributes
    ----------
    feature
        For each gene, the row in the study of the feature that stands for it.
    of_feature
        For each feature of the study, its gene; -1 if it has none, or the gene is excluded.
    names, descriptions
        All sets of the file, tested or not.
    member_starts, member_genes
        What `members` reads.
    rankings
        One for each hypothesis of the design; none if the study allows no test.
    courses
        With an entry for each of `names`; None unless there are three or more ordered levels.
    collection, further
        The name of the sets' file, and the tests of any further files, each made by itself. `notes`
        holds theirs too.
    """

    genes: TextArray
    feature: IntArray
    of_feature: IntArray
    names: TextArray
    descriptions: TextArray
    member_starts: IntArray
    member_genes: IntArray
    rankings: tuple[Ranking, ...]
    notes: tuple[Note, ...]
    courses: Courses | None = None
    collection: str = ""
    further: tuple["GeneSetTests", ...] = ()

    @property
    def collections(self) -> tuple["GeneSetTests", ...]:
        """The tests of each file."""
        return (self, *self.further)

    def members(self, gene_set: int) -> IntArray:
        """A set's analysed genes. Some may have no score in a given hypothesis."""
        return self.member_genes[self.member_starts[gene_set] : self.member_starts[gene_set + 1]]

    def sharing_a_course(self) -> dict[tuple[str, int], IntArray]:
        """The sets of each named course and direction that has any, the surest change first."""
        if self.courses is None:
            return {}
        order = tied_order(self.courses.q_value)
        names, direction = self.courses.names[order], self.courses.direction[order]
        groups = {(n, d): order[(names == n) & (direction == d)] for n in NAMED for d in (1, -1)}
        return {key: sets for key, sets in groups.items() if len(sets)}

    def table(self) -> Table:
        """`gene_set_tests.tsv`, one file of sets after another."""
        tables = [each._own_table() for each in self.collections]
        return stacked_tables([table for table in tables if len(table["contrast"])] or tables)

    def _own_table(self) -> Table:
        parts: list[Table] = [{name: np.empty(0, kind) for name, kind in _COLUMNS.items()}]
        table = stacked_tables(parts + [self._rows(ranking) for ranking in self.rankings])
        if self.courses is None:
            return table
        sets = np.concatenate([ranking.sets for ranking in self.rankings])
        of_set = self.courses.columns
        of_set["course_q_value"] = of_set.pop("q_value")
        # A set that does not stand out may still change as much as the other genes do.
        silent = of_set["course"] == "unchanged"
        of_set["course"] = np.where(silent, "", of_set["course"])
        of_set["course_probability"] = np.where(silent, np.nan, of_set["course_probability"])
        return table | {name: column[sets] for name, column in of_set.items()}

    def _rows(self, ranking: Ranking) -> Table:
        names, rows = self.names[ranking.sets], np.arange(len(ranking.sets))
        genes, starts = self.genes[ranking.driver_genes].tolist(), ranking.driver_starts.tolist()
        drivers = [GENE_SEPARATOR.join(genes[starts[row] : starts[row + 1]]) for row in rows]
        # The tests that an earlier release stored have no mean effects.
        lacking = {name: np.full(len(rows), np.nan) for name in _COLUMNS}
        return (
            lacking
            | ranking.columns
            | {
                "collection": np.full(len(rows), self.collection, dtype=object),
                "contrast": np.full(len(rows), ranking.name, dtype=object),
                "gene_set": names,
                "level": np.full(len(rows), ranking.label, dtype=object),
                "description": self.descriptions[ranking.sets],
                "folded_under": np.where(ranking.leader == rows, "", names[ranking.leader]),
                "driving_genes": np.array(drivers, dtype=object),
            }
        )
