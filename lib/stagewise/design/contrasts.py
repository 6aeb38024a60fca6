"""The hypotheses that the `design` block states, as weights and in words.

An `Entry` is a contrast or test as the user wrote it. `Means` turns a sum of fitted means into
weights on the model's coefficients, as limma's makeContrasts does for a sum of coefficients.
`StatedHypotheses` gathers the results, each restated in words so that the user can check it.
"""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stagewise.arrays import FloatArray
from stagewise.design import Hypothesis, Levels
from stagewise.design.expressions import Mean, coefficient_weights, parse_contrast
from stagewise.design.formula import Variable, backticked, parse_formula
from stagewise.design.sheet import names_labels
from stagewise.design.terms import LinearModel, Setting, Term, find_terms, term_name, term_weights
from stagewise.messages import InputError, Note, Problems, counted, quoted, suggestion
from stagewise.spelling import find_label, folded, natural_order


@dataclass(frozen=True)
class Entry:
    """One contrast of a file, and what it needs of the model.

    It is stated in one way: as a `comparison` (column, reference, target), in R's `coefficients`,
    as an `expression` of fitted means, or as the term of a `test`.
    """

    name: str
    comparison: tuple[str, ...] = ()
    coefficients: str = ""
    expression: str = ""
    test: str = ""
    formula: str = ""
    blocking: tuple[str, ...] = ()
    excluded: tuple[str, ...] = ()
    """A column of the sheet, then the values in it whose samples are left out."""

    @property
    def factors(self) -> tuple[str, ...]:
        """The columns that nf-core makes factors of, whatever they hold."""
        return (*self.comparison[:1], *self.blocking)

    @property
    def as_read(self) -> tuple[str, ...]:
        """The columns of an R formula, which are amounts if they hold numbers."""
        symbols = parse_formula(self.formula).symbols if self.coefficients else []
        return tuple(s.column for s in symbols if not s.call and s.column not in self.factors)

    def model(self, options: Mapping[str, Any]) -> str:
        """Its formula: its own or else the run's, with any columns that it names and that lacks."""
        formula = self.formula or options.get("formula") or ""
        if not formula and not self.comparison:
            formula = f"~ {backticked(options.get('group', 'group'))}"
        present = {folded(s.column) for s in parse_formula(formula).symbols} if formula else set()
        named = dict.fromkeys(self.factors)
        added = " + ".join(backticked(name) for name in named if folded(name) not in present)
        return " + ".join(filter(None, [formula, added])) if formula else f"~ {added}"


@dataclass(frozen=True)
class FittedMean:
    """The mean at some values of the sheet's columns; or there, the slope on an amount."""

    values: dict[str, str]
    slope: Variable | None = None


