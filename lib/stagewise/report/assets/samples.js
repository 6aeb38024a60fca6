// The samples' principal components, before and after adjustment, coloured by a column of the sheet.

const VIRIDIS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [240, 218, 30]];
const MOST_IN_KEY = 42;

function shade(share) {
  const place = Math.min(share, 0.9999) * (VIRIDIS.length - 1);
  const [from, to] = VIRIDIS.slice(Math.floor(place));
  return `rgb(${from.map((part, k) => Math.round(part + (place % 1) * (to[k] - part))).join(" ")})`;
}

// A column's key, and for each sample its category, colour and words.
function colouring({ values, categories }) {
  const [low, high] = extent(values, 0);
  const look = (value) => {
    if (value === null) return { category: 0, fill: "#d0d4d8", words: "unknown" };
    if (categories.length) return { category: value, words: categories[value] };
    return { category: 0, fill: shade((value - low) / (high - low)), words: String(value) };
  };
  const amountAt = (share) => String(Number((low + share * (high - low)).toPrecision(3)));
  const entries = categories.length
    ? categories.slice(0, MOST_IN_KEY).map((label, category) => ({ label, category }))
    : [0, 0.25, 0.5, 0.75, 1].map((share) => ({ label: amountAt(share), category: 0, fill: shade(share) }));
  if (categories.length > MOST_IN_KEY) entries.push({ label: "and more, whose marks repeat" });
  if (values.includes(null)) entries.push({ label: "unknown", ...look(null) });
  return { entries, looks: values.map(look) };
}

function componentPlot({ samples, apart }, { scores, explained }, first, looks) {
  const [across, up] = scores.slice(first);
  const [xLabel, yLabel] = [first, first + 1].map((k) => `PC${k + 1} (${Math.round(100 * explained[k])}% of the variance)`);
  const { plot, x, y } = chart({ width: 480, depth: 290, xRange: extent(across, 0.1), yRange: extent(up, 0.1), xLabel, yLabel });
  const size = samples.length <= 40 ? 5.5 : samples.length <= 400 ? 4 : 2;
  looks.forEach(({ category, fill, words }, at) => {
    plot.append(marker(category, [x(across[at]), y(up[at])], size, `${samples[at]}: ${words}`, fill));
  });
  for (const at of apart.slice(0, 12)) {
    plot.append(shape("text", { x: x(across[at]), y: y(up[at]) - 8, "text-anchor": "middle" }, shortened(samples[at], 20)));
  }
  return plot;
}

function drawSampleMap(map) {
  const column = map.columns.find(({ name }) => name === view.colour) ?? map.columns[0];
  const pairs = Array.from({ length: map.views[0].scores.length - 1 }, (_, k) => [k + 1, `${k + 1} and ${k + 2}`]);
  const first = Math.max(pairs.findIndex(([number]) => number === Number(view.components)), 0);
  whenChanged("samples", [column.name, first], () => {
    showMenu("map-colour", map.columns.map(({ name }) => [name, name]), column.name);
    showMenu("map-components", pairs, first + 1);
    const { entries, looks } = colouring(column);
    map.views.forEach((own, at) => {
      const box = byId(`map-view-${at}`);
      if (own.scores.length < first + 2) return box.replaceChildren(element("p", { class: "quiet" }, "Too little variation is left to draw."));
      const title = ["Principal components", box.previousElementSibling.textContent].filter(Boolean).join(". ");
      showPlot(box.id, { title, plot: componentPlot(map, own, first, looks), entries: [{ label: `${column.name}:` }, ...entries] });
    });
  });
  byId("sample-map").hidden = false;
}
