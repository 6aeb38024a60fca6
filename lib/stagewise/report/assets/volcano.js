// A volcano plot that rings the chosen feature, and marks and names those of a list or a gene set.

const MOST_MARKED = 3000;

function volcanoCloud(results, contrast, isLarge) {
  const [effect, evidence, call] = ["effect", "evidence", "call"].map((field) => contrastOf(results, field, contrast));
  const signed = results.signed[contrast];
  const kinds = signed ? ["not called", "up", "down"] : ["not called", "changed"];
  const colours = signed ? [COLOURS[0], COLOURS[1], COLOURS[-1]] : [COLOURS[0], CHANGED];
  const cloud = cloudOf({
    width: isLarge ? 520 : 336,
    depth: isLarge ? 380 : 200,
    across: { values: effect, range: reach(effect, signed), label: `${signed ? "change" : "range"} (${results.unit})` },
    up: { values: evidence, range: reach(evidence, false), label: results.evidenceLabel },
    colours,
    kindOf: (row) => (call[row] < 0 ? 2 : call[row]),
    way: (row) => (cellOf(results, "bounded", row, contrast) === 1 ? Math.sign(effect[row]) : 0),
  });
  connectCloud(cloud, results.name, (row) => {
    const place = shown.rows.indexOf(row);
    change({ section: "features", feature: results.id(row), ...(place >= 0 && { page: Math.floor(place / PAGE_LENGTH) + 1 }) });
  });
  const entries = kinds.map((kind, at) => ({ label: `${kind} (${wholeNumber(cloud.counts[at])})`, category: 0, fill: colours[at] }));
  return Object.assign(cloud, { entries });
}

// For a list it moves beneath the table, where there is room for the names.
function drawVolcano({ results, volcano: contrast, row, listed }) {
  const pane = byId("volcano-pane");
  pane.hidden = !results.levels.length;
  if (pane.hidden) return;
  const home = byId(listed ? "own-volcano" : "detail");
  if (pane.parentNode !== home) home.append(pane);
  showMenu("volcano-contrast", [...results.titles.entries()], contrast);
  const cloud = whenChanged("volcano", [results.method, contrast, Boolean(listed)], () => volcanoCloud(results, contrast, Boolean(listed)));
  const marked = listed?.slice(0, MOST_MARKED);
  markCloud(cloud, row, marked, results.name);
  const remarks = [];
  if (marked) {
    const [drawn, named] = [cloud.marked.length, cloud.overlay.querySelectorAll(".label").length];
    remarks.push(`Outlined: ${drawn < listed.length ? `${wholeNumber(drawn)} of ` : ""}the ${wholeNumber(listed.length)} listed${named < drawn ? `, of which ${named} are named` : ""}.`);
    if (drawn < marked.length) remarks.push("The others were not tested in this contrast.");
  }
  if (results.bounded?.includes(1)) remarks.push("An arrowhead is a bound: the true change lies there or beyond.");
  if (results.length < results.total) remarks.push(`It has the ${wholeNumber(results.length)} features that this page holds.`);
  showPlot("volcano", { title: `${results.titles[contrast]} (${results.title})`, plot: cloud.plot, entries: cloud.entries, caption: remarks.join(" ") });
}