@dataclass(frozen=True)
class Means:
    """Resolves the names in a contrast, given the model, its samples and any column of groups."""

    model: LinearModel
    samples: Sequence[str]
    group: Variable | None

    def find(self, mean: Mean) -> FittedMean:
        """What the user's `genotype[a]:age` stands for."""
        values: dict[str, str] = {}
        slope = None
        for name, value in mean:
            found = self._level(name) if value is None else {self._on(name)[0].column: value}
            if found is None and slope is None:
                slope = self._slope(name)
            elif found is None or found.keys() & values.keys():
                raise InputError(f'"{name}" is set twice in one mean. Add or subtract the two.')
            else:
                values |= found
        return FittedMean(values, slope)

    def weights(self, sums: Sequence[tuple[float, FittedMean]]) -> FloatArray:
        """The row of weights on the model's coefficients."""
        given = [(share, self._settings(mean)) for share, mean in sums]
        try:
            row = self.model.weights(given)
        except InputError as error:
            raise InputError(f"it cannot be estimated, because {error}") from error
        if not row.any():
            raise InputError("it is zero in this model, whatever the data. Check the formula.")
        return row

    def columns(self, sums: Sequence[tuple[float, FittedMean]]) -> list[str]:
        """The sheet's columns that the means name."""
        slopes = [mean.slope.column for _, mean in sums if mean.slope]
        return list(dict.fromkeys([*(c for _, mean in sums for c in mean.values), *slopes]))

    def notes(self, name: str, sums: Sequence[tuple[float, FittedMean]]) -> list[Note]:
        """The contrast in words, with the samples on each side, and what is odd about it."""
        sides = [
            " + ".join(self._in_words(abs(w), mean) for w, mean in sums if sign * w > 0)
            for sign in (1, -1)
        ]
        text = f'The contrast "{name}" is {" minus ".join(sides).removesuffix(" minus ").strip()}'
        beside, others = self._unnamed(sums)
        text += f", averaged over {quoted(beside)}" if beside else ""
        text += f", adjusted for {quoted(others)}" if others else ""
        notes = [Note(f"{text}.")]
        if self.weights(sums)[0]:
            text = (
                f'The weights of "{name}" do not add up to zero, so it tests the level of the '
                "values, not a difference. Unless they are log ratios, nearly all will be called."
            )
            notes.append(Note(text, warning=True))
        return notes

    def words(self, sums: Sequence[tuple[float, FittedMean]]) -> str:
        """The contrast in few words, for a report."""
        sides = []
        for sign in (1, -1):
            means = [_mean_in_words(abs(w), mean) for w, mean in sums if sign * w > 0]
            sides.append(f"({' + '.join(means)})" if len(means) > 1 else "".join(means))
        if [weight for weight, _ in sums] == [1, -1, -1, 1]:
            # A difference of differences reads best as it was written.
            means = [_mean_in_words(1, mean) for _, mean in sums]
            sides = [f"({' minus '.join(pair)})" for pair in (means[:2], means[2:])]
        text = " minus ".join(sides).removesuffix(" minus ").strip()
        for verb, columns in zip(
            ("averaged over", "adjusted for"), self._unnamed(sums), strict=True
        ):
            text += f", {verb} {' and '.join(columns)}" if columns else ""
        return text

    def _unnamed(self, sums: Sequence[tuple[float, FittedMean]]) -> tuple[list[str], list[str]]:
        """The model's other columns: those crossed with the means' own, and the rest."""
        named = set(self.columns(sums))
        crossed = [t for t in self.model.terms if named & {variable.column for variable in t}]
        beside = {v.column: v for term in crossed for v in term if v.column not in named}
        others = {v.column for v in self.model.variables.values()} - named - beside.keys()
        return list(beside), sorted(others)

    def _settings(self, mean: FittedMean) -> Mapping[str, Setting]:
        given = {
            variable.name: (variable.at(value), 1.0)
            for column, value in mean.values.items()
            for variable in self._on(column)
        }
        return given | ({mean.slope.name: (np.ones(1), 0.0)} if mean.slope else {})

    def _on(self, column: str) -> list[Variable]:
        """The variables that are made of a column."""
        variables = self.model.variables.values()
        found = [v for v in variables if v.column == column] or [
            v for v in variables if folded(v.column) == folded(column)
        ]
        if not found:
            known = list(dict.fromkeys(variable.column for variable in variables))
            raise InputError(
                f'the model has no column "{column}".{suggestion(column, known)} It has '
                f"{quoted(known, 12)}; add another with --formula or --covariates."
            )
        return found

    def _level(self, name: str) -> dict[str, str] | None:
        """A bare name is a level of the groups, or else of the only factor that has it."""
        factors = [variable for variable in self.model.variables.values() if variable.levels]
        if self.group and (level := find_label(name, self.group.levels)):
            if self.group.name in self.model.variables:
                return {self.group.column: level}
            # Groups that are the cells of the formula's factors stand for those cells.
            members = self.group.members(level)
            cells = {f.column: set(np.array(f.source.cells)[members]) for f in factors}
            if fixed := {column: str(min(own)) for column, own in cells.items() if len(own) == 1}:
                return fixed
        having = [factor.column for factor in factors if find_label(name, factor.levels)]
        if len(having) > 1:
            raise InputError(f'"{name}" is a level of {quoted(having)}. Write {having[0]}[{name}].')
        return {having[0]: name} if having else None

    def _slope(self, name: str) -> Variable:
        variables = list(self.model.variables.values())
        found = [v for v in variables if _squeezed(v.name) == _squeezed(name)]
        found = found or [v for v in variables if folded(v.column) == folded(name)]
        if not found:
            known = [x for v in (self.group, *variables) if v for x in v.levels or [v.name]]
            odd = " Put backticks around it." * any(name in x and "-" in x for x in known)
            raise InputError(
                f'there is no level or amount "{name}".{suggestion(name, known)}{odd} '
                f"The model has {quoted(dict.fromkeys(known), 12)}."
            )
        variable, column = found[0], found[0].column
        if variable.levels:
            raise InputError(
                f'"{column}" is a factor. Compare its levels, as in {column}[{variable.levels[-1]}]'
                f" - {column}[{variable.levels[0]}], or test it as a whole with --test."
            )
        if variable.columns.shape[1] > 1 or len(self._on(column)) > 1:
            low, *_, high = natural_order(set(variable.source.cells))
            raise InputError(
                f'"{column}" enters as a curve, which has no one slope. Compare two of its values, '
                f"as in {column}[{high}] - {column}[{low}], or test it as a whole with --test."
            )
        return variable

    def _in_words(self, weight: float, mean: FittedMean) -> str:
        members = np.ones(len(self.samples), dtype=bool)
        for column, value in mean.values.items():
            members &= self._on(column)[0].members(value)
        names = [sample for sample, member in zip(self.samples, members, strict=True) if member]
        which = f"{counted(len(names), 'sample')}: {quoted(names, 3)}" if names else "as fitted"
        return f"{_mean_in_words(weight, mean)} ({which})"


