// The table of features. Only one page of rows is ever in the document.

const PAGE_LENGTH = 15;

// An effect in words. Where one side was never seen, it is only a bound.
function effectText(results, row, contrast) {
  const value = cellOf(results, "effect", row, contrast);
  if (cellOf(results, "bounded", row, contrast) !== 1) return decimal(value);
  return value ? `${value > 0 ? "≥" : "≤"} ${decimal(value)}` : "?";
}

function intervalText(results, row, contrast) {
  const [lower, upper] = ["lower", "upper"].map((end) => cellOf(results, end, row, contrast));
  return Number.isNaN(lower) ? "" : `${decimal(lower)} to ${decimal(upper)}`;
}

function singleValueText(results, row, contrast) {
  const [sample, effect] = singleValue(results, row, contrast) ?? [];
  if (sample === undefined) return "";
  const finding = cellOf(results, "call", row, contrast) ? "makes the call" : "hides a change";
  return `The value of ${sample} ${finding} in ${results.titles[contrast]}${effect === null ? "" : `; without it the change is ${decimal(effect)}`}.`;
}

// The bound for the rows that the filters leave: in the chosen contrast, or else in each.
function boundText({ results, rows, contrast: chosen }) {
  const bounds = results.titles.map((title, k) => [title, chosen < 0 || k === chosen ? trueAtLeast(results, rows, k) : null]);
  const known = bounds.filter(([, bound]) => bound !== null).sort((a, b) => b[1] - a[1]).slice(0, 4);
  if (!known.length || !rows.length) return "";
  const parts = known.map(([title, bound]) => `at least ${wholeNumber(bound)} in ${title}`);
  return `Real changes among these ${wholeNumber(rows.length)}, with 90% confidence${known.length > 1 ? " each" : ""}: ${parts.join("; ")}.`;
}

// The chosen contrast comes first, and has more columns. `way` is a column's natural order.
// On a narrow screen, `roomy` columns wait behind "Show all columns".
function columnsOf({ results, contrast: chosen, volcano }) {
  const order = [...results.titles.keys()].sort((a, b) => (b === chosen) - (a === chosen));
  const groups = order.map((contrast) => {
    const number = (field, format) => (row) => format(cellOf(results, field, row, contrast));
    const label = !results.levels.length ? "effect" : results.signed[contrast] ? "change" : "range";
    const columns = [{ field: "effect", label, way: "descending", text: (row) => effectText(results, row, contrast) }];
    if (contrast === chosen && contrastOf(results, "shrunken", contrast).some(Number.isFinite)) {
      const text = number("shrunken", (value) => (Number.isNaN(value) ? "" : decimal(value)));
      columns.push({ field: "shrunken", label: "shrunken", way: "descending", text, roomy: true });
      columns.push({ label: "95% interval", text: (row) => intervalText(results, row, contrast), roomy: true });
    }
    const q = { field: "logQ", label: "q-value", way: "ascending", text: number("logQ", fromLogarithm) };
    columns.push(results.logQ ? q : { field: "evidence", label: results.evidenceLabel, way: "descending", text: number("evidence", decimal) });
    return { title: results.titles[contrast], contrast, columns, roomy: contrast !== (chosen < 0 ? volcano : chosen) };
  });
  if (results.courses?.includes(view.pattern)) {
    const q = { field: "anyLogQ", label: "q-value", way: "ascending", text: (row) => fromLogarithm(results.anyLogQ[row]) };
    groups.unshift({ title: "Any change", contrast: -1, columns: [q] });
  }
  return groups;
}

const classes = (...names) => names.filter(Boolean).join(" ");

function heading({ field, label, way }, file, attributes) {
  if (!field) return element("th", { scope: "col", ...attributes }, label);
  const ways = [way, way === "ascending" ? "descending" : "ascending"];
  const turn = ways.findIndex((each) => view.sort === `${field}:${file}:${each}`);
  const button = element("button", { type: "button", "data-sort": `${field}:${file}` }, label);
  // Each click moves on: the natural direction, its reverse, then strongest first again.
  button.addEventListener("click", async () => {
    await refilter({ sort: turn < 1 ? `${field}:${file}:${ways[turn + 1]}` : "", ...(file && { volcano: file }) });
    document.querySelector(`[data-sort="${field}:${file}"]`)?.focus();
  });
  return element("th", { scope: "col", "aria-sort": ways[turn] ?? null, ...attributes }, button);
}

