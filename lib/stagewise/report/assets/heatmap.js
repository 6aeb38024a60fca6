// A heat map of the listed features, in the table's order, with the samples by group.

const HEAT = { rows: 60, cells: 20_000, width: 520, names: 104, top: 34, missing: "#a6a6a6" };

// From blue through white to orange, for a share between -1 and 1.
function heatColour(share) {
  const end = share < 0 ? [0, 88, 140] : [190, 76, 0];
  return `rgb(${end.map((part) => Math.round(255 + (part - 255) * Math.min(Math.abs(share), 1))).join(",")})`;
}

function drawHeatMap({ results, values, listed }) {
  const most = Math.min(HEAT.rows, Math.floor(HEAT.cells / Math.max(values.samples.length, 1)));
  const rows = listed.filter((row) => results.catalogue === "features" && results.entry[row] < values.low?.length).slice(0, most);
  if (!rows.length) return byId("heat-map").replaceChildren(element("p", { class: "quiet" }, "This page has no values of these features."));
  const { position, line, lines, levels, column, lineColumn } = values.traces[0];
  const order = [...values.samples.keys()].sort((a, b) => line[a] - line[b] || position[a] - position[b]);
  const centred = rows.map((row) => {
    const [own] = numbersOf(values, results.entry[row]);
    const mean = average(own.filter(Number.isFinite));
    return order.map((sample) => own[sample] - mean);
  });
  const sizes = centred.flat().filter(Number.isFinite).map(Math.abs).sort((a, b) => a - b);
  const limit = Number((sizes[Math.floor(0.98 * sizes.length)] || 1).toPrecision(2));
  const [across, tall] = [Math.min((HEAT.width - HEAT.names) / order.length, 40), rows.length > 25 ? 12 : 16];
  const bottom = HEAT.top + tall * rows.length;
  const plot = shape("svg", { viewBox: `0 0 ${HEAT.width} ${bottom + 52}`, role: "img", "aria-label": "Heat map of the listed features", ...LETTERING });
  const box = (x, y, width, height, fill, ...tip) => shape("rect", { x, y, width, height, fill, "shape-rendering": "crispEdges" }, ...tip);
  const write = (text, x, y, anchor = "middle", size = 11) => plot.append(shape("text", { x, y, "text-anchor": anchor, "font-size": size }, text));

  rows.forEach((row, at) => {
    write(shortened(results.name(row), 15), HEAT.names - 5, HEAT.top + tall * (at + 0.5) + 3.5, "end", 10);
    centred[at].forEach((value, place) => {
      const tip = shape("title", {}, `${results.name(row)} in ${values.samples[order[place]]}: ${Number.isNaN(value) ? "missing" : decimal(value)}`);
      plot.append(box(HEAT.names + across * place, HEAT.top + tall * at, across, tall, Number.isNaN(value) ? HEAT.missing : heatColour(value / limit), tip));
    });
  });
  // Each group is named above its samples, as far as there is room.
  const headings = [[(sample) => `${line[sample]} ${position[sample]}`, (sample) => levels[position[sample]] ?? String(position[sample]), column, 0]];
  if (lines.length > 1) headings.push([(sample) => line[sample], (sample) => lines[line[sample]], lineColumn, 14]);
  for (const [groupOf, nameOf, title, raised] of headings) {
    let left = HEAT.names;
    write(shortened(title, 15), HEAT.names - 5, HEAT.top - 5 - raised, "end", 10);
    for (const members of groupedBy(order, groupOf)) {
      const width = across * members.length;
      if (width > 12) write(shortened(nameOf(members[0]), Math.max(Math.floor(width / LETTER), 2)), left + width / 2, HEAT.top - 5 - raised);
      if (left > HEAT.names && width > 6) plot.append(box(left - 0.5, HEAT.top - 3 - raised, 1, bottom - HEAT.top + 3 + raised, INK));
      left += width;
    }
  }
  for (let step = 0; step <= 20; step++) plot.append(box(HEAT.names + 8 * step, bottom + 8, 8, 8, heatColour(step / 10 - 1)));
  for (const side of [-1, 0, 1]) write(side ? decimal(side * limit) : "0", HEAT.names + 84 + 80 * side, bottom + 29);
  write(`difference from the feature's mean (${values.scale})`, HEAT.names, bottom + 45, "start");

  const remarks = ["The values are as analysed, with no covariate removed."];
  if (rows.length < listed.length) remarks.push(`These are the first ${rows.length} of ${wholeNumber(listed.length)}.`);
  const entries = centred.flat().some(Number.isNaN) ? [{ label: "missing", category: 1, fill: HEAT.missing }] : [];
  showPlot("heat-map", { title: "The listed features in each sample", plot, entries, caption: remarks.join(" ") });
}
