// From the view to the page: what is shown is worked out once, and every part draws itself from that.

let shown = null;
let latest = 0;

// The rows that pass the view's filters, and what goes with them.
function filtered(results, other, contrast, sets, absent) {
  const selection = selectionOf(results, sets);
  const found = lookUp(results.features, absent, view.search);
  const rows = matchingRows(results, { other, contrast, selection, found });
  const entries = new Set(rows.map((row) => results.entry[row]));
  const isList = selection?.isList || (found?.names.length > 1 && found.exact.size > 0);
  return {
    selection,
    rows,
    bound: boundText({ results, rows, contrast }),
    genes: new Set(rows.map(results.name)).size,
    listed: isList && rows.length ? rows : null,
    lacking: found ? whyNotShown(found, absent, entries, results.rowOf) : [],
  };
}

async function render() {
  const turn = ++latest;
  const isMethod = (name) => document.querySelector(`#features [data-method="${CSS.escape(name)}"]`);
  const method = isMethod(view.method) ? view.method : byId("explorer").dataset.lead;
  const rival = view.call.replace(/^only:/, "");
  const [results, other, values, sets, absent] = await Promise.all([
    loadResults(method),
    rival !== view.call && isComparable(rival) && isComparable(method) ? loadResults(rival) : null,
    ...["values", "sets", "absent"].map(block),
  ]);
  if (turn !== latest) return;
  const contrast = results.width > 1 ? results.files.indexOf(view.contrast) : 0;
  const filters = [method, view.sort, ...FILTERS.map((name) => view[name])];
  const found = whenChanged("rows", filters, () => filtered(results, other, contrast, sets, absent));
  const page = Math.max(Math.min(Math.floor(view.page) || 1, Math.ceil(found.rows.length / PAGE_LENGTH)) - 1, 0);
  const named = view.feature ? results.rowOf.get(results.features.ids.indexOf(view.feature)) : undefined;
  const row = named ?? found.rows[page * PAGE_LENGTH] ?? -1;
  // Unless one is chosen, the volcano plot opens where the first feature is called.
  const calledIn = results.titles.findIndex((_, k) => cellOf(results, "call", found.rows[0], k));
  const volcano = [results.files.indexOf(view.volcano), contrast, calledIn, 0].find((k) => k >= 0);
  shown = { results, values, contrast, volcano, page, row, ...found };

  for (const part of document.querySelectorAll("[data-method]")) part.hidden = part.dataset.method !== method;
  for (const menu of document.querySelectorAll("select.method")) menu.value = method;
  drawControls(shown);
  drawTable(shown);
  drawDetail(shown);
  byId("own-list").hidden = !shown.listed || !results.levels.length;
  if (shown.listed) whenChanged("heat map", filters, () => drawHeatMap(shown));
  drawVolcano(shown);
  if (byId("pair")) drawPair(results);
  if (byId("sample-map")) drawSampleMap(await block("samples"));
}

// What a link within the page does to the view. One that lists features replaces all the filters.
function changesOf(link, sets) {
  const section = link.hash.slice(1);
  const { methodName, ...filters } = link.dataset;
  if (!Object.keys(filters).length) return { section };
  const { lead, comparable } = byId("explorer").dataset;
  let method = methodName ?? link.closest("[data-method]")?.dataset.method ?? (link.closest("#answer") ? lead : shown.results.method);
  if (filters.set) {
    // The ranked tests belong to no method, but need one whose rows are the study's features.
    method = isComparable(shown.results.method) ? shown.results.method : comparable.split(" ")[0];
    filters.contrast = sets[filters.set].contrast;
  }
  return { ...blank(TABLE_KEYS), ...filters, section, method: method === lead ? "" : method };
}

// A link that lists features leads to the table itself, past the words above it.
function scrollToSection() {
  const hasList = view.section === "features" && TABLE_KEYS.some((name) => view[name]);
  (hasList ? byId("explorer") : byId(view.section))?.scrollIntoView();
}

function connectPage(sets) {
  document.addEventListener("click", async (event) => {
    const link = event.target.closest('a[href^="#"]');
    if (!link || event.target.closest("button")) return;
    event.preventDefault();
    const changes = changesOf(link, sets);
    if (event.ctrlKey || event.metaKey) return open(addressOf(changes));
    await change(changes);
    if (Object.keys(changes).length > 1) scrollToSection();
    else byId(view.section)?.scrollIntoView();
  });
  addEventListener("popstate", async () => {
    const earlier = view.section;
    readAddress();
    typedIn = null;
    await render();
    // The browser restores the place of a step that this page made, but not of a pasted address.
    if (view.section !== earlier && !history.state) scrollToSection();
  });
  for (const menu of document.querySelectorAll("select.method")) {
    menu.addEventListener("change", async () => {
      // The sections above change in height, which must not carry the menu away.
      const before = menu.getBoundingClientRect().top;
      const { results, row } = shown;
      const call = view.call === `only:${menu.value}` ? `only:${results.method}` : view.call;
      await change({ section: menu.closest("section").id, method: menu.value, call, page: "", feature: row < 0 ? "" : results.id(row) });
      scrollBy(0, menu.getBoundingClientRect().top - before);
    });
  }
  const menus = { trace: "trace", "pair-first": "across", "pair-second": "upwards", "map-colour": "colour", "map-components": "components" };
  for (const [id, name] of Object.entries(menus)) {
    byId(id)?.addEventListener("change", ({ target }) => change({ section: target.closest("section").id, [name]: target.value }));
  }
  on("volcano-contrast", "change", ({ target }) => change({ section: "features", volcano: shown.results.files[target.value] }));
  byId("copy-paragraph").hidden = false;
  on("copy-paragraph", "click", ({ target }) => copyText(target, byId("paragraph").innerText));
  const watcher = new IntersectionObserver(
    (changes) => {
      for (const { target, isIntersecting } of changes) {
        document.querySelector(`nav a[href="#${target.id}"]`).ariaCurrent = isIntersecting ? "true" : null;
      }
    },
    { rootMargin: "-30% 0px -70% 0px" },
  );
  for (const section of document.querySelectorAll("section")) watcher.observe(section);
}

readAddress();
await render();
connectPage(await block("sets"));
connectControls();
connectTable();
connectTaking();
offerPictures();
drawBarcodes(await block("sets"));
byId("explorer-status").hidden = true;
byId("explorer").hidden = false;
// Only now does everything above the section have its height.
scrollToSection();
