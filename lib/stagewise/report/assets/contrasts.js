// Two contrasts: their effects against each other, and how their lists overlap.

const OVERLAP_COLOURS = [COLOURS[0], "#0072b2", "#e69f00", "#1d252c"];

// The outcomes that a contrast can have, in the order of the table.
function outcomesOf(results, contrast) {
  const words = results.signed[contrast] ? ["up", "not called", "down"] : ["changed", "not called"];
  return contrastOf(results, "evidence", contrast).some(Number.isNaN) ? [...words, "not tested"] : words;
}

// The correlation that two contrasts' errors have because they share samples.
function noiseCorrelation({ noise, width }, [first, second]) {
  const size = noise.length / width;
  return noise.subarray(first * size, (first + 1) * size).reduce((sum, own, k) => sum + own * noise[second * size + k], 0);
}

function overlapTable(results, pair) {
  const [across, down] = pair.map((contrast) => outcomesOf(results, contrast));
  const [first, second] = pair.map((contrast) => results.titles[contrast]);
  const overlapOf = (words) => pair.map((contrast, side) => `${results.files[contrast]}:${words[side]}`).join(",");
  // The rows that the page lacks are called in neither.
  const counts = new Map([[overlapOf(["not called", "not called"]), results.holdsEveryCall ? results.total - results.length : 0]]);
  for (const row of results.entry.keys()) {
    const overlap = overlapOf(pair.map((contrast) => outcomeOf(results, row, contrast)));
    counts.set(overlap, (counts.get(overlap) ?? 0) + 1);
  }
  const cell = (...words) => {
    const count = counts.get(overlapOf(words));
    if (!count) return element("td", { class: "number none" }, "0");
    return element("td", { class: "number" }, element("a", { href: "#features", "data-overlap": overlapOf(words) }, wholeNumber(count)));
  };
  const heads = across.map((word) => element("th", { scope: "col", class: "number" }, word));
  return element(
    "table",
    { id: "pair-overlap" },
    element(
      "thead",
      {},
      element("tr", {}, element("th", { rowspan: 2 }, second), element("th", { colspan: across.length }, first)),
      element("tr", {}, ...heads),
    ),
    element("tbody", {}, ...down.map((b) => element("tr", {}, element("th", { scope: "row" }, b), ...across.map((a) => cell(a, b))))),
  );
}

function drawPair(results) {
  byId("pair").hidden = results.width < 2;
  if (results.width < 2) return;
  // Effects with a sign say more against each other than those of F tests.
  const usual = [...results.titles.keys()].sort((a, b) => results.signed[b] - results.signed[a]);
  const pair = [view.across, view.upwards].map((file, side) => (results.files.includes(file) ? results.files.indexOf(file) : usual[side]));
  const contrasts = results.files.map((file, k) => [file, results.titles[k]]);
  ["pair-first", "pair-second"].forEach((id, side) => showMenu(id, contrasts, results.files[pair[side]]));
  whenChanged("pair", [results.method, pair], () => comparePair(results, pair));
}

function comparePair(results, pair) {
  const [effects, calls] = ["effect", "call"].map((field) => pair.map((contrast) => contrastOf(results, field, contrast)));
  const [signed, titles] = [results.signed, results.titles].map((all) => pair.map((contrast) => all[contrast]));
  const diagonal = signed[0] === signed[1];
  const own = effects.map((values, side) => reach(values, signed[side]));
  // A slope and a difference may lie orders apart; alike sizes get one scale.
  const common = diagonal && Math.max(own[0][1], own[1][1]) < 5 * Math.min(own[0][1], own[1][1]);
  const [across, up] = effects.map((values, side) => ({
    values,
    range: common ? own[Number(own[1][1] > own[0][1])] : own[side],
    label: `${signed[side] ? "change" : "range"} in ${titles[side]} (${results.unit})`,
  }));
  const kindOf = (row) => Boolean(calls[0][row]) + 2 * Boolean(calls[1][row]);
  const cloud = cloudOf({ width: 480, depth: 420, across, up, colours: OVERLAP_COLOURS, kindOf, diagonal: common });
  connectCloud(cloud, results.name, async (row) => {
    await change({ ...blank(TABLE_KEYS), section: "features", search: results.id(row) });
    scrollToSection();
  });
  const kinds = ["called in neither", `only in ${titles[0]}`, `only in ${titles[1]}`, "in both"];
  const entries = kinds.map((label, kind) => ({ label, category: 0, fill: OVERLAP_COLOURS[kind] }));
  const caption = common ? "On the dashed line, the two effects are equal." : "";
  showPlot("pair-cloud", { title: `${titles[1]} against ${titles[0]} (${results.title})`, plot: cloud.plot, entries, caption });
  byId("pair-table").replaceChildren(overlapTable(results, pair));

  const shared = noiseCorrelation(results, pair);
  const remarks = [];
  if (pair[0] !== pair[1] && Math.abs(shared) > 0.1) {
    remarks.push(`These two share samples, so noise alone gives their effects a correlation of about ${decimal(shared)}.`);
  }
  if (results.bounded?.includes(1)) remarks.push("Where one side was never seen, an effect is drawn at its bound.");
  if (results.length < results.total) {
    const what = results.holdsEveryCall ? "The plot shows" : "The plot and the counts cover";
    remarks.push(`${what} only the ${wholeNumber(results.length)} features that this page holds.`);
  }
  byId("pair-remarks").textContent = remarks.join(" ");
}
