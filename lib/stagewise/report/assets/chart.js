// Axes, markers and keys for the plots that are drawn in SVG.

// The Okabe-Ito colours, as in the figure files.
const PALETTE = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#1d252c"];
const MARKERS = [
  "M-1 0a1 1 0 1 0 2 0a1 1 0 1 0 -2 0",
  "M-.9 -.9h1.8v1.8h-1.8z",
  "M0 -1.25L1.2 .9h-2.4z",
  "M0 -1.25L1.25 0L0 1.25L-1.25 0z",
  "M0 1.25L1.2 -.9h-2.4z",
  "M-.4 -1.2h.8v.8h.8v.8h-.8v.8h-.8v-.8h-.8v-.8h.8z",
];

const LETTERING = { "font-family": "Helvetica, Arial, sans-serif", "font-size": 11, fill: QUIET };

const scaled = ([low, high], [from, to]) => (value) => from + ((value - low) / (high - low)) * (to - from);
const average = (numbers) => numbers.reduce((sum, number) => sum + number, 0) / numbers.length;
const pathThrough = (points) => `M${points.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`;

// The range of the finite numbers, with a margin.
function extent(numbers, share = 0.06) {
  const finite = numbers.filter(Number.isFinite);
  const [least, most] = [Math.min, Math.max].map((end) => finite.reduce((a, b) => end(a, b), finite[0] ?? 0));
  const margin = most > least ? share * (most - least) : 0.5;
  return [least - margin, most + margin];
}

// An empty plot, with the functions that place a value in it. Ticks are pairs of a value and a label.
function chart({ width, depth, xRange, yRange, xTicks, xLabel, yLabel }) {
  const [left, right, top] = [50, width - 6, 8];
  const [x, y] = [scaled(xRange, [left, right]), scaled(yRange, [depth, top])];
  const marks = (xTicks ?? ticks(...xRange)).map(([value, label]) => [value, shortened(label, 18)]);
  const longest = Math.max(...marks.map(([, label]) => label.length));
  const slanted = longest * 6.5 * marks.length > right - left;
  const height = depth + (slanted ? 28 + 4.5 * longest : 36);
  const plot = shape("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${yLabel} by ${xLabel}`, ...LETTERING });
  const write = (text, transform, anchor) => plot.append(shape("text", { transform, "text-anchor": anchor }, text));
  for (const [value, label] of ticks(...yRange)) {
    plot.append(shape("line", { x1: left, x2: right, y1: y(value), y2: y(value), stroke: "#e6eaed" }));
    write(label, `translate(${left - 5} ${y(value) + 4})`, "end");
  }
  const every = Math.ceil((12 * marks.length) / (right - left));
  for (const [value, label] of marks.filter((_, at) => at % every === 0)) {
    write(label, `translate(${x(value)} ${depth + 14}) rotate(${slanted ? -45 : 0})`, slanted ? "end" : "middle");
  }
  write(shortened(xLabel, width / 5.6), `translate(${(left + right) / 2} ${height - 4})`, "middle");
  write(shortened(yLabel, depth / 5.2), `translate(11 ${(top + depth) / 2}) rotate(-90)`, "middle");
  return { plot, x, y };
}

// Colour and shape both tell a category, which keeps 42 of them apart.
function marker(category, [x, y], size, tip, fill = PALETTE[category % PALETTE.length]) {
  const transform = `translate(${x} ${y}) scale(${size})`;
  const attributes = { d: MARKERS[category % MARKERS.length], transform, fill, "fill-opacity": tip ? 0.8 : null, class: tip ? "point" : null };
  return shape("path", attributes, ...(tip ? [shape("title", {}, tip)] : []));
}

// Each entry has a `label`, and unless it is only words, the `category` and perhaps the `fill` of its marker.
function key(entries) {
  const sign = (category, fill) => shape("svg", { viewBox: "-6 -6 12 12" }, marker(category, [0, 0], 4.2, "", fill));
  const spans = entries.map(({ label, category, fill }) => element("span", {}, category === undefined ? "" : sign(category, fill), shortened(label, 60)));
  return element("p", { class: "key" }, ...spans);
}
