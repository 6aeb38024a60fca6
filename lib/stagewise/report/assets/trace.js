// One feature along a column of the design: groups, an interaction plot, or fitted curves.

// Levels stand evenly. Doses that crowd towards zero get a logarithmic axis that keeps zero.
function axisOf({ levels, position, column }) {
  if (levels.length) {
    const xTicks = levels.map((level, at) => [at, level]);
    return { place: (at) => at, xRange: [-0.5, levels.length - 0.5], xTicks, xLabel: column };
  }
  const amounts = [...new Set(position)].sort((a, b) => a - b);
  const least = amounts.find((amount) => amount > 0);
  const crowded = amounts[0] >= 0 && amounts.length > 3 && amounts[amounts.length >> 1] < 0.12 * amounts.at(-1);
  const place = crowded ? (amount) => Math.asinh((2 * amount) / least) : (amount) => amount;
  const xRange = extent(amounts.map(place));
  if (!crowded) return { place, xRange, xLabel: column };
  const xTicks = [];
  for (const amount of amounts) {
    const isClear = !xTicks.length || place(amount) - xTicks.at(-1)[0] > (xRange[1] - xRange[0]) / 9;
    if (isClear) xTicks.push([place(amount), String(Number(amount.toPrecision(3)))]);
  }
  return { place, xRange, xTicks, xLabel: `${column} (logarithmic axis)` };
}

function groupedBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) groups.get(keyOf(item))?.push(item) ?? groups.set(keyOf(item), [item]);
  return [...groups.values()];
}

// A subject's line runs along the axis, or across the lines if the subject has only one place on it.
function subjectLines(points, subjects) {
  return groupedBy(points, ({ sample }) => subjects[sample]).flatMap((own) => {
    const moves = own.some(({ position }) => position !== own[0].position);
    return groupedBy(own, ({ line }) => moves && line).flatMap((run) => {
      const stops = groupedBy(run, ({ position, line }) => `${position} ${line}`)
        .map((repeats) => [0, 1].map((side) => average(repeats.map(({ at }) => at[side]))))
        .sort((a, b) => a[0] - b[0]);
      const stroke = moves ? run[0].subjectColour : "#6f7a83";
      return stops.length > 1 ? [shape("path", { d: pathThrough(stops), class: "subject", stroke, fill: "none", "stroke-width": 0.7, "stroke-opacity": 0.4 })] : [];
    });
  });
}

function featurePlot({ samples, subjects, scale, apart }, trace, values, means, colour) {
  const { place, ...axis } = axisOf(trace);
  const yRange = extent([...values, ...means.flat()]);
  // Missing values get a strip of their own at the bottom.
  if (values.some(Number.isNaN)) yRange[0] -= 0.1 * (yRange[1] - yRange[0]);
  const { plot, x, y } = chart({ width: 336, depth: 190, yRange, yLabel: scale, ...axis });
  const [isFactor, count] = [trace.levels.length > 0, trace.lines.length];
  // Within a level, each line has a lane for its samples. Wide ones would pass for a shift in time.
  const room = count > 1 ? Math.min(0.34 * (x(1) - x(0)), 22 * count) : Math.min(0.72 * (x(1) - x(0)), 60);
  const lane = isFactor ? room / count : 0;
  const centre = (position, line) => x(place(position)) + lane * (line - (count - 1) / 2);

  const all = values.map((value, sample) => ({ sample, value, position: trace.position[sample], line: trace.line[sample] }));
  const points = all.filter(({ value }) => !Number.isNaN(value));
  for (const cell of groupedBy(all, ({ position, line }) => `${position} ${line}`)) {
    if (subjects) cell.sort((a, b) => subjects[a.sample] - subjects[b.sample]);
    cell.forEach((point, index) => {
      const aside = (subjects ? 0.5 : 0.8) * lane * ((index + 0.5) / cell.length - 0.5);
      point.at = [centre(point.position, point.line) + aside, y(point.value)];
      point.subjectColour = count > 1 ? PALETTE[point.line] : "#6f7a83";
    });
  }
  if (subjects) plot.append(...subjectLines(points, subjects));
  for (const { sample, value, position, line, at } of points) {
    plot.append(marker(line, at, 2.8, `${samples[sample]}: about ${decimal(value)}`, colour(line, position)));
    if (apart.includes(sample)) plot.append(shape("circle", { cx: at[0], cy: at[1], r: 5.5, fill: "none", stroke: "#8a4b00", class: "apart" }));
  }
  for (const { sample, at } of all.filter(({ value }) => Number.isNaN(value))) {
    const d = `M${at[0] - 2.5} ${y(yRange[0]) - 9}l5 5m0 -5l-5 5`;
    plot.append(shape("path", { d, stroke: QUIET, "stroke-width": 1.2, class: "missing" }, shape("title", {}, `${samples[sample]}: missing`)));
  }
  means.forEach((own, line) => {
    const stops = own.flatMap((mean, at) => (Number.isNaN(mean) ? [] : [[centre(trace.grid[at], line), y(mean)]]));
    if (!stops.length) return;
    const bars = isFactor ? stops.map(([px, py]) => pathThrough([[px - lane / 2, py], [px + lane / 2, py]])) : [];
    const d = [...bars, count > 1 || !isFactor ? pathThrough(stops) : ""].join("");
    plot.append(shape("path", { d, class: "fitted", fill: "none", "stroke-width": 2, "stroke-linejoin": "round", stroke: count > 1 ? PALETTE[line] : "#1d252c" }));
  });
  return plot;
}