def _mean_in_words(weight: float, mean: FittedMean) -> str:
    text = " and ".join(f"{column} {value}" for column, value in mean.values.items())
    if mean.slope:
        text = f"the change for each unit of {mean.slope.name}" + f" at {text}" * bool(text)
    return text if np.isclose(weight, 1) else f"{weight:.3g} × {text}"


def pseudoreplication_notes(model: LinearModel, name: str, columns: Sequence[str]) -> list[Note]:
    """Warn of a comparison between groups whose own subjects are fixed terms within them."""
    for variable in model.variables.values():
        parents = model.parents(variable) if variable.levels else []
        # Subjects each lie within one level of the compared factor, or are numbered anew in each.
        overlaps = [p.columns.T @ variable.columns > 0 for p in parents if [p.column] == columns]
        own_labels = bool(overlaps) and (overlaps[0].sum(axis=0) == 1).all()
        if own_labels or (overlaps and names_labels(variable.column)):
            subject = variable.column if own_labels else f"{columns[0]},{variable.column}"
            text = (
                f'"{name}" is judged against the noise within each level of "{variable.column}", '
                "not between them. If they are subjects or batches, its calls are mostly false: "
                f"take it out of the formula and give --subject {shlex.quote(subject)}."
            )
            return [Note(text, warning=True)]
    return []


def _squeezed(text: str) -> str:
    return "".join(text.replace("`", "").split())


def _effect_in_words(term: Term) -> str:
    kind = "interaction" if len(term) > 1 else "effect"
    return f"any {kind} of {' and '.join(variable.column for variable in term)}"


