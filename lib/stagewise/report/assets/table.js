// The table of features and its filters. Only one page of rows is ever in the document.

const PAGE_LENGTH = 15;
const MOST_PATTERN_OPTIONS = 200;

function columnsOf(results) {
  const significance = results.logQ
    ? { field: "logQ", label: "q-value", sign: 1, format: fromLogarithm }
    : { field: "evidence", label: results.evidenceLabel, sign: -1, format: decimal };
  const label = (contrast) => (!results.levels.length ? "effect" : results.signed[contrast] ? "change" : "range");
  return results.titles.flatMap((_, contrast) => [
    { field: "effect", label: label(contrast), sign: -1, format: decimal, contrast },
    { ...significance, contrast },
  ]);
}

function fillFilters(results) {
  const calls = [["", "All"], ["any", "Called"], ["none", "Not called"]];
  results.levels.forEach((level, k) => {
    if (results.signed[k]) calls.push([`${k}:1`, `Up in ${level}`], [`${k}:-1`, `Down in ${level}`]);
    else calls.push([`${k}:1`, `Changed in ${level}`]);
  });
  const changed = results.patterns.filter(({ type }) => type !== "unchanged");
  const types = results.width > 1 && results.typed ? [...new Set(changed.map(({ type }) => type))] : [];
  const patterns = [
    ["", "All"],
    ...(results.courses ?? []).map((course) => [course, `Course: ${courseWords(course)}`]),
    ...types.map((type) => [type, `Any ${type}`]),
    ...changed.slice(0, MOST_PATTERN_OPTIONS).map(({ name, words }) => [name, shortened(words, 120)]),
  ];
  const contrasts = results.titles.map((title, k) => [k, title]);
  const menus = { "call-filter": calls, "pattern-filter": patterns, "volcano-contrast": contrasts };
  for (const [id, options] of Object.entries(menus)) fillMenu(id, options);
  // The volcano plot opens where the strongest feature is called.
  byId("volcano-contrast").value = Math.max(0, results.call.subarray(0, results.width).findIndex(Boolean));
}

function drawHead(results, onSort) {
  const heading = (column, attributes) => {
    const button = element("button", { type: "button" }, column.label);
    const cell = element("th", { scope: "col", ...attributes }, button);
    // Each click moves on: the natural direction, its reverse, then strongest first again.
    button.addEventListener("click", () => {
      const words = column.sign > 0 ? ["ascending", "descending"] : ["descending", "ascending"];
      const turn = words.indexOf(cell.getAttribute("aria-sort")) + 1;
      head.querySelector("[aria-sort]")?.removeAttribute("aria-sort");
      if (turn < 2) cell.setAttribute("aria-sort", words[turn]);
      onSort(turn < 2 ? { ...column, sign: turn ? -column.sign : column.sign } : null);
    });
    return cell;
  };
  const head = byId("feature-table").tHead;
  const titles = results.titles.map((title) => element("th", { colspan: 2, class: "first" }, title));
  const columns = columnsOf(results).map((column) =>
    heading(column, { class: column.field === "effect" ? "number first" : "number" }),
  );
  head.replaceChildren(
    element("tr", {}, heading({ field: "name", label: "Feature", sign: 1 }, { rowspan: 2 }), ...titles),
    element("tr", {}, ...columns),
  );
}

function drawRows(results, rows, page) {
  const columns = columnsOf(results);
  const start = page * PAGE_LENGTH;
  const shown = rows.slice(start, start + PAGE_LENGTH);
  const lines = shown.map((row) => {
    const name = element("th", { scope: "row", title: results.name(row) }, results.name(row));
    if (results.name(row) !== results.id(row)) name.append(element("small", {}, results.id(row)));
    const cells = columns.map(({ field, contrast, format }) => {
      const at = row * results.width + contrast;
      const call = results.call[at];
      const word = !results.signed[contrast] ? "changed" : call > 0 ? "up" : "down";
      const direction = results.levels.length && call ? word : "";
      const look = `number ${call ? "" : "none"} ${field === "effect" ? `first ${direction}` : ""}`;
      const value = results[field][at];
      if (field === "effect" && results.bounded?.[at]) {
        const bound = value ? `${value > 0 ? "≥" : "≤"} ${format(value)}` : "?";
        return element("td", { class: look, title: "One side was never seen." }, bound);
      }
      return element("td", { class: look }, format(value));
    });
    return element("tr", { tabindex: 0, "data-row": row }, name, ...cells);
  });
  byId("feature-table").tBodies[0].replaceChildren(...lines);
  byId("matches").textContent = rows.length
    ? `${wholeNumber(start + 1)}–${wholeNumber(start + shown.length)} of ${wholeNumber(rows.length)}`
    : "No feature matches.";
  byId("previous").disabled = page === 0;
  byId("next").disabled = start + PAGE_LENGTH >= rows.length;
  byId("copy-names").disabled = !rows.length;
}

function markRow(row) {
  const body = byId("feature-table").tBodies[0];
  body.querySelector("[aria-current]")?.removeAttribute("aria-current");
  body.querySelector(`[data-row="${row}"]`)?.setAttribute("aria-current", "true");
}