function drawHead(results, groups) {
  // A heading spans its narrow columns, and a blank one its roomy ones, which may be hidden.
  const titles = groups.flatMap(({ title, columns, roomy }) => {
    const extra = columns.filter((column) => column.roomy).length;
    const own = element("th", { colspan: columns.length - extra, class: classes("first", roomy && "roomy") }, title);
    return extra ? [own, element("th", { colspan: extra, class: "roomy" })] : [own];
  });
  const headings = groups.flatMap(({ contrast, columns, roomy }) =>
    columns.map((column, at) => {
      const look = classes("number", !at && "first", (roomy || column.roomy) && "roomy");
      return heading(column, results.files[contrast] ?? "", { class: look });
    }),
  );
  const name = heading({ field: "name", label: "Feature", way: "ascending" }, "", { rowspan: 2 });
  byId("feature-table").tHead.replaceChildren(element("tr", {}, name, ...titles), element("tr", {}, ...headings));
}

function tableRow(results, groups, row) {
  const name = element("th", { scope: "row", title: results.name(row) }, results.name(row));
  if (results.name(row) !== results.id(row)) name.append(element("small", {}, results.id(row)));
  const cells = groups.flatMap(({ contrast, columns, roomy }) => {
    const outcome = contrast < 0 ? "" : outcomeOf(results, row, contrast);
    const isQuiet = outcome.startsWith("not");
    return columns.map((column, at) => {
      const mark = !at && !isQuiet && results.levels.length && outcome;
      const look = classes("number", isQuiet && "none", !at && "first", mark, (roomy || column.roomy) && "roomy");
      const single = !at && contrast >= 0 && singleValueText(results, row, contrast);
      return element("td", { class: classes(look, single && "single"), title: single || outcome || null }, column.text(row));
    });
  });
  return element("tr", { tabindex: 0, "data-row": row }, name, ...cells);
}

// What the signs in a method's table mean.
function signsOf(results) {
  const signs = results.signed.includes(true) ? ["▲ and ▼ mark the calls."] : [];
  if (results.levels.length && results.signed.includes(false)) signs.push("◆ is a call without a direction.");
  for (const [at, words] of Object.entries(results.directions)) signs.push(`The change in ${results.titles[at]} is ${words}.`);
  if (results.evidence.some(Number.isNaN)) signs.push("– means not tested, usually for too few values.");
  if (results.bounded?.includes(1)) {
    signs.push("≥ and ≤ mark a feature that one side never showed, so its change is at least, or at most, that; ? means that not even a bound can be given.");
  }
  if (Object.keys(results.single ?? {}).length) signs.push("⚑ marks a result that turns on one value.");
  if (results.shrunken?.length < results.effect.length) signs.push("To keep this page small, only the strongest features have a shrunken change.");
  return signs.join(" ");
}

function drawTable(shown) {
  const { results, rows, row, page } = shown;
  const [start, body] = [page * PAGE_LENGTH, byId("feature-table").tBodies[0]];
  const onPage = rows.slice(start, start + PAGE_LENGTH);
  whenChanged("table", [results.method, view.sort, view.pattern, shown.contrast, shown.volcano, onPage], () => {
    const groups = columnsOf(shown);
    drawHead(results, groups);
    body.replaceChildren(...onPage.map((own) => tableRow(results, groups, own)));
  });
  for (const line of body.rows) line.ariaCurrent = Number(line.dataset.row) === row ? "true" : null;
  whenChanged("signs", results.method, () => (byId("signs").textContent = signsOf(results)));
  byId("matches").textContent = rows.length
    ? `${wholeNumber(start + 1)}–${wholeNumber(start + onPage.length)} of ${wholeNumber(rows.length)}`
    : "No feature matches.";
  byId("match-genes").textContent = shown.genes < rows.length ? ` features, of ${wholeNumber(shown.genes)} gene${shown.genes > 1 ? "s" : ""}` : "";
  byId("bound").textContent = shown.bound;
  byId("previous").disabled = page === 0;
  byId("next").disabled = start + PAGE_LENGTH >= rows.length;
  for (const button of byId("taking").querySelectorAll("button")) button.disabled = !rows.length;
}

async function chooseFromTable(event) {
  const line = event.target.closest("tr[data-row]");
  if (!line || (event.type === "keydown" && event.key !== "Enter")) return;
  await change({ section: "features", feature: shown.results.id(Number(line.dataset.row)) });
  // On a narrow screen the plot lies below the table, out of sight.
  if (byId("detail").offsetTop > byId("matches").offsetTop) byId("detail").scrollIntoView();
}

function connectTable() {
  on("previous", "click", () => change({ section: "features", page: shown.page }));
  on("next", "click", () => change({ section: "features", page: shown.page + 2 }));
  on("feature-table", "click", chooseFromTable);
  on("feature-table", "keydown", chooseFromTable);
}
