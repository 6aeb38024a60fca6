// A point for each feature. There may be a hundred thousand, so each colour is a single path.

const MOST_LABELS = 50;

// One contrast's part of an array of rows × contrasts.
const contrastOf = (results, field, contrast) => (results[field] ?? []).filter((_, at) => at % results.width === contrast);

// The range of some effects: about zero, or from zero if they have no sign.
function reach(values, signed) {
  const most = values.reduce((far, v) => (Number.isFinite(v) ? Math.max(far, Math.abs(v)) : far), 0);
  return [signed ? -1.08 * most || -1 : 0, 1.08 * most || 1];
}

// Each axis is { values, range, label }. `kindOf` gives a row's index in `colours`, and rarer kinds
// lie on top. An effect that is only a bound is an arrowhead, which points the `way` of the truth.
function cloudOf({ width, depth, across, up, colours, kindOf, way = () => 0, diagonal = false }) {
  const { plot, x: toX, y: toY } = chart({ width, depth, xRange: across.range, yRange: up.range, xLabel: across.label, yLabel: up.label });
  const [x, y] = [across.values.map(toX), up.values.map(toY)];
  const [[left, right], [bottom, top]] = [across.range.map(toX), up.range.map(toY)];
  const rule = (from, to, dashes = null) => shape("path", { d: pathThrough([from, to]), stroke: QUIET, "stroke-width": 0.6, "stroke-dasharray": dashes });
  // Points that would be drawn in the same place are drawn once.
  const [marks, counts] = [colours.map(() => new Set()), colours.map(() => 0)];
  x.forEach((_, row) => {
    if (Number.isNaN(x[row] + y[row])) return;
    const at = `M${Math.round(2 * x[row]) / 2} ${Math.round(2 * y[row]) / 2}`;
    marks[kindOf(row)].add(way(row) ? `${at}m0 -1.5v3l${3 * way(row)} -1.5z` : `${at}h0`);
    counts[kindOf(row)]++;
  });
  const order = [...colours.keys()].sort((a, b) => (b === 0) - (a === 0) || counts[b] - counts[a]);
  const look = { "stroke-width": x.length < 1000 ? 3 : 2.2, "stroke-linecap": "round", "stroke-linejoin": "round" };
  const points = shape("g", look, ...order.map((kind) => shape("path", { d: [...marks[kind]].join(""), stroke: colours[kind], fill: colours[kind] })));
  const overlay = shape("g");
  plot.append(points, rule([left, toY(0)], [right, toY(0)]), rule([toX(0), top], [toX(0), bottom]));
  if (diagonal) plot.append(rule([left, bottom], [right, top], "4 4"));
  plot.append(overlay);
  plot.classList.add("cloud");
  return { plot, points, overlay, x, y, counts, frame: [left, top, right, bottom], colour: (row) => colours[kindOf(row)] };
}

// Names for some points, each in the nearest free place; one that finds none is left out.
function labelsFor({ x, y, frame }, rows, name) {
  const taken = rows.map((row) => [x[row] - 3, y[row] - 3, x[row] + 3, y[row] + 3]);
  const isFree = ([a, b, c, d]) =>
    a >= frame[0] && b >= frame[1] && c <= frame[2] && d <= frame[3] && taken.every(([e, f, g, h]) => c <= e || g <= a || d <= f || h <= b);
  return rows.flatMap((row) => {
    const text = shortened(name(row), 16);
    const [halfWidth, halfHeight] = [3.7 * text.length + 1, 6.5];
    for (const gap of [5, 12, 22, 34, 50, 70, 95]) {
      for (const turn of [0, 6, 1, 5, 11, 7, 2, 4, 10, 8, 3, 9]) {
        const [dx, dy] = [Math.cos((turn * Math.PI) / 6), -Math.sin((turn * Math.PI) / 6)];
        const tip = [x[row] + gap * dx, y[row] + gap * dy];
        const [cx, cy] = [tip[0] + halfWidth * Math.round(dx), tip[1] + halfHeight * Math.round(dy)];
        const box = [cx - halfWidth, cy - halfHeight, cx + halfWidth, cy + halfHeight];
        if (!isFree(box)) continue;
        taken.push(box);
        const line = shape("path", { d: pathThrough([[x[row], y[row]], tip]), stroke: QUIET, "stroke-width": 0.5 });
        return [line, shape("text", { x: cx, y: cy + 3.5, "text-anchor": "middle", "font-size": 10, fill: INK, class: "label" }, text)];
      }
    }
    return [];
  });
}

// Rings one row. If some rows are `marked`, the others fade, and the first of them are named.
function markCloud(cloud, ringed, marked, name) {
  const { x, y, points, overlay, colour } = cloud;
  const isDrawn = (row) => !Number.isNaN(x[row] + y[row]);
  const circle = (row, r, look) => shape("circle", { cx: x[row], cy: y[row], r, stroke: INK, ...look });
  cloud.marked = marked?.filter(isDrawn);
  points.setAttribute("opacity", marked ? 0.3 : 1);
  const dots = (cloud.marked ?? []).map((row) => circle(row, 2.6, { fill: colour(row), "stroke-width": 0.6, "data-row": row }));
  const named = cloud.marked?.slice(0, MOST_LABELS) ?? [ringed].filter(isDrawn);
  const ring = isDrawn(ringed) ? [circle(ringed, 5, { fill: "none", "stroke-width": 1.5 })] : [];
  overlay.replaceChildren(...labelsFor(cloud, named, name), ...dots, ...ring);
}

// Names the point under the pointer, and hands a clicked one to `onChoose`. Faded points do not answer.
function connectCloud(cloud, name, onChoose) {
  const { plot, x, y } = cloud;
  const pointed = ({ clientX, clientY }) => {
    const at = new DOMPoint(clientX, clientY).matrixTransform(plot.getScreenCTM().inverse());
    let [nearest, least] = [-1, 12 ** 2];
    for (const row of cloud.marked ?? x.keys()) {
      const distance = (x[row] - at.x) ** 2 + (y[row] - at.y) ** 2;
      if (distance < least) [nearest, least] = [row, distance];
    }
    return nearest;
  };
  plot.addEventListener("click", (event) => pointed(event) >= 0 && onChoose(pointed(event)));
  plot.addEventListener("mousemove", (event) => (plot.parentNode.title = pointed(event) < 0 ? "" : name(pointed(event))));
  plot.addEventListener("mouseleave", () => plot.parentNode?.removeAttribute("title"));
}
