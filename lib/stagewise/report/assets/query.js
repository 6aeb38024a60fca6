// Which rows the table shows for the view, and in what order.

const cellOf = (results, field, row, contrast) => results[field]?.[row * results.width + contrast] ?? NaN;
const isTested = (results, row, contrast) => !Number.isNaN(cellOf(results, "evidence", row, contrast));

// A feature's outcome in one contrast: "up", "down", "changed", "not called" or "not tested".
function outcomeOf(results, row, contrast) {
  const call = cellOf(results, "call", row, contrast);
  if (!call) return isTested(results, row, contrast) ? "not called" : "not tested";
  return !results.signed[contrast] ? "changed" : call > 0 ? "up" : "down";
}

// The sample whose one value makes this call or hides this change, and the effect without it; or undefined.
const singleValue = (results, row, contrast) => results.single?.[row * results.width + contrast];

// How many of these rows surely change in a contrast, as in `trust/bound.py`; null without a bound.
function trueAtLeast(results, rows, contrast) {
  const ceiling = results.ceilings?.[contrast];
  if (!ceiling) return null;
  const counts = Array(ceiling.length + 1).fill(0);
  for (const row of rows) counts[cellOf(results, "grade", row, contrast)]++;
  let reaching = rows.length;
  return Math.max(0, ...ceiling.map((most, grade) => (reaching -= counts[grade]) - most));
}

// The filters that one and the same contrast must pass: the chosen one, or else any.
function contrastTest(results, other, contrast) {
  const contrasts = contrast < 0 ? [...results.titles.keys()] : [contrast];
  const call = (row, k) => cellOf(results, "call", row, k);
  const tests = {
    any: (row, k) => call(row, k) !== 0,
    up: (row, k) => call(row, k) > 0,
    down: (row, k) => call(row, k) < 0,
    none: (row, k) => isTested(results, row, k) && !contrasts.some((each) => call(row, each)),
    untested: (row, k) => !isTested(results, row, k),
    made: (row, k) => call(row, k) !== 0 && singleValue(results, row, k),
    hidden: (row, k) => call(row, k) === 0 && singleValue(results, row, k),
    onoff: (row, k) => call(row, k) !== 0 && cellOf(results, "bounded", row, k) === 1,
  };
  // A row that the other method's table lacks is too weak there to be called.
  const alone = (row, k) => call(row, k) !== 0 && !cellOf(other, "call", other.rowOf.get(results.entry[row]), k);
  const hasCall = other ? alone : (tests[view.call] ?? (() => true));
  // The page keeps four to five digits, so a value at a limit may be rounded past it.
  const [least, most] = [Number(view.effect) * (1 - 2e-5), Math.log10(Number(view.q)) + 2e-5];
  const isLarge = (row, k) => view.effect === "" || Math.abs(cellOf(results, "effect", row, k)) >= least;
  const isSure = (row, k) => view.q === "" || !results.logQ || cellOf(results, "logQ", row, k) <= most;
  return (row) => contrasts.some((k) => hasCall(row, k) && isLarge(row, k) && isSure(row, k));
}

// The view's pattern is "", a course, a pattern, or a type of pattern.
function patternTest({ patterns, pattern, courses, course }) {
  if (!view.pattern) return () => true;
  if (courses?.includes(view.pattern)) return (row) => courses[course[row]] === view.pattern;
  const passes = patterns.map(({ name, type }) => name === view.pattern || type === view.pattern);
  return (row) => passes[pattern?.[row]];
}

// The gene set or the cell of an overlap that the view names, as a test and a label; or null.
function selectionOf(results, sets) {
  if (Object.hasOwn(sets, view.set) && results.catalogue === "features") {
    const { title, entries, features } = sets[view.set];
    const members = new Set(entries);
    const held = entries.filter((entry) => results.rowOf.has(entry)).length;
    const part = held < features ? ` (this page holds ${held} of its ${features} features)` : "";
    return { has: (row) => members.has(results.entry[row]), label: `the genes of ${title}${part}`, isList: true };
  }
  // An overlap reads as "B2_vs_B1:up,B3_vs_B1:not called".
  const sides = view.overlap.split(",").map((side) => side.split(":")).map(([file, word]) => [results.files.indexOf(file), word]);
  if (sides.some(([contrast]) => contrast < 0)) return null;
  return {
    has: (row) => sides.every(([contrast, word]) => outcomeOf(results, row, contrast) === word),
    label: sides.map(([contrast, word]) => `${word} in ${results.titles[contrast]}`).join(", and "),
  };
}

// A sort reads as "effect:B2_vs_B1:descending". Without one, a chosen contrast's evidence decides.
function sortRows(results, rows, chosen) {
  const [field, file, way] = view.sort.split(":");
  const sign = way === "descending" ? -1 : 1;
  if (field === "name") {
    const { compare } = new Intl.Collator("en", { numeric: true });
    return rows.sort((a, b) => sign * compare(results.name(a), results.name(b)));
  }
  const sorted = results[field] ? results.files.indexOf(file) : -1;
  const contrast = sorted < 0 ? chosen : sorted;
  const evidence = (row) => cellOf(results, "evidence", row, Math.max(contrast, 0));
  let value = (row) => -evidence(row);
  if (field === "anyLogQ" && results.anyLogQ) value = (row) => sign * results.anyLogQ[row];
  else if (sorted >= 0) value = (row) => sign * cellOf(results, field, row, contrast);
  else if (contrast < 0) return rows;
  // Untested rows go last either way. Many q-values tie, and the evidence then decides.
  return rows.sort((a, b) => Number.isNaN(value(a)) - Number.isNaN(value(b)) || value(a) - value(b) || sign * (evidence(b) - evidence(a)) || 0);
}

// `found` is what the search found. Under any sort, an exact name comes before one that contains it.
function matchingRows(results, { other, contrast, selection, found }) {
  const [inContrast, hasPattern] = [contrastTest(results, other, contrast), patternTest(results)];
  const isExact = (row) => !found || found.exact.has(results.entry[row]);
  const isFound = (row) => isExact(row) || found.partial.has(results.entry[row]);
  const passes = (row) => isFound(row) && inContrast(row) && hasPattern(row) && (!selection || selection.has(row));
  const rows = sortRows(results, [...results.entry.keys()].filter(passes), contrast);
  return [...rows.filter(isExact), ...rows.filter((row) => !isExact(row))];
}
