"""A finished analysis in Python: what `analyze` returns, and what `load` reads from a folder."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stagewise.arrays import Table, stacked_tables
from stagewise.config.schema import Config
from stagewise.design.sheet import distinct_names
from stagewise.fit.result import Fit
from stagewise.legacy import keep_former_names
from stagewise.messages import InputError, Note, counted, quoted
from stagewise.study import Study

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.figure import Figure

    from stagewise.figures.view import MethodView
    from stagewise.trust.assess import Trust

NO_FIT = Fit(np.empty((0, 0)), np.empty((0, 0)))

_STACKED = (
    *("table", "patterns", "pattern_summary", "removed"),
    *("gene_set_tests", "gene_set_scores", "sample_quality"),
)
_MOST_SHOWN = 12


@dataclass(frozen=True)
class Origin:
    """What a result was made from, beyond its tables.

    Attributes
    ----------
    method
        The name of the method whose result it is.
    study
        Gives the study that was fitted; None for a result that is stacked from parts.
    write
        Writes the files of the run, without a report, into an empty folder.
    tests
        The entries of the column `level` whose calls have no direction.
    view, look
        Gives what the method's figures are drawn from; and the config's block `figures`.
    trust
        Gives its bounds, single samples and forecasts.
    """

    method: str
    study: Callable[[], Study] | None
    write: Callable[[Path], None]
    tests: tuple[str, ...] = ()
    view: Callable[[], "MethodView"] | None = None
    look: Mapping[str, Any] = field(default_factory=dict)
    trust: Callable[[], "Trust"] | None = None


def lazy_trust(
    view: Callable[[], "MethodView"], name: str, config: Config
) -> Callable[[], "Trust"]:
    """For `Origin.trust`: it is worked out when it is first asked for."""

    @cache
    def trust() -> "Trust":
        from stagewise.methods import method_of_run
        from stagewise.trust.assess import assess

        return assess(view(), method_of_run(name).given(config[name]), config[name], config["seed"])

    return trust


@dataclass(frozen=True, repr=False)
class Result:
    """What an analysis found. It prints as a short summary.

    Attributes
    ----------
    table
        A row for each contrast and feature, with the columns of the contrast tables and `level`.
    patterns, pattern_summary
        As `patterns.tsv` and `pattern_summary.tsv`; empty for a method without contrasts.
    tables
        The method's further tables, by name.
    removed
        Each feature that was not analysed, with the reason.
    notes
        The run's notes and warnings.
    fit
        The method's estimates, as arrays.
    parts
        With `by`, or for a loaded run of several models, the result of each analysis that could be
        run. The tables above then hold those of all, led by the column `by`, and `fit` is empty.
    shared_changes
        With `by`, as `shared_changes.tsv`.
    gene_set_tests, gene_set_scores
        As the files of those names; empty without gene sets, and for a method without contrasts.
    sample_quality
        As `sample_quality.tsv`.
    methods
        If the config names several methods, the result of each. This one is the first's.

    Examples
    --------
    >>> import stagewise
    >>> result = stagewise.analyze(**stagewise.example(), baseline="B1")
    >>> result
    <stagewise.Result of zcut: 12,625 features, 1 warning in .notes
      B2    173 up    172 down
      B3    168 up    178 down
      B4     36 up     49 down>
    >>> result.values.shape
    (12625, 90)
    """

    table: pd.DataFrame
    patterns: pd.DataFrame
    pattern_summary: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    removed: pd.DataFrame
    notes: tuple[Note, ...]
    fit: Fit
    parts: dict[str, "Result"] = field(default_factory=dict)
    shared_changes: pd.DataFrame = field(default_factory=pd.DataFrame)
    gene_set_tests: pd.DataFrame = field(default_factory=pd.DataFrame)
    sample_quality: pd.DataFrame = field(default_factory=pd.DataFrame)
    methods: dict[str, "Result"] = field(default_factory=dict)
    origin: Origin | None = field(default=None, compare=False)
    gene_set_scores: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def values(self) -> pd.DataFrame:
        """Features × samples: the values that were fitted, such as log2 CPM (limma's E).

        With `parts`, the columns have two levels: the part and the sample.
        """
        if self.parts:
            return pd.concat({title: part.values for title, part in self.parts.items()}, axis=1)
        study = self._origin().study
        assert study is not None
        fitted = study()
        features = pd.Index(fitted.features.ids, name="feature")
        return pd.DataFrame(fitted.values, features, pd.Index(fitted.samples), copy=True)

    def plot(
        self,
        kind: str,
        features: Iterable[object] | None = None,
        contrast: str | None = None,
        *,
        top: int | None = None,
        columns: str | Iterable[str] | None = None,
        shrunken: bool = False,
        **look: Any,
    ) -> "Figure":
        """Draw a figure for a paper, with no refit. Its `savefig` writes PDF, SVG or PNG.

        Parameters
        ----------
        kind
            "volcano", "ma", "heatmap", "profiles" or "components".
        features, top
            The IDs or symbols to name or to draw, or else how many of the strongest calls. A name
            that cannot be shown raises a warning with the reason.
        contrast
            One contrast, by its name or its entry in `table["level"]`. By default all.
        columns
            Columns of the sample sheet: a heat map's bars, the colours of the components, or the
            x axis of profiles.
        shrunken
            In a volcano or MA plot, draw the shrunken effects.
        **look
            Keys of the config's block `figures`: `colours`, `font`, `font_size`, `width`, `height`.

        Examples
        --------
        >>> import stagewise
        >>> result = stagewise.analyze(**stagewise.example())
        >>> figure = result.plot("volcano", ["MME", "CD9"], "B3", width=3.5)
        >>> figure.axes[0].get_title()
        'B3 vs B1'
        """
        from stagewise.config.resolve import merge, resolve_config
        from stagewise.results.plotting import Choices, plot

        origin = self._whole("plot")._origin()
        assert origin.view is not None
        look = resolve_config({"figures": merge(origin.look, look)})["figures"]
        choices = Choices(_names(features), top, contrast, _names(columns), shrunken)
        figure, notes = plot(origin.view(), kind, choices, look)
        for note in notes:
            warnings.warn(note.text, stacklevel=2)
        return figure

    def trust(self, features: Iterable[object] | None = None) -> pd.DataFrame:
        """How many of each contrast's calls are real, and what rests on one sample: `trust.tsv`.

        With `features`, any list of IDs or symbols, it gives how many of those change in each
        contrast. The bound has 90% confidence even if the list was chosen from these results. It
        cannot see a confounder or a shifted bulk, and is NaN for a method that it does not cover.

        Examples
        --------
        >>> import stagewise
        >>> result = stagewise.analyze(**stagewise.example())
        >>> result.trust()["calls"].tolist()
        [345, 346, 85]
        >>> result.trust(["1389_at", "1914_at"])["true_at_least"].tolist()
        [2.0, 2.0, 2.0]
        """
        if (names := _names(features)) is None:
            return self._of_trust(lambda _, trust: trust.table())

        def of_list(origin: Origin, trust: "Trust") -> Table:
            assert origin.study is not None
            known = origin.study().features
            rows = pd.Index(known.ids).isin(names) | pd.Index(known.symbols).isin({*names} - {""})
            if lacking := sorted({*names} - {*known.ids[rows], *known.symbols[rows]}):
                warnings.warn(f"Not among the analysed features: {quoted(lacking)}.", stacklevel=4)
            table = trust.of_list(rows)
            count = np.full(len(table["contrast"]), rows.sum())
            return {"contrast": table["contrast"], "features": count} | table

        return self._of_trust(of_list)

    def single_values(self) -> pd.DataFrame:
        """The calls that one value makes, and the changes that one hides: `single_values.tsv`."""
        return self._of_trust(lambda _, trust: trust.single_values)

    def plan(
        self, sizes: Iterable[int] | None = None, *, effect: float = 1.0, power: float = 0.8
    ) -> pd.DataFrame:
        """Forecast a new study of this design, with this one as its pilot: `next_study.tsv`.

        Parameters
        ----------
        sizes
            Numbers of samples in each group. By default from this study's to five times that.
        effect, power
            The column `power` is the share of changes of this `effect` that would be called, and
            `samples_for_power` the smallest size at which that reaches `power`.

        Examples
        --------
        >>> import stagewise
        >>> plan = stagewise.analyze(**stagewise.example()).plan([20, 40], effect=0.5)
        >>> plan.columns[:5].tolist()
        ['contrast', 'samples_per_group', 'calls', 'calls_lower', 'calls_upper']
        """
        given = None if sizes is None else list(sizes) if isinstance(sizes, Iterable) else [sizes]
        return self._of_trust(lambda _, trust: trust.plan(given, effect, power))

    def _of_trust(self, table: Callable[[Origin, "Trust"], Table]) -> pd.DataFrame:
        """With `parts`, the tables of all, led by the column `part`."""
        if self.parts:
            tables = {title: part._of_trust(table) for title, part in self.parts.items()}
            return pd.concat(tables, names=["part"]).droplevel(1).reset_index()
        origin = self._origin()
        assert origin.trust is not None
        return pd.DataFrame(table(origin, origin.trust()))

    def to_anndata(self) -> "AnnData":
        """The values as an AnnData of samples × features, with the results.

        `obs` is the sample sheet. `var` has the annotation, and each contrast's columns under names
        such as `B2:effect`; `varm` has each contrast's table by itself. `layers` has any `adjusted`
        values, `counts`, `normalised_counts` and precision `weights`.
        """
        try:
            from anndata import AnnData
        except ImportError as error:
            raise InputError('This needs anndata: pip install "stagewise[anndata]"') from error
        from stagewise.report.matrices import value_matrices

        origin = self._whole("to_anndata")._origin()
        assert origin.view is not None
        view = origin.view()
        study, index = view.study, pd.Index(view.study.features.ids, name="feature")
        if not study.samples:
            raise InputError("The input held z-scores and no samples, so it makes no AnnData.")
        matrices = dict(value_matrices(study)) | {"counts": study.counts, "weights": study.weights}
        layers = {name: np.array(x.T, float) for name, x in matrices.items() if x is not None}
        annotation = pd.DataFrame(study.features.annotation, index)
        tables = {
            # A slash would make a folder in an h5ad file.
            str(level).replace("/", "_"): rows.set_index("feature")
            .drop(columns=["level", *annotation], errors="ignore")
            .reindex(index)
            for level, rows in self.table.groupby("level", sort=False)
            if view.fit.features is None
        }
        obs = pd.DataFrame(study.sample_columns, pd.Index(study.samples))
        if study.design.has_groups:
            levels, groups = study.design.levels, study.design.groups
            obs[study.design.column] = pd.Categorical.from_codes(
                groups, levels.names, levels.ordered
            )
        var = annotation.join([table.add_prefix(f"{level}:") for level, table in tables.items()])
        about = {"method": origin.method, "scale": study.scale, "effect_unit": study.effect_unit}
        analysed = layers.pop("analysed")
        return AnnData(analysed, obs, var, {"stagewise": about}, varm=tables, layers=layers)

    def _whole(self, name: str) -> "Result":
        """The one analysis that this result is."""
        if len(self.parts) > 1:
            raise InputError(
                f"This result holds several analyses. Call {name} on one of its parts: "
                f"{quoted(self.parts, 12)}."
            )
        return next(iter(self.parts.values()), self)

    def save(self, folder: str | os.PathLike[str], report: bool = False) -> None:
        """Write the files that `stagewise run` would, for all the methods of this analysis.

        `report` adds the report with its figures, workbook and shuffle check. Earlier results in
        the folder are replaced; a file that stagewise did not write never is.
        """
        from stagewise.results.saving import save

        save(self._origin().write, Path(folder), report)

    def _origin(self) -> Origin:
        if self.origin is None:
            raise InputError("This Result was put together by hand, and has only its tables.")
        return self.origin

    def __repr__(self) -> str:
        warned = sum(note.warning for note in self.notes)
        lines = [
            f"<stagewise.Result{f' of {self.origin.method}' if self.origin else ''}: "
            f"{counted(self.table['feature'].nunique(), 'feature')}, "
            + (f"{counted(warned, 'warning')} in .notes" if warned else "no warning")
        ]
        counts = [
            (
                f"{title}: {level}" if title else str(level),
                calls,
                level in (part.origin.tests if part.origin else ()),
            )
            for title, part in (self.parts or {"": self}).items()
            for level, calls in part.table.groupby("level", sort=False)["call"]
        ]
        width = max((len(name) for name, _, _ in counts), default=0)
        for name, calls, is_test in counts[:_MOST_SHOWN]:
            up, down = (calls > 0).sum(), (calls < 0).sum()
            found = f"{up + down:>6,} called" if is_test else f"{up:>6,} up {down:>6,} down"
            lines.append(f"  {name:<{width}} {found}")
        lines += [f"  and {len(counts) - _MOST_SHOWN:,} more"] * (len(counts) > _MOST_SHOWN)
        return "\n".join(lines) + ">"


def _names(given: Any) -> list[str] | None:
    """One name or several, as a list."""
    if given is None:
        return None
    return [given] if isinstance(given, str) else [str(name) for name in given]


def result_of(
    tables: Mapping[str, Any],
    method: str,
    labels: Mapping[str, str],
    further: Iterable[str],
    **fields: Any,
) -> Result:
    """One method's result, from the tables of a run by their paths without ".tsv".

    `labels` gives each contrast's entry in the column `level`, by the name of its file.
    """

    def frame(name: str) -> pd.DataFrame:
        return pd.DataFrame(tables.get(name, {}), copy=False)

    each = [tables[f"{method}/{name}"] for name in labels]
    columns = stacked_tables(each)
    level = np.repeat(np.array([*labels.values()], dtype=object), len(each[0]["feature"]))
    columns = {"feature": columns["feature"], "level": level} | columns
    return Result(
        table=pd.DataFrame(columns | {"call": columns["call"].astype(np.int64)}, copy=False),
        patterns=frame(f"{method}/patterns"),
        pattern_summary=frame(f"{method}/pattern_summary"),
        tables={name: frame(f"{method}/{name}") for name in further},
        removed=frame("removed_features").astype(object),
        gene_set_tests=frame(f"{method}/gene_set_tests"),
        gene_set_scores=frame("gene_set_scores"),
        sample_quality=frame("sample_quality"),
        **fields,
    )


def led_by_first(results: Mapping[str, Result]) -> Result:
    """The first method's result, which holds the others' if there are any."""
    first, *others = results.values()
    return replace(first, methods=dict(results)) if others else first


def stacked(
    parts: Mapping[str, Result], by: str | None, values: Sequence[str], **fields: Any
) -> Result:
    """The results of several analyses as one. `values` gives each one's value of column `by`."""

    def joined(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
        whole = pd.concat(tables, keys=list(values)).droplevel(1)
        return whole.rename_axis(distinct_names([*whole, by or ""])[-1]).reset_index(drop=not by)

    each = list(parts.values())
    return Result(
        **{name: joined(getattr(part, name) for part in each) for name in _STACKED},
        tables={name: joined(part.tables[name] for part in each) for name in each[0].tables},
        fit=NO_FIT,
        parts=dict(parts),
        **fields,
    )


keep_former_names(__name__)