@dataclass
class StatedHypotheses:
    """Hypotheses as they are gathered, with the sheet's columns that they concern."""

    means: Means
    hypotheses: list[Hypothesis] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    problems: Problems = field(default_factory=Problems)

    def compare(self, levels: Levels, which: str) -> None:
        """Pairs of the groups' levels."""
        for level, reference in levels.pairs(which):
            with self._about(f'The contrast "{level}_vs_{reference}"'):
                sums = self._sums({((level, None),): 1.0, ((reference, None),): -1.0})
                row = self.means.weights(sums)
                hypothesis = Hypothesis.between(level, reference, row, which == "baseline")
                hypothesis = replace(hypothesis, words=self.means.words(sums))
                self._add(hypothesis, self.means.columns(sums))
                self.notes += self.means.notes(hypothesis.name, sums)

    def ask(self, entry: Entry, options: Mapping[str, Any]) -> None:
        """A named contrast or test, however it is stated."""
        text = entry.test or entry.expression or entry.coefficients or ", ".join(entry.comparison)
        with self._about(f'The {"test" if entry.test else "contrast"} "{entry.name}" ({text})'):
            if entry.test:
                self._test(entry.name, find_terms(self.means.model, entry.test))
            elif entry.coefficients:
                self._coefficients(entry, parse_formula(entry.model(options)).has_intercept)
            elif entry.comparison:
                column, reference, target = entry.comparison
                if reference == target:
                    raise InputError("its reference and its target are the same.")
                self._contrast(entry.name, {((column, target),): 1, ((column, reference),): -1})
            else:
                self._contrast(entry.name, parse_contrast(entry.expression))

    def test_each_term(self) -> None:
        """A term that cannot be tested is passed over with a warning, unless none can be."""
        for term in self.means.model.terms:
            with self._about(f'The test of "{term_name(term)}"'):
                self._test(term_name(term), [term])
        if self.hypotheses:
            self.notes += [Note(text, warning=True) for text in self.problems]
            self.problems = Problems()

    def _contrast(self, name: str, parsed: Mapping[Mean, float]) -> None:
        if not parsed:
            raise InputError("its parts cancel.")
        sums = self._sums(parsed)
        hypothesis = Hypothesis(name, self.means.weights(sums)[None], words=self.means.words(sums))
        self._add(hypothesis, self.means.columns(sums))
        self.notes += self.means.notes(name, sums)

    def _coefficients(self, entry: Entry, has_intercept: bool) -> None:
        model = self.means.model
        row, columns, coding = coefficient_weights(model, entry.coefficients, has_intercept)
        words = f"{entry.coefficients} in the coefficients of R" + (
            f", with {coding} as the reference" if coding and has_intercept else ""
        )
        self._add(Hypothesis(entry.name, row[None], words=words), columns)
        on_samples = row @ np.linalg.pinv(model.matrix)
        samples, least = np.array(self.means.samples), 1e-6 * np.abs(on_samples).max()
        up, down = (samples[sign * on_samples > least] for sign in (1, -1))
        text = (
            f'The contrast "{entry.name}" is {words}'
            + f". It rises with {counted(len(up), 'sample')} ({quoted(up, 3)})"
            + (f" and falls with {len(down):,} ({quoted(down, 3)})." if len(down) else ".")
        )
        self.notes.append(Note(text))
        if not len(down):
            text = f'"{entry.name}" tests the level of the values, and not a difference.'
            self.notes.append(Note(text, warning=True))

    def _test(self, name: str, terms: Sequence[Term]) -> None:
        model = self.means.model
        weights = np.vstack([term_weights(model, term) for term in terms])
        columns = list(dict.fromkeys(variable.column for term in terms for variable in term))
        beside = {v.column for t in model.terms for v in t if {u.column for u in t} > set(columns)}
        over, df = sorted(beside - set(columns)), np.linalg.matrix_rank(weights, rtol=1e-8)
        words = f"{' or '.join(dict.fromkeys(map(_effect_in_words, terms)))} (F test, {df} df)"
        words += f", averaged over {' and '.join(over)}" if over else ""
        self._add(Hypothesis(name, weights, signed=False, words=words), columns)
        text = (
            f'The test "{name}" is an F test that {quoted(map(term_name, terms))} has no effect, '
            f"on {df} df" + (f", averaged over {quoted(over)}" if over else "")
        )
        self.notes.append(Note(f"{text}. Its calls have no direction."))

    def _sums(self, parsed: Mapping[Mean, float]) -> list[tuple[float, FittedMean]]:
        return [(weight, self.means.find(mean)) for mean, weight in parsed.items()]

    def _add(self, hypothesis: Hypothesis, columns: Sequence[str]) -> None:
        taken = {name for known in self.hypotheses for name in (known.name, known.label)}
        if hypothesis.name in taken or not hypothesis.name.strip():
            raise InputError("every contrast and test needs a name of its own.")
        self.hypotheses.append(hypothesis)
        self.columns += [column for column in columns if column not in self.columns]
        self.notes += pseudoreplication_notes(self.means.model, hypothesis.name, columns)

    @contextmanager
    def _about(self, subject: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.problems += [f"{subject}: {text}" for text in error.problems]
