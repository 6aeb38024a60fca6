"""The `report.html` of a run of several analyses: each one's counts, and what they share."""

from collections import Counter
from dataclasses import dataclass
from urllib.parse import quote, urlencode

import numpy as np

from stagewise.arrays import BoolArray, FloatArray, IntArray, Table, TextArray
from stagewise.methods import method_of_run
from stagewise.report import wording as parts
from stagewise.report.templating import assets, template_environment

_MOST_COMBINATIONS, _MOST_FEATURES, _MOST_EACH = 12, 20, 3
# A link to some features lists their IDs. These are the most letters for one, and for all.
_LONGEST_LINK, _LINK_LETTERS = 50_000, 4_000_000


def table_link(folder: str, contrast: str, **view: str) -> str:
    """The address of a view of the table of features, in the report of one part."""
    view = {"contrast": contrast, **view}
    return f"{quote(folder)}/report.html#features?{urlencode(view, safe=',')}"


@dataclass(frozen=True)
class Sharing:
    """One contrast's called features × the values that have the contrast; NaN where untested."""

    contrast: str
    signed: bool
    values: list[str]
    names: TextArray
    call: FloatArray
    effect: FloatArray
    ids: TextArray | None = None
    folders: tuple[str, ...] = ()
    longest_link: int = 0

    def link(self, column: int, rows: IntArray | BoolArray | list[int]) -> str:
        """The address of some features in one value's report; "" if they are too many for it."""
        assert self.ids is not None
        search = ",".join(self.ids[rows])
        is_short = 0 < len(search) <= self.longest_link
        return table_link(self.folders[column], self.contrast, search=search) if is_short else ""

    def in_just(self, members: tuple[int, ...]) -> BoolArray:
        """The features of one of `combinations`."""
        return np.asarray((self.called == members).all(axis=1))

    def in_both(self, first: int, second: int) -> BoolArray:
        """The features of one cell of `overlap`."""
        return np.asarray(self.call[:, first] * self.call[:, second] > 0)

    @property
    def called(self) -> IntArray:
        return (np.abs(self.call) == 1).astype(np.int64)

    @property
    def times(self) -> IntArray:
        """For each feature, how many values it is called for."""
        return np.asarray(self.called.sum(axis=1))

    @property
    def opposed(self) -> int:
        """How many features are called up for one value and down for another."""
        return int(((self.call > 0).any(axis=1) & (self.call < 0).any(axis=1)).sum())

    @property
    def combinations(self) -> list[tuple[tuple[int, ...], int]]:
        """The commonest sets of values that a feature is called for, as in an UpSet plot."""
        return Counter(map(tuple, self.called.tolist())).most_common(_MOST_COMBINATIONS)

    @property
    def overlap(self) -> IntArray:
        """Values × values: how many features both call, in the same direction."""
        up, down = (self.call > 0).astype(np.int64), (self.call < 0).astype(np.int64)
        return np.asarray(up.T @ up + down.T @ down)

    @property
    def most_shared(self) -> list[int]:
        return list(np.flatnonzero(self.times > 1)[:_MOST_FEATURES])

    @property
    def unshared(self) -> list[int]:
        """For each value, the largest changes that only it calls."""
        alone = (self.called == 1) & (self.times == 1)[:, None]
        return [row for column in alone.T for row in np.flatnonzero(column)[:_MOST_EACH]]

    def shade(self, row: int, column: int) -> float:
        """From 0 to 1: the size of an effect, beside the large ones of this contrast."""
        sizes = np.abs(np.nan_to_num(self.effect[self.called == 1]))
        large = max(float(np.quantile(sizes, 0.95)), 1e-12)
        return min(abs(float(np.nan_to_num(self.effect[row, column]))) / large, 1.0)


def sharing(record: parts.Record, shared: Table, method: str) -> list[Sharing]:
    """A method's rows of `shared_changes.tsv`, for each contrast that several values have."""
    values: dict[tuple[str, bool], list[str]] = {}
    for part in parts.finished(record) if shared else ():
        for contrast, counts in part["calls"][method].items():
            values.setdefault((contrast, parts.is_signed(method, counts)), []).append(part["value"])
    found, folders = [], {part["value"]: part["folder"] for part in parts.finished(record)}
    for (contrast, signed), having in values.items():
        rows = (shared["method"] == method) & (shared["contrast"] == contrast)
        names = np.where(shared["symbol"] != "", shared["symbol"], shared["feature"])[rows]
        call, effect = (
            np.column_stack([shared[f"{kind}:{value}"][rows] for value in having])
            for kind in ("call", "effect")
        )
        own = tuple(folders[value] for value in having)
        room = min(
            _LONGEST_LINK, _LINK_LETTERS // (len(values) * (len(having) ** 2 + _MOST_COMBINATIONS))
        )
        if len(having) > 1:
            ids = shared["feature"][rows]
            found.append(Sharing(contrast, signed, having, names, call, effect, ids, own, room))
    return found


def render_overview(record: parts.Record, shared: Table) -> str:
    """The page, from the run's `run.json` and its table of shared changes (if it has one)."""
    method = method_of_run(record["config"]["methods"][0])
    counts = [c for part in parts.finished(record) for c in part["calls"][method.name].values()]
    page = template_environment().get_template("overview.html")
    return page.render(
        record=record,
        parts=parts,
        table_link=table_link,
        method=method,
        rules=list(dict.fromkeys(count["rule"] for count in counts)),
        longest=max(1, *(count[way] for count in counts for way in ("up", "down"))),
        sharing=sharing(record, shared, method.name),
        styles=assets(("page.css", "tables.css", "overview.css")),
    )
