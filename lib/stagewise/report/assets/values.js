// The chosen feature: its annotation, and its value in each sample.

const MISSING = 255;

// The files say "unchanged" of a feature that the test for any change passes over, even a called one.
function courseOf(results, row) {
  const course = results.courses[results.course[row]];
  return course === "unchanged" ? "none named" : course;
}

function describeFeature(results, row) {
  const facts = results.features.annotation
    .map(([name, cells]) => [name, cells[results.entry[row]]])
    .filter(([, cell]) => cell)
    .map(([name, cell]) => `${name} ${cell}`);
  if (results.name(row) !== results.id(row)) facts.unshift(results.id(row));
  if (results.excluded[row]) facts.push("on the list to exclude");
  if (Number.isFinite(results.anyLogQ?.[row])) facts.push(`test for any change: q-value ${fromLogarithm(results.anyLogQ[row])}`);
  const course = results.courses && courseOf(results, row);
  const sureness = course === "unresolved" ? "" : `, with probability ${results.courseProbability?.[row].toFixed(2)}`;
  if (results.courseMeanings?.[course]) facts.push(`course: ${course} (${results.courseMeanings[course]})${sureness}`);
  const probability = results.patternProbability?.[row];
  if (probability >= 0) facts.push(`probability that this pattern is exactly right: ${probability.toFixed(2)}`);

  const outcomes = groupedBy([...results.levels.keys()], (k) => outcomeOf(results, row, k));
  const words = outcomes.map((own) => [outcomeOf(results, row, own[0]), own.map((k) => results.levels[k])]);
  const told = words.filter(([word]) => word !== "not called").map(([word, levels]) => `${word} in ${levels.join(", ")}`);
  const summary = words.length === 1 && words[0][0].startsWith("not") ? words[0][0] : told.join("; ");
  byId("detail-name").textContent = results.name(row) + (summary && `: ${shortened(summary, 160)}`);
  byId("detail-about").textContent = facts.join(" · ");
}

// The feature's shrunken effect and interval in each contrast that has them.
function effectsTable(results, row) {
  const contrasts = [...results.titles.keys()].filter((k) => intervalText(results, row, k));
  if (!contrasts.length) return "";
  const line = (tag, first, ...cells) => element("tr", {}, element("th", {}, first), ...cells.map((cell) => element(tag, { class: "number" }, cell)));
  const lines = contrasts.map((k) => line("td", results.titles[k], decimal(cellOf(results, "shrunken", row, k)), intervalText(results, row, k)));
  return element("table", {}, element("thead", {}, line("th", "", "shrunken change", "95% interval")), element("tbody", {}, ...lines));
}

// A feature's value in each sample, then its fitted mean at each anchor; NaN where there is none.
function numbersOf(values, entry) {
  const count = values.samples.length + values.anchors;
  const steps = [...values.steps.subarray(entry * count, (entry + 1) * count)];
  const all = steps.map((step) => (step === MISSING ? NaN : values.low[entry] + step * values.step[entry]));
  return [all.slice(0, values.samples.length), all.slice(values.samples.length)];
}

// Lines × grid of fitted means. `shares` holds each as weights on the anchors, trace after trace.
function fittedMeans({ traces, shares }, which, anchors) {
  let start = traces.slice(0, which).reduce((sum, { lines, grid }) => sum + lines.length * grid.length, 0);
  return traces[which].lines.map(() =>
    traces[which].grid.map(() => {
      const own = shares.subarray(start * anchors.length, ++start * anchors.length);
      return own.reduce((sum, share, k) => (share === 0 ? sum : sum + share * anchors[k]), own.length ? 0 : NaN);
    }),
  );
}

// What `showPlot` takes, or the reason why there is no plot.
function valuesFigure(results, row, values, which) {
  const entry = results.entry[row];
  if (!values.samples.length) return "The input has no samples to show.";
  if (results.catalogue !== "features") return "This test spans several rows of the data. Diagnostics shows the strongest.";
  if (entry >= values.low.length) return "Its values were left out to keep this page small.";
  const [own, anchors] = numbersOf(values, entry);
  const missing = own.filter(Number.isNaN).length;
  if (missing === own.length) return "Every value is missing.";
  const trace = values.traces[which];
  const several = trace.lines.length > 1;
  // Against a baseline, a level takes the colour of its call.
  const colour = (line, position) => {
    if (several) return PALETTE[line];
    const contrast = results.compared.indexOf(trace.levels[position]);
    const call = contrast < 0 || trace.column !== values.groupColumn ? 0 : results.call[row * results.width + contrast];
    return call ? COLOURS[call] : "#6f7a83";
  };
  const fitted = !trace.levels.length ? "curves are the model's fit" : `${several ? "thick lines join" : "bars are"} the model's means`;
  const caption = [
    `Points are samples; ${fitted}.`,
    values.subjects ? `A thin line joins the samples of one ${values.subjectColumn}.` : "",
    missing ? `A × at the bottom is a missing value (${missing}).` : "",
    values.apart.length ? "A ring marks a sample that the checks set apart." : "",
  ];
  return {
    title: results.name(row) + (results.name(row) === results.id(row) ? "" : ` (${results.id(row)})`),
    plot: featurePlot(values, trace, own, fittedMeans(values, which, anchors), colour),
    entries: several ? [{ label: `${trace.lineColumn}:` }, ...trace.lines.map((label, category) => ({ label, category }))] : [],
    caption: caption.filter(Boolean).join(" "),
  };
}

function drawDetail({ results, values, row }) {
  byId("detail").hidden = row < 0;
  if (row < 0) return;
  const columns = (values.traces ?? []).map(({ column }) => column);
  const which = Math.max(columns.indexOf(view.trace), 0);
  byId("trace").parentNode.hidden = columns.length < 2;
  showMenu("trace", columns.map((column) => [column, column]), columns[which] ?? "");
  describeFeature(results, row);
  const figure = valuesFigure(results, row, values, which);
  if (figure.plot) showPlot("detail-values", figure);
  else byId("detail-values").replaceChildren(element("p", { class: "quiet" }, figure));
  byId("detail-effects").replaceChildren(effectsTable(results, row));
  byId("detail-single").textContent = results.titles.map((_, k) => singleValueText(results, row, k)).join(" ").trim();
}
