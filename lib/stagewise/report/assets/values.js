// The chosen feature: its annotation, and its value in each sample.

const MISSING = 255;

// A course in the files is "unchanged" where the data show no more than a lack of evidence.
const courseWords = (course) => (course === "unchanged" ? "no change shown" : course);

function describeFeature(results, row) {
  const facts = results.features.annotation
    .map(([name, cells]) => [name, cells[results.entry[row]]])
    .filter(([, cell]) => cell)
    .map(([name, cell]) => `${name} ${cell}`);
  if (results.name(row) !== results.id(row)) facts.unshift(results.id(row));
  if (results.excluded[row]) facts.push("on the list to exclude");
  const course = results.courses?.[results.course[row]];
  const isNamed = course !== "unresolved" && course !== "unchanged";
  if (course) facts.push(`course: ${courseWords(course)}${isNamed ? `, with probability ${results.courseProbability[row].toFixed(2)}` : ""}`);
  const probability = results.patternProbability?.[row];
  if (probability >= 0) facts.push(`probability that this pattern is exactly right: ${probability.toFixed(2)}`);
  const pattern = results.patterns[results.pattern?.[row]];
  byId("detail-name").textContent = results.name(row) + (pattern ? `: ${shortened(pattern.words, 160)}` : "");
  byId("detail-about").textContent = facts.join(" · ");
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

function valuesPanel(results, row, values, which) {
  const say = (text) => element("p", { class: "quiet" }, text);
  const entry = results.entry[row];
  if (!values.samples.length) return [say("The input has no samples to show.")];
  if (results.catalogue !== "features") {
    return [say("This test spans several rows of the data. Diagnostics shows the strongest.")];
  }
  if (entry >= values.low.length) return [say("Its values were left out to keep this page small.")];
  const [own, anchors] = numbersOf(values, entry);
  const missing = own.filter(Number.isNaN).length;
  if (missing === own.length) return [say("Every value is missing.")];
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
    missing ? `${missing} missing.` : "",
  ];
  return [
    featurePlot(values, trace, own, fittedMeans(values, which, anchors), colour),
    ...(several ? [key(`${trace.lineColumn}:`, ...trace.lines.map((name, line) => keyEntry(name, line)))] : []),
    say(caption.join(" ").trim()),
  ];
}
